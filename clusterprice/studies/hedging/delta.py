"""The Black-Scholes delta hedge of a cohort's expected claims; Frantz et al. (2003), section 2b."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from clusterprice.arrays import FloatArray
from clusterprice.markets.funds import Fund
from clusterprice.products.puts import AT_DEATH, AT_MATURITY, GUARANTEES, PolicyPuts
from clusterprice.projection.claimants import expected_claimants
from clusterprice.projection.cohort import Cohort
from clusterprice.projection.world import World

_STEPS_PER_DEVIATION = 4
_DELTAS_AT_ONCE = 500_000


class Holding(NamedTuple):
    """The units of the index that are held from one reset to the next. Amounts are discounted, and by path."""

    first_month: int
    last_month: int
    gain: FloatArray
    traded: FloatArray
    """What was bought or sold at its start."""


@dataclass(frozen=True)
class DeltaHedge:
    """It trades the *index*: the cohort's own mix of funds, with their fees reinvested.

    The delta takes interest from today's forward curve. The gains are discounted on their own path.
    """

    cohort: Cohort
    puts: PolicyPuts
    world: World
    funds: Sequence[Fund]
    volatility: float

    def holdings(self, reset_months: int) -> Iterator[Holding]:
        """The last is the empty one that closes the hedge."""
        discount = self.world.market.discount()
        term = self.cohort.months
        held = np.zeros(self.world.count)
        for month in [*range(0, term, reset_months), term]:
            until = min(month + reset_months, term)
            units = self._units(month)
            price = self._index[month] * discount[month]
            later_price = self._index[until] * discount[until]
            yield Holding(month, until, gain=units * (later_price - price), traded=np.abs(units - held) * price)
            held = units

    def _units(self, month: int) -> FloatArray:
        """The delta of the puts that are still to come after this many months."""
        fund = self._fund
        units = np.zeros(self.world.count)
        for kind, claimants in self._claimants.items():
            months_ahead = np.flatnonzero(claimants[month:]) + 1
            if not len(months_ahead):
                continue
            due = month + months_ahead
            # Each put's strike is the present guarantee with its roll-ups to come; a ratchet counts once it has struck.
            rise = self._rolled_up[due] / self._rolled_up[month]
            deviation = np.maximum(self.volatility * np.sqrt(months_ahead / 12), 1e-100)
            discount = self._todays_prices[due] / self._todays_prices[month]
            centre = np.log(rise / fund[due - 1] * discount) - deviation**2 / 2
            log_moneyness = np.log(self._index[month] / self._guarantees_after(month)[kind])
            units -= sum_of_deltas(claimants[due - 1] * fund[due - 1], centre, deviation, log_moneyness)
        return units

    def _guarantees_after(self, month: int) -> FloatArray:
        """By kind. With a ratchet they are by path too."""
        anniversaries = (self.cohort.months_held % 12 + month) // 12
        if self.puts.has_ratchet and anniversaries:
            return self._ratcheted[anniversaries - 1]
        return np.asarray(self.puts.guarantees * self._rolled_up[month])

    @cached_property
    def _index(self) -> FloatArray:
        """After 0, 1, 2, ... months, by path."""
        market = self.world.market
        if len(self.funds) == 1 and not self.funds[0].fee:
            return market.fund()
        index = np.zeros((market.months + 1, market.count))
        for number in np.flatnonzero(self.cohort.mix).tolist():
            with_fees_reinvested = self.cohort.mix[number] / self.funds[number].kept_after_fees(market.months)
            index += market.fund(number) * with_fees_reinvested[:, None]
        return index

    @cached_property
    def _fund(self) -> FloatArray:
        """At each month's end, if the index stays at 1."""
        kept = [fund.kept_after_fees(self.cohort.months)[1:] for fund in self.funds]
        return np.asarray(self.puts.fund * np.einsum("f,fm->m", self.cohort.mix, kept))

    @cached_property
    def _claimants(self) -> dict[int, FloatArray]:
        """The number expected to claim in each month, by each guarantee that anyone can claim."""
        expected = expected_claimants(self.cohort.policy)
        by_kind = {AT_DEATH: expected.dying[0], AT_MATURITY: expected.maturing[0]}
        return {kind: numbers for kind, numbers in by_kind.items() if self.puts.guarantees[kind] and numbers.any()}

    @cached_property
    def _todays_prices(self) -> FloatArray:
        """Of the bonds that mature after 0, 1, 2, ... months."""
        return self.world.market.curve.todays_prices(np.arange(self.cohort.months + 1) / 12)

    @cached_property
    def _rolled_up(self) -> FloatArray:
        """After 0, 1, 2, ... months."""
        return np.append(1.0, self.puts.rolled_up)

    @cached_property
    def _ratcheted(self) -> list[FloatArray]:
        """The guarantees after each anniversary before the term, by kind and path, as the product's `step` has them."""
        policy = self.cohort.policy
        guarantees = []
        for month in range(12 - self.cohort.months_held % 12, self.cohort.months, 12):
            _, policy = policy.advance(self.world, month)
            guarantees.append(np.array([policy.state_of(field)[0] for field in GUARANTEES]))
        return guarantees


def sum_of_deltas(weights: FloatArray, centre: FloatArray, deviation: FloatArray, points: FloatArray) -> FloatArray:
    """The sum of `weight * ndtr((centre - point) / deviation)` at each point.

    It is smooth on the scale of the smallest deviation, so where that is cheaper it is tabulated and read by
    cubic interpolation. That errs by less than 1e-4 of the nearest put's weight.
    """

    def exact(at: FloatArray) -> FloatArray:
        sums = []
        for piece in np.array_split(at, max(len(at) * len(weights) // _DELTAS_AT_ONCE, 1)):
            deltas = ndtr((centre - piece[:, None]) / deviation)
            sums.append((weights * deltas).sum(axis=1))
        return np.concatenate(sums)

    step = deviation.min() / _STEPS_PER_DEVIATION
    if len(weights) < 4 or step < 1e-9 or np.ptp(points) / step + 4 > len(points):
        return exact(points)
    below, across = np.divmod(points / step, 1)
    table = exact(step * np.arange(below.min() - 1, below.max() + 3))
    first = (below - below.min()).astype(np.int64)
    # Lagrange's formula on the four nearest entries.
    outer = across * (across - 1) / 6 * ((across + 1) * table[first + 3] - (across - 2) * table[first])
    inner = (across + 1) * (across - 2) / 2 * ((across - 1) * table[first + 1] - across * table[first + 2])
    return np.asarray(outer + inner)
