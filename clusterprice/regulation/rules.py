"""The tables of a file of rules. The two files beside this one are those that come with the package."""

import functools
import tomllib
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, Field, ValidationInfo, field_validator

from clusterprice.arrays import FloatArray
from clusterprice.markets.correlation import Coefficient, require_correlation_matrix
from clusterprice.parameters import Parameters, Share

SHIPPED = ("2016", "2027")
LIFE_RISKS = ("mortality", "longevity", "expenses", "lapse", "catastrophe")

# The bounds catch a figure that is written in per cent.
Rise = Annotated[float, Field(ge=0, le=2)]
Fall = Annotated[float, Field(ge=0, lt=1)]
RateMove = Annotated[float, Field(ge=0, le=0.1)]


class Rule(Parameters):
    article: str = Field(description="The article that it comes from")


class EquityRule(Rule):
    type_1: Fall = Field(description="The fall of equities of type 1")
    type_2: Fall = Field(description="The fall of equities of type 2")
    largest_adjustment: Share = Field(description="The limit of the symmetric adjustment, either way")
    correlation: Coefficient = Field(description="The correlation of the two types")

    def fall(self, equity_type: int, adjustment: float) -> float:
        return (self.type_1 if equity_type == 1 else self.type_2) + adjustment


class AtAMaturity(Parameters):
    years: Annotated[float, Field(gt=0, le=250)] = Field(description="The maturity")


class RelativeMove(AtAMaturity):
    up: Rise = Field(description="The share by which the rate rises")
    down: Share = Field(description="The share by which it falls")


class AbsoluteMove(AtAMaturity):
    up: RateMove = Field(description="What is added to the rate")
    down: RateMove = Field(description="What is taken off it")


class Floor(AtAMaturity):
    rate: Annotated[float, Field(ge=-0.1, le=0.1)] = Field(description="The lowest that a rate falls to")


def _maturities_rise(rows: list[Any]) -> list[Any]:
    for earlier, later in pairwise(rows):
        if later.years <= earlier.years:
            raise ValueError(f"has {later.years:g} years after {earlier.years:g}; give each maturity once, in order")
    return rows


InOrder = AfterValidator(_maturities_rise)


class InterestRule(Rule):
    """The rates that it moves are spot rates, compounded yearly."""

    least_rise: RateMove = Field(description="The least by which a rate rises")
    negative_rates_fall: bool = Field(description="Whether a negative rate falls: true or false")
    relative: Annotated[list[RelativeMove], Field(min_length=1), InOrder] = Field(
        description="A list of years, up and down"
    )
    absolute: Annotated[list[AbsoluteMove], InOrder] = Field(description="A list of years, up and down")
    floor: Annotated[list[Floor], InOrder] = Field(description="A list of years and rate")

    def after_a_rise(self, years: FloatArray, rates: FloatArray) -> FloatArray:
        """Article 166."""
        risen = rates * (1 + _along(self.relative, "up", years)) + _along(self.absolute, "up", years)
        if self.least_rise:
            risen = np.maximum(risen, rates + self.least_rise)
        return np.asarray(risen)

    def after_a_fall(self, years: FloatArray, rates: FloatArray) -> FloatArray:
        """Article 167."""
        fallen = rates * (1 - _along(self.relative, "down", years)) - _along(self.absolute, "down", years)
        if self.floor:
            fallen = np.maximum(fallen, _along(self.floor, "rate", years))
        if not self.negative_rates_fall:
            fallen = np.where(rates < 0, rates, fallen)
        return np.asarray(fallen)


def _along(rows: list[Any], column: str, years: FloatArray) -> FloatArray:
    """A column at these maturities: linear between the rows, and level outside them. An empty table gives zero."""
    if not rows:
        return np.zeros_like(years)
    return np.asarray(np.interp(years, [row.years for row in rows], [getattr(row, column) for row in rows]))


class MarketRule(Rule):
    correlation_after_a_rise: Coefficient = Field(description="The correlation of a rise in rates with equity")
    correlation_after_a_fall: Coefficient = Field(description="The correlation of a fall in rates with equity")


class MortalityRule(Rule):
    rise: Rise = Field(description="The share by which mortality rises")


class LongevityRule(Rule):
    fall: Share = Field(description="The share by which mortality falls")


class ExpenseRule(Rule):
    rise: Rise = Field(description="The share by which expenses rise")
    inflation: RateMove = Field(description="What is added to their inflation")


class LapseRule(Rule):
    rise: Rise = Field(description="The share by which lapse rates rise")
    fall: Share = Field(description="The share by which they fall")
    largest_fall: Share = Field(description="The most that is taken off a yearly rate")
    mass: Share = Field(description="The share of policies that lapse today")


class CatastropheRule(Rule):
    rise: RateMove = Field(description="What is added to the yearly probability of death")


class LifeRule(Rule):
    names: list[str] = Field(description="The risks, in the order of the matrix")
    matrix: list[list[Coefficient]] = Field(description="The correlations of the risks, by rows")

    @field_validator("names")
    @classmethod
    def _are_the_risks(cls, names: list[str]) -> list[str]:
        if sorted(names) != sorted(LIFE_RISKS):
            raise ValueError(f"must name each of {', '.join(LIFE_RISKS)} once, in any order")
        return names

    @field_validator("matrix")
    @classmethod
    def _is_a_correlation_matrix(cls, rows: list[list[float]], info: ValidationInfo) -> list[list[float]]:
        if "names" in info.data:
            require_correlation_matrix(rows, info.data["names"])
        return rows


class BasicRule(Rule):
    correlation: Coefficient = Field(description="The correlation of the market and life modules")


class RiskMarginRule(Rule):
    cost_of_capital: Annotated[float, Field(ge=0, le=0.5)] = Field(description="The yearly cost of holding capital")
    yearly_weight: Share = Field(description="The factor by which a year's weight falls with each year")
    least_weight: Share = Field(description="The weight below which it does not fall")

    def cost_of_a_unit(self, bond_prices: FloatArray) -> FloatArray:
        """By year from 0: what a unit of capital held through it adds to the risk margin; article 37.

        `bond_prices` are today's, for the end of each year.
        """
        weights = np.maximum(self.yearly_weight ** np.arange(len(bond_prices)), self.least_weight)
        return np.asarray(self.cost_of_capital * weights * bond_prices)


class Rules(Parameters):
    title: str = Field(description="The name of the rules")
    caveat: str | None = Field(None, description="What must be said wherever their results are shown")
    equity: EquityRule
    interest: InterestRule
    market: MarketRule
    mortality: MortalityRule
    longevity: LongevityRule
    expenses: ExpenseRule
    lapse: LapseRule
    catastrophe: CatastropheRule
    life: LifeRule
    basic: BasicRule
    risk_margin: RiskMarginRule


def shipped_text(name: str) -> str:
    return (Path(__file__).parent / f"{name}.toml").read_text(encoding="utf-8")


@functools.cache
def shipped_rules(name: str) -> Rules:
    return Rules.model_validate(tomllib.loads(shipped_text(name)))
