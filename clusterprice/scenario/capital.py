"""The schema of the capital study."""

from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import AfterValidator, Field, ValidationInfo, field_validator

from clusterprice.arrays import FloatArray
from clusterprice.parameters import Level, Parameters, Rate, Share, Whole, absent, written
from clusterprice.products.puts import NoPuts
from clusterprice.risk.tail import Measure
from clusterprice.scenario.book import BookCell, book_in, lapses_in
from clusterprice.scenario.market_rules import market_of

MOST_NODES = 100_000
# A sample then brings a node about as much noise as a thousand inner paths do.
_SAMPLE_SIZE = 64


class Capital(Parameters):
    """The risk measure, and how future information is brought in."""

    measure: Measure = Field(description="The risk measure that sets the total solvency level")
    level: Level = Field(description="Its confidence level")
    nested: Literal["none", "rescale", "resimulate"] = Field(
        "none", description="How reserves and capital on future information are found"
    )
    asset_nodes: Annotated[int, Field(ge=1, le=20_000), Whole] = Field(
        500, description="For `rescale`: the fund values kept each year"
    )
    survivor_classes: Annotated[int, Field(ge=1, le=500), Whole] = Field(
        5, description="For `rescale`: the classes of the number of survivors"
    )
    inner_paths: Annotated[int, Field(ge=2, le=10**7), Whole] | None = Field(
        None, description="For `resimulate`: the fresh paths from each outer path at each year"
    )

    @field_validator("asset_nodes", "survivor_classes")
    @classmethod
    def _nodes_fit(cls, count: int, info: ValidationInfo) -> int:
        if info.data.get("nested") != "rescale":
            return count
        paths = written(info, "paths")
        if isinstance(paths, int | float) and 2 <= paths < count:
            raise ValueError(f"is {count}, more than the {paths:.0f} paths; it must be at most paths")
        nodes = count * info.data.get("asset_nodes", 1)
        if nodes > MOST_NODES:
            raise ValueError(f"times asset_nodes makes {nodes:,} nodes; the limit is {MOST_NODES:,}")
        return count

    @field_validator("inner_paths")
    @classmethod
    def _given_to_resimulate(cls, paths: int | None, info: ValidationInfo) -> int | None:
        if paths is None and info.data.get("nested") == "resimulate":
            raise ValueError('is missing; nested = "resimulate" needs it, for example inner_paths = 2000')
        return paths


class Pricing(Parameters):
    """What shareholders earn on capital, and what they ask; Frantz et al. (2003), section 3."""

    tax: Annotated[float, Field(ge=0, lt=1)] = Field(description="The corporate tax rate")
    equity_return: Rate = Field(description="The return on capital held in shares, after tax")
    equity_share: Share = Field(1.0, description="The part of capital held in shares; the rest is in bonds")
    beta: Annotated[float, Field(ge=-10, le=10)] | None = Field(None, description="The CAPM's beta")
    market_return: Rate | None = Field(None, description="The CAPM's market return")
    cost_of_capital: Rate | None = Field(None, description="What shareholders ask, in place of the CAPM")

    @field_validator("cost_of_capital")
    @classmethod
    def _one_source(cls, cost: float | None, info: ValidationInfo) -> float | None:
        capm = [key for key in ("beta", "market_return") if not absent(info, key)]
        if cost is None and len(capm) < 2:
            raise ValueError("is missing; give it, or both beta and market_return for the CAPM")
        if cost is not None and capm:
            raise ValueError(f"is given beside {' and '.join(capm)}; give it or the CAPM's keys, not both")
        return cost

    def required_return(self, rates: FloatArray) -> FloatArray:
        """For years with these risk-free rates; Frantz et al. (2003), section 3d."""
        if self.cost_of_capital is not None:
            return np.full(len(rates), self.cost_of_capital)
        assert self.beta is not None
        assert self.market_return is not None
        return rates + self.beta * (self.market_return - rates)


def _nested_method_applies(capital: Capital, info: ValidationInfo) -> Capital:
    if capital.nested == "rescale":
        _require_rescalable(info)
    market = market_of(info.data)
    if capital.nested == "resimulate" and market and market.is_from_outside:
        way_out = '"none"' if market.complications else '"rescale" or "none"'
        raise ValueError(f"outside scenarios give no fresh inner paths; use nested = {way_out}")
    return capital


def _require_rescalable(info: ValidationInfo) -> None:
    market = market_of(info.data)
    way_out = (
        'use nested = "none"' if market and market.is_from_outside else 'use nested = "resimulate", with inner_paths'
    )
    book = book_in(info)
    puts = info.data["contract"].puts(book.terms) if book else None
    if isinstance(puts, NoPuts):
        raise ValueError(
            f'nested = "rescale" is a shortcut for claims that are plain puts on the fund, which '
            f"{puts.contract} does not offer; {way_out}"
        )
    causes = []
    if puts and not puts.strikes_are_known:
        causes.append("a ratchet")
    if "lapse" in info.data and any(lapse.dynamic for lapse in lapses_in(info.data["lapse"], info)):
        causes.append("dynamic lapses")
    if market:
        causes += market.complications
    if causes:
        raise ValueError(
            f'nested = "rescale" would be wrong with {" and ".join(causes)}, as a path\'s later claims then depend '
            f"on more than one index's returns; {way_out}"
        )


NestedMethodApplies = AfterValidator(_nested_method_applies)


class CapitalCell(BookCell):
    """Reserves, capital and premium over the whole term; Desmedt et al. (2004)."""

    RANDOM_EXITS: ClassVar = True
    HAS_RISK_NEUTRAL_PATHS: ClassVar = False
    WHAT_IS_SAMPLED: ClassVar = "the chance in deaths and lapses is approximated, and the inner simulations value"

    study: Literal["capital"]
    capital: Annotated[Capital, NestedMethodApplies]
    pricing: Pricing | None = Field(None, description="Without it there is no premium")

    @property
    def sample_size(self) -> int | None:
        if self.capital.nested != "resimulate":
            return None
        return self.sampling_in_use.sample_size(len(self.book), by_default=_SAMPLE_SIZE)
