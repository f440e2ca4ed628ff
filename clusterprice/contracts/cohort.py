"""One model point month by month, with random deaths and lapses."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from clusterprice.arrays import FloatArray, IntArray
from clusterprice.contracts.unit_linked import Book
from clusterprice.jit import kernel
from clusterprice.models.equity.base import EquityModel
from clusterprice.models.exits import exit_probabilities, simulate_exits, survival
from clusterprice.models.lapses import Lapse
from clusterprice.models.mortality.base import Longevity, MortalityModel
from clusterprice.models.streams import Streams
from clusterprice.models.world import World

DEATH, MATURITY = 0, 1


@dataclass(frozen=True)
class CohortPaths:
    """The last axis of each is the path."""

    world: World
    guarantees: FloatArray
    """By kind, and by year from 0 to the term: the amount after that anniversary."""
    deaths: NDArray[np.int32]
    """By month, as are `lapses`, which have no rows where nobody can lapse."""
    lapses: NDArray[np.int32]
    in_force: IntArray
    """By year, from 0 to the term."""

    @classmethod
    def join(cls, world: World, blocks: list["CohortPaths"]) -> "CohortPaths":
        return cls(world, *(np.concatenate(parts, axis=-1) for parts in zip(*(b._own for b in blocks), strict=True)))

    def take(self, world: World, paths: IntArray) -> "CohortPaths":
        """Some of the paths, whose world is given."""
        return CohortPaths(world, *(values.take(paths, axis=-1) for values in self._own))

    @property
    def _own(self) -> tuple[Any, ...]:
        return self.guarantees, self.deaths, self.lapses, self.in_force


@dataclass(frozen=True)
class Cohort:
    """Amounts are per life, and arrays hold each month's end."""

    point: int
    lives: float
    hazard: FloatArray
    longevity: Longevity | None
    lapse: Lapse
    opening_fund: float
    fee: float
    """All charges together."""
    discount: FloatArray
    guarantees: FloatArray
    """At death and at maturity, today."""
    roll_up: float
    ratchet: bool

    @property
    def months(self) -> int:
        return len(self.hazard)

    @cached_property
    def fund(self) -> FloatArray:
        """After fees, if the index stays at 1."""
        return np.asarray(self.opening_fund * np.exp(-self.fee * np.arange(1, self.months + 1) / 12))

    @cached_property
    def rolled_up(self) -> FloatArray:
        """The guarantees' growth by each month's claims, ratchets aside."""
        return np.asarray((1 + self.roll_up) ** (np.arange(1, self.months + 1) // 12))

    @property
    def yearly_discount(self) -> FloatArray:
        """The discount factor to the start of each year."""
        return np.append(1.0, self.discount[11:-1:12])

    def simulate(self, world: World, streams: Streams) -> CohortPaths:
        index, hazard = world.equity.index[: self.months + 1], self.hazard
        guarantees = self._guarantees_along(index)
        if self.longevity and world.longevity is not None:
            hazard = self.longevity.hazard(0, hazard, world.longevity)
        if self.lapse.rate:
            moneyness = None
            if self.lapse.dynamic:
                fund = np.append(self.opening_fund, self.fund[:-1])[:, None] * index[:-1]
                moneyness = np.repeat(guarantees[:, :-1].max(axis=0), 12, axis=0) / fund
            hazard = _deaths_then_lapses(hazard, self.lapse.monthly_hazard(moneyness))
        exits = simulate_exits(streams.at(self.point), hazard, int(self.lives), index.shape[1])
        gone = (
            exits.reshape(self.months // 12, -1, index.shape[1])
            .sum(axis=1, dtype=np.int32)
            .cumsum(axis=0, dtype=np.int64)
        )
        in_force = int(self.lives) - np.vstack([np.zeros_like(gone[:1]), gone])
        deaths, lapses = (exits[::2].copy(), exits[1::2]) if self.lapse.rate else (exits, exits[:0])
        return CohortPaths(world, guarantees, deaths, lapses, in_force)

    def future_costs(self, paths: CohortPaths) -> FloatArray:
        """By year and path: the claims from the year's start on, discounted to it; Desmedt et al., eq. 6."""
        costs = _costs_from_each_year(
            paths.world.equity.index, paths.deaths, paths.in_force[-1], self.fund, self.discount, paths.guarantees
        )
        return costs / self.yearly_discount[:, None]

    def after(self, year: int, paths: CohortPaths, path: int) -> "Cohort":
        """What is left on one path at the start of a later year, with the index and the discount factor reset to 1."""
        month = 12 * year
        hazard, longevity = self.hazard[month:], self.longevity
        if longevity and (normals := paths.world.longevity) is not None:
            walk = longevity.walk(0, normals[:year, [path]])[-1]
            longevity = Longevity(longevity.loading[:, month : self.months], longevity.steps[:, year:])
            hazard = hazard * np.exp(longevity.loading[0] * walk)
        return replace(
            self,
            lives=float(paths.in_force[year, path]),
            hazard=hazard,
            longevity=longevity,
            opening_fund=self.fund[month - 1] * paths.world.equity.index[month, path],
            discount=self.discount[month:] / self.discount[month - 1],
            guarantees=paths.guarantees[:, year, path],
        )

    def expected_claimants(self) -> list[tuple[int, FloatArray]]:
        """Each guarantee that anyone can claim, with the number expected to in each month, at a lapse factor of 1."""
        hazard = _deaths_then_lapses(self.hazard, self.lapse.monthly_hazard())
        at_maturity = np.append(np.zeros(self.months - 1), survival(hazard)[-1])
        chances = enumerate((exit_probabilities(hazard)[::2], at_maturity))
        return [(kind, self.lives * chance) for kind, chance in chances if self.guarantees[kind] and chance.any()]

    def expected_future_costs(self, equity: EquityModel, growth: FloatArray | None = None) -> FloatArray:
        """The mean of `future_costs` where `has_formulas` holds: a sum of puts; Frantz et al. (2003), eq. 7.

        `growth` is a part of the index's growth that `equity` leaves out.
        """
        fund = self.fund if growth is None else self.fund * growth[: self.months]
        claims = np.zeros(self.months)
        for kind, claimants in self.expected_claimants():
            strikes = np.where(claimants > 0, self.guarantees[kind] * self.rolled_up / fund, 0)
            claims += claimants * fund * equity.expected_shortfall(strikes)
        return np.asarray(np.cumsum((claims * self.discount)[::-1])[::-1][::12] / self.yearly_discount)

    def value_of_charges(self) -> float:
        """At a lapse factor of 1. The discounted index is a martingale, so no rate or volatility enters."""
        in_force = self.lives * survival(self.hazard + self.lapse.monthly_hazard())[:-1]
        return float((in_force * self.fund).sum() * np.expm1(self.fee / 12))

    def _guarantees_along(self, index: FloatArray) -> FloatArray:
        """A guarantee of zero stays zero."""
        levels = np.empty((2, self.months // 12 + 1, index.shape[1]))
        levels[:] = np.outer(self.guarantees, np.append(1, self.rolled_up[11::12]))[..., None]
        for kind in np.flatnonzero(self.guarantees * self.ratchet):
            for year in range(1, levels.shape[1]):
                levels[kind, year] = np.maximum(
                    levels[kind, year - 1] * (1 + self.roll_up), self.fund[12 * year - 1] * index[12 * year]
                )
        return levels


def cohorts(
    book: Book, points: range, mortality: MortalityModel | None, lapse: Lapse, discount: FloatArray
) -> Iterator[Cohort]:
    """`discount` is to the end of each month."""
    for first in points[::256]:
        some = book[range(first, min(first + 256, points.stop))]
        months = 12 * some.years
        hazard = mortality.monthly_hazard(some.people, months) if mortality else np.zeros((len(some), months))
        longevity = mortality.longevity(some.people, months) if mortality and mortality.is_random else None
        for row, term in enumerate(some.term):
            yield Cohort(
                point=first + row,
                lives=float(some.lives[row]),
                hazard=hazard[row, : 12 * term],
                longevity=longevity and Longevity(longevity.loading[[row]], longevity.steps[[row]]),
                lapse=lapse,
                opening_fund=float(some.fund[row]),
                fee=float(some.fee[row] + some.rider_fee[row]),
                discount=discount[: 12 * term],
                guarantees=np.array([some.death_guarantee[row], some.maturity_guarantee[row]]),
                roll_up=float(some.roll_up[row]),
                ratchet=bool(some.ratchet[row]),
            )


def has_formulas(book: Book, equity: EquityModel, mortality: MortalityModel | None, lapse: Lapse) -> bool:
    """Whether each claim is a plain put, on a number of claimants whose mean is known."""
    return equity.has_formulas and not (book.ratchet.any() or lapse.dynamic or (mortality and mortality.is_random))


def _deaths_then_lapses(deaths: FloatArray, lapses: FloatArray) -> FloatArray:
    """Two steps a month, in that order. Either hazard may differ by path."""
    if deaths.ndim == 1 and lapses.ndim == 2:
        deaths = deaths[:, None]
    both = np.stack(np.broadcast_arrays(deaths, lapses), axis=1)
    return both.reshape(-1, *both.shape[2:])


@kernel("f8[:, ::1](f8[:, ::1], i4[:, ::1], i8[::1], f8[::1], f8[::1], f8[:, :, ::1])")
def _costs_from_each_year(
    index: FloatArray,
    deaths: NDArray[np.int32],
    survivors: IntArray,
    fund: FloatArray,
    discount: FloatArray,
    guarantees: FloatArray,
) -> FloatArray:
    """Discounted to today."""
    months, paths = deaths.shape
    costs = np.zeros((months // 12, paths))
    for month in range(months):
        total, guarantee, level, died = (
            costs[month // 12],
            guarantees[DEATH, (month + 1) // 12],
            index[month + 1],
            deaths[month],
        )
        units, factor = fund[month], discount[month]
        for path in range(paths):
            total[path] += died[path] * factor * max(guarantee[path] - units * level[path], 0.0)
    for path in range(paths):
        shortfall = max(guarantees[MATURITY, -1, path] - fund[-1] * index[months, path], 0.0)
        costs[-1, path] += survivors[path] * discount[-1] * shortfall
    for year in range(months // 12 - 2, -1, -1):
        for path in range(paths):
            costs[year, path] += costs[year + 1, path]
    return costs
