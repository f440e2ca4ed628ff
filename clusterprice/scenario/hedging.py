"""The schema of the hedging study."""

from typing import Annotated, ClassVar, Literal

from pydantic import Field, ValidationInfo, field_validator

from clusterprice.books.portfolio import Portfolio
from clusterprice.cells.rules import HasRiskNeutralMeasure
from clusterprice.errors import InputError
from clusterprice.markets.equity import Equity
from clusterprice.parameters import Distinct, Levels, Parameters, PositiveAmount, Volatility, Whole, absent
from clusterprice.products.puts import NoPuts
from clusterprice.scenario.book import BookCell
from clusterprice.scenario.capital import Capital, NestedMethodApplies, Pricing


class Hedging(Parameters):
    """A Black-Scholes delta hedge of the claims that are expected today."""

    reset_months: Annotated[int, Field(ge=1, le=1200), Whole] = Field(1, description="The months between resets")
    trading_cost: Annotated[float, Field(ge=0, le=0.2)] = Field(0.0, description="A share of each amount traded")
    volatility: Volatility | None = Field(None, description="The one that the hedge assumes; by default the market's")
    levels: Levels = Field([0.95, 0.99], description="The confidence levels of `cost_var` and `cost_tvar`")


class Pareto(Parameters):
    """A compound Poisson-Pareto book with the unhedged guarantee's expected claims in each year."""

    indices: Annotated[list[Annotated[float, Field(le=100)]], Field(min_length=1, max_length=100), Distinct] = Field(
        description="The Pareto indices to compare, each above 1"
    )
    threshold: PositiveAmount = Field(description="The smallest claim")

    @field_validator("indices")
    @classmethod
    def _mean_is_finite(cls, indices: list[float]) -> list[float]:
        if min(indices) <= 1:
            raise ValueError(f"has {min(indices):g}, which gives a claim an infinite mean; each must be above 1")
        return indices


class HedgingCell(BookCell):
    """The cost of a guarantee, unhedged and hedged; Frantz et al. (2003)."""

    RANDOM_EXITS: ClassVar = True
    HAS_RISK_NEUTRAL_PATHS: ClassVar = False

    study: Literal["hedging"]
    equity: Annotated[Equity | None, HasRiskNeutralMeasure] = None
    hedging: Hedging = Field(default_factory=lambda: Hedging.model_validate({}))
    capital: Annotated[Capital, NestedMethodApplies] | None = Field(
        None, description="Adds the `capital` study of the unhedged guarantee"
    )
    pricing: Pricing | None = Field(None, description="Adds premiums")
    pareto: Pareto | None = Field(None, description="Adds the comparison with a non-life book")

    @field_validator("portfolio")
    @classmethod
    def _claims_are_puts(cls, portfolio: Portfolio, info: ValidationInfo) -> Portfolio:
        puts = info.data["contract"].puts(portfolio.book.terms) if portfolio.book else None
        if isinstance(puts, NoPuts):
            raise InputError(
                f'study: "hedging" needs the Black-Scholes delta of each claim, a shortcut which {puts.contract} '
                'does not offer; study = "fair-value" gives today\'s delta, and "capital" the unhedged cost'
            )
        return portfolio

    @field_validator("pricing", "pareto")
    @classmethod
    def _capital_is_defined(cls, table: Parameters | None, info: ValidationInfo) -> Parameters | None:
        if table and absent(info, "capital"):
            raise ValueError("needs a [capital] table, which gives the measure and the level")
        return table
