"""The schema of Solvency II's standard formula for a book."""

import math
from collections.abc import Collection, Iterator
from dataclasses import replace
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import (
    Field,
    PrivateAttr,
    ValidationInfo,
    field_validator,
    model_validator,
)

from clusterprice.errors import InputError
from clusterprice.lives.lapses import NO_STRESS
from clusterprice.markets.equity.merton import Merton
from clusterprice.markets.equity.variance_gamma import VarianceGamma
from clusterprice.markets.funds import BondIndex
from clusterprice.markets.rates import MATURITY_ROUNDING, Curve
from clusterprice.parameters import AsText, Parameters
from clusterprice.projection.assumptions import Assumptions
from clusterprice.readers.inputs import Data, load
from clusterprice.regulation.curves import Move
from clusterprice.regulation.rules import Rules, shipped_rules
from clusterprice.scenario import shocked_curves
from clusterprice.scenario.annuities import last_payment
from clusterprice.scenario.book import BookCell
from clusterprice.scenario.market_rules import has_outside_paths
from clusterprice.scenario.rules_file import read_rules, rules_in
from clusterprice.scenario.shocked_curves import CurveAfterTheFall, CurveAfterTheRise
from clusterprice.scenario.solvency import OneYearLoss, SolvencyCell


class StandardFormula(Parameters):
    """The rules of Solvency II's standard formula."""

    rules: Annotated[Literal["2016", "2027"], AsText] = Field(
        "2016", description="Those that have applied since 2016, or those that apply from 30 January 2027"
    )
    file: str | None = Field(None, description="Your own file of rules, in their place")
    symmetric_adjustment: float = Field(
        0.0, description="It is added to each fall of equities, and must be within the limits of the rules"
    )
    interest_up: CurveAfterTheRise | None = Field(None, description="The published curve after the rise in rates")
    interest_down: CurveAfterTheFall | None = Field(None, description="The published curve after the fall")
    _data: Data | None = PrivateAttr(None)

    @model_validator(mode="after")
    def _read(self, info: ValidationInfo) -> Self:
        if self.file is not None:
            self._data = load(info, "rules", read_rules, self.file)
        problem = self._wrong_adjustment()
        if problem:
            raise InputError(f"standard_formula.symmetric_adjustment: is {self.symmetric_adjustment:g}; {problem}")
        return self

    @property
    def in_use(self) -> Rules:
        return rules_in(self._data.arrays) if self._data else shipped_rules(self.rules)

    def interest_shocks(self) -> Iterator[tuple[str, Move, Curve | None]]:
        """Each one's name, with its rule and any published curve."""
        yield "interest_up", self.in_use.interest.after_a_rise, self.interest_up
        yield "interest_down", self.in_use.interest.after_a_fall, self.interest_down

    def _wrong_adjustment(self) -> str | None:
        adjustment = self.symmetric_adjustment
        equity = self.in_use.equity
        limit = equity.largest_adjustment
        if abs(adjustment) > limit:
            way_out = "give the month's published adjustment, which is within those limits"
            if abs(adjustment) / 100 <= limit and abs(adjustment) > 2 * limit:
                way_out = f"if {adjustment:g}% is meant, write {adjustment / 100:g}"
            return f"the rules of {self.file or self.rules} allow {-limit:g} to {limit:g}; {way_out}"
        for equity_type in (1, 2):
            fall = equity.fall(equity_type, adjustment)
            if not 0 <= fall < 1:
                return f"with it, equities of type {equity_type} fall by {fall:g}, which must be from 0 to under 1"
        return None


class StandardFormulaCell(BookCell):
    """The basic SCR by Solvency II's standard formula, and the risk margin."""

    NEEDS_TODAYS_SURRENDER_CHARGES: ClassVar = True
    WHAT_MOVES_PRICES: ClassVar = "a shock to prices"
    WHAT_IS_SAMPLED: ClassVar = "the shocks value every model point, but the inner simulations of [solvency] value"

    study: Literal["standard-formula"]
    standard_formula: StandardFormula = Field(default_factory=lambda: StandardFormula.model_validate({}))
    solvency: OneYearLoss | None = Field(None, description="With it, the one-year loss is simulated too")

    @property
    def assumptions(self) -> Assumptions:
        return replace(super().assumptions, lapse_stress=NO_STRESS)

    @property
    def last_year(self) -> int:
        """The longest whole maturity of the curve that the shocks, or the risk margin, need."""
        bonds = [index.maturity for index in self.market.indices.values() if isinstance(index, BondIndex)]
        return math.ceil(max([last_payment(self.book, self.mortality), *bonds]) - MATURITY_ROUNDING)

    @property
    def one_year_loss(self) -> SolvencyCell | None:
        """The same book in that study, if the scenario asks for it."""
        if self.solvency is None:
            return None
        keys = {name: getattr(self, name) for name in SolvencyCell.model_fields}
        return SolvencyCell.model_construct(**keys | {"study": "solvency"})

    @property
    def sample_size(self) -> int | None:
        return self.one_year_loss.sample_size if self.one_year_loss else None

    def notes(self, given: Collection[str]) -> list[str]:
        notes = super().notes(given)
        if not {"standard_formula.rules", "standard_formula.file"} & set(given):
            notes.append("standard_formula.rules is not given, so the rules are those of 2016")
        if "standard_formula.symmetric_adjustment" not in given:
            notes.append("standard_formula.symmetric_adjustment is not given, so it is zero")
        for equity_type in (1, 2):
            indices = self.market.equities_of_type(equity_type)
            if indices:
                notes.append(f"the shock to equities of type {equity_type} moves {', '.join(indices)}")
        if not self.book.product.is_built_in and "lapse_factor" in self.book.product.payments:
            notes.append(
                "the mass lapse takes its share of every policy, even where the product's lapse_factor is zero"
            )
        return notes + [f"{cause}, so {shocks} nothing" for cause, shocks in self._shocks_with_nothing_to_move()]

    def _shocks_with_nothing_to_move(self) -> Iterator[tuple[str, str]]:
        for equity_type in (1, 2):
            if not self.market.equities_of_type(equity_type):
                yield f"no index has equity_type = {equity_type}", "that shock costs"
        if self.mortality is None:
            yield "there is no [mortality]", "the mortality and longevity shocks cost"
        if not self.assumptions.has_lapses:
            yield "there is no lapse.rate", "the rise and the fall in lapse rates cost"
        if self.expenses is None:
            yield "there is no [expenses]", "the expense shock costs"

    def warnings(self) -> dict[str, str]:
        warnings = super().warnings()
        for shock, move, published in self.standard_formula.interest_shocks():
            doubts = shocked_curves.doubts_about(shock, published, self.rates, move, self.last_year)
            warnings |= {f"{shock} {number}": doubt for number, doubt in enumerate(doubts)}
        return warnings

    def _idle_keys(self) -> dict[str, tuple[str, str]]:
        idle = super()._idle_keys()
        if self.standard_formula.file:
            cause = f"{self.standard_formula.file} takes the place of those rules"
            idle["standard_formula.rules"] = (cause, "; to compare them, give that file in a variant")
        return idle

    @field_validator("rates", "equity", "indices")
    @classmethod
    def _can_take_an_interest_shock(cls, table: Any) -> Any:
        if has_outside_paths(table):
            raise ValueError(
                "outside scenarios cannot take the shocks to interest rates, as only their generator can make them "
                'again on another curve; use a model of ours, such as "hull-white" with "gbm", or value each of the '
                'generator\'s shocked files as a variant in study = "fair-value"'
            )
        if isinstance(table, Merton | VarianceGamma):
            raise ValueError(
                "has jumps, whose risk-neutral measure needs one rate for all maturities, so it cannot take the "
                'shocks to interest rates; use model = "gbm" or "rsln"'
            )
        return table

    @model_validator(mode="after")
    def _has_the_curves_to_shock(self) -> Self:
        last_year = self.last_year
        if self.rates.longest + MATURITY_ROUNDING < last_year:
            raise InputError(
                f"rates: the curve ends at a maturity of {self.rates.longest:g}, and must reach {last_year} years: "
                "rates are shocked at whole maturities, up to the last payment and the longest bond index; "
                "give a longer curve"
            )
        problems: list[str] = []
        for shock, _, published in self.standard_formula.interest_shocks():
            if published:
                problems += shocked_curves.problems_of(shock, published, self.rates, last_year)
        if problems:
            raise InputError(*problems)
        return self
