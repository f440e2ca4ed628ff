"""The tables that every study of unit-linked policies has, and the studies that need few more."""

from collections.abc import Collection
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field, ValidationInfo, field_validator

from clusterprice.contracts.unit_linked import Book, Portfolio, UnitLinked
from clusterprice.errors import InputError
from clusterprice.models.equity import Equity
from clusterprice.models.equity.outside import OutsidePaths
from clusterprice.models.lapses import NO_LAPSES, Lapse
from clusterprice.models.mortality import BySex, Mortality
from clusterprice.models.mortality.table import LifeTable
from clusterprice.models.rates import KnownRates
from clusterprice.parameters import Levels, Parameters, Whole, written
from clusterprice.scenario.cell import Cell
from clusterprice.scenario.rules import CurveIsLongEnough, IsRiskNeutralMonthly, years_in
from clusterprice.scenario.solve import SolvableCell


class UnitLinkedCell(Cell):
    RANDOM_EXITS: ClassVar[bool] = False
    """Whether deaths and lapses are binomial, as opposed to expected numbers."""

    contract: UnitLinked
    portfolio: Portfolio
    rates: Annotated[KnownRates, CurveIsLongEnough]
    equity: Equity
    mortality: Mortality | None = Field(None, description="Without it nobody dies")
    lapse: Lapse = Field(NO_LAPSES, description="Without it nobody lapses")

    @property
    def book(self) -> Book:
        return Book.of(self.contract, self.portfolio)

    def remarks(self, given: Collection[str]) -> list[str]:
        """What a user might not expect. `given` has the dotted keys that the scenario itself sets."""
        columns = self.portfolio.columns
        overridden = [
            key
            for key in dict.fromkeys(given)
            if key.startswith(("contract.", "portfolio.")) and key.partition(".")[2] in columns
        ]
        remarks = [f"{key} has no effect, as {self.portfolio.file} has that column" for key in overridden]
        laws = (self.mortality.male, self.mortality.female) if isinstance(self.mortality, BySex) else (self.mortality,)
        if (
            any(isinstance(law, LifeTable) and law.select_years for law in laws)
            and "portfolio.duration" not in given
            and "duration" not in columns
        ):
            remarks.append("the mortality table is select and no duration is given, so every life is newly selected")
        return remarks

    @field_validator("portfolio")
    @classmethod
    def _is_complete(cls, portfolio: Portfolio, info: ValidationInfo) -> Portfolio:
        given = {f"portfolio.{key}": getattr(portfolio, key) for key in ("lives", "age", "fund")}
        given |= {"contract.term": info.data["contract"].term} if "contract" in info.data else {}
        missing = [
            key for key, value in given.items() if value is None and key.partition(".")[2] not in portfolio.columns
        ]
        problems = [f"{key}: is missing; give it, or add it to {portfolio.file} as a column" for key in missing]
        lives = portfolio.columns.get("lives", np.array([portfolio.lives or 0]))
        for point in np.flatnonzero(lives % 1 * cls.RANDOM_EXITS)[:10]:
            place = portfolio.place(int(point), "lives")
            problems.append(f"{place}: is {lives[point]:g}; this study draws deaths, so it must be a whole number")
        if problems:
            raise InputError(*problems)
        return portfolio

    @field_validator("equity")
    @classmethod
    def _file_is_large_enough(cls, equity: Equity, info: ValidationInfo) -> Equity:
        if isinstance(equity, OutsidePaths):
            months, rows = len(equity.index) - 1, equity.index.shape[1]
            if months < 12 * (years := years_in(info)):
                raise ValueError(f"{equity.file} has {months} months, and a term of {years} years needs {12 * years}")
            if rows < info.data.get("paths", 0):
                raise ValueError(f"{equity.file} has {rows:,} paths, fewer than the scenario's; set paths = {rows}")
        return equity

    @field_validator("mortality")
    @classmethod
    def _covers_the_portfolio(cls, mortality: Mortality | None, info: ValidationInfo) -> Mortality | None:
        if mortality and (book := book_in(info)) and (gaps := mortality.gaps(book.people, book.term)):
            raise InputError(*(f"{info.data['portfolio'].place(point, key)}: {cause}" for point, key, cause in gaps))
        return mortality


def book_in(info: ValidationInfo) -> Book | None:
    """None if its own tables are at fault."""
    return (
        Book.of(info.data["contract"], info.data["portfolio"])
        if {"contract", "portfolio"} <= info.data.keys()
        else None
    )


class Valuation(Parameters):
    """What the fair value comes with."""

    greeks: bool = Field(True, description="Delta, vega and rho, which take six more projections")


class UnitLinkedValueCell(UnitLinkedCell, SolvableCell):
    """The market value of the guarantees and of the rider fees."""

    SOLVABLE: ClassVar = {"contract.rider_fee": (0.0, 1.0), "contract.roll_up": (0.0, 0.2)}

    study: Literal["fair-value"]
    equity: Annotated[Equity, IsRiskNeutralMonthly]
    valuation: Valuation = Field(default_factory=lambda: Valuation.model_validate({}))

    @field_validator("portfolio")
    @classmethod
    def _leaves_the_key_to_solve(cls, portfolio: Portfolio, info: ValidationInfo) -> Portfolio:
        if (key := str(written(info, "solve", "key")).rpartition(".")[2]) in portfolio.columns:
            raise ValueError(f"{portfolio.file} has a column {key}, which would override the value that is solved for")
        return portfolio


class OneYearLoss(Parameters):
    """How the liability after one year is found."""

    levels: Levels = Field([0.995], description="The confidence levels; Solvency II's is 0.995")
    inner_paths: Annotated[int, Field(ge=2, le=10**7), Whole] = Field(
        description="The risk-neutral paths that value one outcome"
    )
    method: Literal["nested", "proxy"] = Field("nested", description="`proxy` values a few outcomes, and fits the rest")
    degree: Annotated[int, Field(ge=1, le=12), Whole] = Field(6, description="Of the proxy's polynomial")


class UnitLinkedSolvencyCell(UnitLinkedCell):
    """The loss over one real-world year."""

    study: Literal["solvency"]
    equity: Annotated[Equity, IsRiskNeutralMonthly]
    solvency: OneYearLoss

    @field_validator("equity")
    @classmethod
    def _can_make_inner_paths(cls, equity: Equity) -> Equity:
        if isinstance(equity, OutsidePaths):
            raise ValueError(
                "outside scenarios cannot be restarted after a year; they serve capital, hedging and fair-value"
            )
        return equity
