"""Unit-linked policies with guarantees at death and at maturity."""

from dataclasses import dataclass, replace
from typing import Annotated, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from clusterprice.arrays import FloatArray
from clusterprice.jit import kernel
from clusterprice.models.deaths import death_probabilities, simulate_deaths, survival
from clusterprice.models.equity.base import EquityModel, EquityPaths
from clusterprice.models.mortality.base import Longevity, MortalityModel
from clusterprice.models.rates import ConstantRate
from clusterprice.models.streams import Streams
from clusterprice.parameters import Age, Amount, Parameters, PositiveAmount, Share, Term, Whole


class UnitLinked(Parameters):
    """The insurer makes up the fund to a guaranteed amount; Desmedt et al. (2004), section 6.1."""

    type: Literal["unit-linked"]
    term: Term = Field(description="Whole years")
    death_guarantee: Amount = Field(0.0, description="The least that a death pays, per life")
    maturity_guarantee: Amount = Field(0.0, description="The least that a survivor gets, per life")
    fee: Share = Field(0.0, description="The yearly rate at which charges drain the fund")


class Portfolio(Parameters):
    """A cohort of identical policies."""

    lives: Annotated[int, Field(ge=1, le=10**9), Whole] = Field(description="The number of policies")
    age: Age = Field(description="Today's age")
    fund: PositiveAmount = Field(description="Today's fund, per life")


@dataclass(frozen=True)
class CohortPaths:
    """The market and the deaths, by month and path."""

    equity: EquityPaths
    deaths: NDArray[np.int32]
    longevity_walk: FloatArray | None


@dataclass(frozen=True)
class Cohort:
    """A cohort's policies, laid out month by month. Amounts are per life, at each month's end."""

    lives: int
    hazard: FloatArray
    longevity: Longevity | None
    fund: FloatArray
    """After fees, if the index stays at 1."""
    discount: FloatArray
    death_guarantee: float
    maturity_guarantee: float

    @classmethod
    def of(
        cls, contract: UnitLinked, portfolio: Portfolio, mortality: MortalityModel | None, rates: ConstantRate
    ) -> "Cohort":
        months = 12 * contract.term
        years = np.arange(1, months + 1) / 12
        return cls(
            lives=portfolio.lives,
            hazard=mortality.monthly_hazard(portfolio.age, months) if mortality else np.zeros(months),
            longevity=mortality.longevity(portfolio.age, months) if mortality else None,
            fund=portfolio.fund * np.exp(-contract.fee * years),
            discount=rates.discount(years),
            death_guarantee=contract.death_guarantee,
            maturity_guarantee=contract.maturity_guarantee,
        )

    @property
    def months(self) -> int:
        return len(self.hazard)

    @property
    def yearly_discount(self) -> FloatArray:
        """The discount factor to the start of each year."""
        return np.append(1.0, self.discount[11:-1:12])

    def after(self, year: int, paths: CohortPaths, path: int) -> "Cohort":
        """What is left on one path at the start of a later year, with the index and the discount factor reset to 1."""
        month = 12 * year
        hazard, longevity = self.hazard[month:], self.longevity
        if longevity and paths.longevity_walk is not None:
            longevity = Longevity(longevity.loading[month:], longevity.steps[year:])
            hazard = hazard * np.exp(longevity.loading * paths.longevity_walk[year - 1, path])
        return replace(
            self,
            lives=self.lives - int(paths.deaths[:month, path].sum()),
            hazard=hazard,
            longevity=longevity,
            fund=self.fund[month:] * paths.equity.index[month, path],
            discount=self.discount[month:] / self.discount[month - 1],
        )

    def simulate(self, equity: EquityModel, streams: Streams, paths: int, regime: int | None = None) -> CohortPaths:
        hazard, walk = self.hazard, None
        if self.longevity:
            walk = self.longevity.walk(streams, paths)
            hazard = self.longevity.hazard(hazard, walk)
        deaths = simulate_deaths(streams, hazard, self.lives, paths)
        return CohortPaths(equity.simulate(streams, self.months, paths, regime), deaths, walk)

    def future_costs(self, paths: CohortPaths) -> FloatArray:
        """By year and path: the claims from the year's start on, discounted to it; Desmedt et al., eq. 6."""
        costs = _costs_from_each_year(
            paths.equity.index,
            paths.deaths,
            self.lives,
            self.fund,
            self.discount,
            self.death_guarantee,
            self.maturity_guarantee,
        )
        return costs / self.yearly_discount[:, None]

    def expected_claimants(self) -> list[tuple[float, FloatArray]]:
        """Each guarantee that anyone can claim, with the number expected to in each month."""
        at_maturity = np.append(np.zeros(self.months - 1), survival(self.hazard)[-1])
        chances = (self.death_guarantee, death_probabilities(self.hazard)), (self.maturity_guarantee, at_maturity)
        return [(guarantee, self.lives * chance) for guarantee, chance in chances if guarantee and chance.any()]

    def expected_future_costs(self, equity: EquityModel) -> FloatArray | None:
        """The exact mean of `future_costs`: a sum of puts; Frantz et al. (2003), eq. 7."""
        if self.longevity:
            return None
        claims = np.zeros(self.months)
        for guarantee, claimants in self.expected_claimants():
            shortfall = equity.expected_shortfall(np.where(claimants > 0, guarantee / self.fund, 0))
            if shortfall is None:
                return None
            claims += claimants * self.fund * shortfall
        return np.asarray(np.cumsum((claims * self.discount)[::-1])[::-1][::12] / self.yearly_discount)


@kernel("f8[:, ::1](f8[:, ::1], i4[:, ::1], i8, f8[::1], f8[::1], f8, f8)")
def _costs_from_each_year(
    index: FloatArray,
    deaths: NDArray[np.int32],
    lives: int,
    fund: FloatArray,
    discount: FloatArray,
    death_guarantee: float,
    maturity_guarantee: float,
) -> FloatArray:
    """Discounted to today."""
    months, paths = deaths.shape
    costs = np.zeros((months // 12, paths))
    survivors = np.full(paths, lives)
    for month in range(months):
        for path in range(paths):
            shortfall = max(death_guarantee - fund[month] * index[month + 1, path], 0.0)
            costs[month // 12, path] += deaths[month, path] * discount[month] * shortfall
            survivors[path] -= deaths[month, path]
    for path in range(paths):
        shortfall = max(maturity_guarantee - fund[-1] * index[-1, path], 0.0)
        costs[-1, path] += survivors[path] * discount[-1] * shortfall
    for year in range(months // 12 - 2, -1, -1):
        for path in range(paths):
            costs[year, path] += costs[year + 1, path]
    return costs
