"""Many model points along shared paths, with deaths and lapses in their expected numbers."""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from clusterprice.arrays import FloatArray, IntArray
from clusterprice.contracts.unit_linked import Book
from clusterprice.jit import inline, kernel
from clusterprice.models.lapses import Lapse
from clusterprice.models.mortality.base import MortalityModel
from clusterprice.models.world import World

# Paths at a time: their whole index stays in the processor's cache while every policy passes over it.
_TILE = 128
_DEGREE = 9
_LIVES, _FUND, _DEATH, _MATURITY, _FEE, _RIDER_FEE, _ROLL_UP, _RATCHET, _WALK = range(9)


class Flows(NamedTuple):
    """By policy and path. Amounts are discounted to the start."""

    claims: FloatArray
    fees: FloatArray
    in_force: FloatArray
    """Where the paths, or the policy, end."""


@dataclass(frozen=True)
class Policies:
    """Each row is a model point in some state; several rows may share a point's mortality."""

    terms: FloatArray
    """By row, with the columns named above."""
    months: IntArray
    point: IntArray
    hazard: FloatArray
    """By point and month, as is `loading`; `steps` is by point and year."""
    loading: FloatArray
    steps: FloatArray
    lapse: Lapse

    @classmethod
    def of(cls, book: Book, mortality: MortalityModel | None, lapse: Lapse) -> "Policies":
        months, nothing = 12 * book.years, np.zeros((len(book), 0))
        columns = book.lives, book.fund, book.death_guarantee, book.maturity_guarantee, book.fee, book.rider_fee
        terms = np.column_stack([*columns, book.roll_up, book.ratchet, np.zeros(len(book))])
        hazard = mortality.monthly_hazard(book.people, months) if mortality else np.zeros((len(book), months))
        longevity = mortality.longevity(book.people, months) if mortality and mortality.is_random else None
        loading, steps = (longevity.loading, longevity.steps) if longevity else (nothing, nothing)
        return cls(terms, 12 * book.term, np.arange(len(book)), hazard, loading, steps, lapse)

    def with_funds_times(self, factor: float) -> "Policies":
        terms = self.terms.copy()
        terms[:, _FUND] *= factor
        return replace(self, terms=terms)

    def after_a_year(self, rows: range, first_year: World) -> "Policies":
        """One life of each of these rows in each outcome, row by row."""
        index = first_year.equity.index[12]
        terms = np.repeat(self.terms[rows, None], len(index), axis=1)
        terms[..., _LIVES] = 1
        terms[..., _FUND] *= index * np.exp(-terms[..., _FEE] - terms[..., _RIDER_FEE])
        for kind in (_DEATH, _MATURITY):
            floor = terms[..., _FUND] * terms[..., _RATCHET] * (terms[..., kind] > 0)
            terms[..., kind] = np.maximum(terms[..., kind] * (1 + terms[..., _ROLL_UP]), floor)
        if first_year.longevity is not None:
            terms[..., _WALK] = self.steps[rows, :1] * first_year.longevity[0]
        months, point = (np.repeat(values, len(index)) for values in (self.months[rows] - 12, np.arange(len(rows))))
        hazard, loading, steps = (
            np.ascontiguousarray(values[rows, skip:])
            for values, skip in ((self.hazard, 12), (self.loading, 12), (self.steps, 1))
        )
        return Policies(terms.reshape(len(months), -1), months, point, hazard, loading, steps, self.lapse)

    def project(self, world: World, discount: FloatArray, growth: FloatArray | None = None) -> Flows:
        """`discount` is to each month's end. `growth` is a part of the index's that `world` leaves out."""
        index = world.equity.index
        normals = np.zeros((0, index.shape[1])) if world.longevity is None else world.longevity
        growth = np.ones(len(discount)) if growth is None else growth
        flows = np.zeros((3, len(self.terms), index.shape[1]))
        mortality = self.point, self.hazard, self.loading, self.steps
        _project(self.terms, self.months, *mortality, _lapse_terms(self.lapse), index, normals, discount, growth, flows)
        return Flows(*flows)


@lru_cache(maxsize=16)
def _lapse_terms(lapse: Lapse) -> FloatArray:
    """The rate; whether it is dynamic; the factor's line, floor and cap; and a polynomial for staying a month.

    A power in the inner loop would stop it from vectorising. The polynomial, in the factor less its middle,
    stands in for it wherever it is right to rounding; where it is not, its first coefficient is NaN.
    """
    if not (dynamic := lapse.dynamic):
        return np.append([lapse.rate], np.zeros(6 + _DEGREE))
    middle, reach = (dynamic.floor + dynamic.cap) / 2, (dynamic.cap - dynamic.floor) / 2 or 1e-9

    def staying(offset: FloatArray) -> FloatArray:
        return np.asarray(np.maximum(1 - lapse.rate * (middle + offset), 0) ** (1 / 12))

    fitted = np.polynomial.Chebyshev.interpolate(staying, _DEGREE, [-reach, reach]).convert(
        kind=np.polynomial.Polynomial
    )
    coefficients, offsets = np.pad(fitted.coef, (0, _DEGREE + 1 - len(fitted.coef))), np.linspace(-reach, reach, 101)
    if not np.abs(fitted(offsets) - staying(offsets)).max() < 1e-14:
        coefficients[0] = np.nan
    line = 1 + dynamic.slope * dynamic.trigger, dynamic.slope
    return np.array([lapse.rate, 1, *line, dynamic.floor, dynamic.cap, *coefficients])


@inline
def _anniversary(guarantee: FloatArray, roll_up: float, ratchets: bool, units: float, level: FloatArray) -> None:
    floor = units if ratchets else 0.0
    for path in range(_TILE):
        guarantee[path] = max(guarantee[path] * (1 + roll_up), floor * level[path])


@inline
def _dynamic_staying(
    lapse: FloatArray,
    death: FloatArray,
    maturity: FloatArray,
    per_fund: float,
    inverse: FloatArray,
    staying: FloatArray,
) -> None:
    rate, _, intercept, slope, floor, cap, c0, c1, c2, c3, c4, c5, c6, c7, c8, c9 = lapse
    middle, steepness = (floor + cap) / 2, slope * per_fund
    for path in range(_TILE):
        x = min(max(intercept - steepness * max(death[path], maturity[path]) * inverse[path], floor), cap) - middle
        square = x * x
        low, high = c0 + c1 * x + square * (c2 + c3 * x), c4 + c5 * x + square * (c6 + c7 * x + square * (c8 + c9 * x))
        staying[path] = low + square * square * high
    if np.isnan(c0):
        for path in range(_TILE):
            factor = min(max(intercept - steepness * max(death[path], maturity[path]) * inverse[path], floor), cap)
            staying[path] = (1 - rate * factor) ** (1 / 12)


@kernel(
    "void(f8[:, ::1], i8[::1], i8[::1], f8[:, ::1], f8[:, ::1], f8[:, ::1], f8[::1], f8[:, ::1], f8[:, ::1], f8[::1], "
    "f8[::1], f8[:, :, ::1])"
)
def _project(
    terms: FloatArray,
    months: IntArray,
    point: IntArray,
    hazard: FloatArray,
    loading: FloatArray,
    steps: FloatArray,
    lapse: FloatArray,
    index: FloatArray,
    normals: FloatArray,
    discount: FloatArray,
    growth: FloatArray,
    flows: FloatArray,
) -> None:
    """Paths are on the inner axis, in tiles of fixed width, so that every inner loop vectorises."""
    horizon, paths = len(index) - 1, index.shape[1]
    dynamic, random, level_staying = lapse[1] > 0, len(normals) > 0, (1 - lapse[0]) ** (1 / 12)
    dying = -np.expm1(-hazard)
    levels, inverses, shocks = (
        np.ones((horizon + 1, _TILE)),
        np.ones((horizon + 1, _TILE)),
        np.zeros((len(normals), _TILE)),
    )
    claims, fees, in_force = np.empty(_TILE), np.empty(_TILE), np.empty(_TILE)
    death, maturity, walk = np.empty(_TILE), np.empty(_TILE), np.empty(_TILE)
    staying, dies = np.full(_TILE, level_staying), np.empty(_TILE)
    for first in range(0, paths, _TILE):
        width = min(_TILE, paths - first)
        for month in range(horizon + 1):
            for path in range(width):
                levels[month, path] = index[month, first + path]
            if dynamic:
                for path in range(_TILE):
                    inverses[month, path] = 1 / levels[month, path]
        shocks[:, :width] = normals[:, first : first + width]
        for row in range(len(terms)):
            lives, fund, at_death, at_maturity, fee, rider_fee, roll_up, ratchet, walk_start = terms[row]
            kept, who = np.exp(-(fee + rider_fee) / 12), point[row]
            earned = rider_fee / (fee + rider_fee) * -np.expm1(-(fee + rider_fee) / 12) if rider_fee else 0.0
            for path in range(_TILE):
                claims[path], fees[path], in_force[path] = 0.0, 0.0, 1.0
                death[path], maturity[path], walk[path] = at_death, at_maturity, walk_start
            units = fund
            for month in range(min(months[row], horizon)):
                level, factor, chance = levels[month + 1], discount[month], dying[who, month]
                if dynamic:
                    _dynamic_staying(lapse, death, maturity, 1 / units, inverses[month], staying)
                charged = factor * earned * fund * growth[month]
                fund *= kept
                units = fund * growth[month]
                if month % 12 == 11:
                    _anniversary(death, roll_up, ratchet * at_death > 0, units, level)
                    _anniversary(maturity, roll_up, ratchet * at_maturity > 0, units, level)
                if dynamic or random:
                    dies[:] = chance
                    if random:
                        for path in range(_TILE):
                            walk[path] += steps[who, month // 12] * shocks[month // 12, path] * (month % 12 == 0)
                            dies[path] = -np.expm1(-hazard[who, month] * np.exp(loading[who, month] * walk[path]))
                    for path in range(_TILE):
                        held = lives * in_force[path]
                        fees[path] += held * charged * level[path]
                        claims[path] += held * dies[path] * factor * max(death[path] - units * level[path], 0.0)
                        in_force[path] *= (1 - dies[path]) * staying[path]
                else:
                    # The same on every path, so it stays in `lives`.
                    income, weight = lives * charged, lives * chance * factor
                    if income or weight * at_death:
                        for path in range(_TILE):
                            fees[path] += income * level[path]
                            claims[path] += weight * max(death[path] - units * level[path], 0.0)
                    lives *= (1 - chance) * level_staying
            if 0 < months[row] <= horizon:
                for path in range(_TILE):
                    shortfall = max(maturity[path] - units * levels[months[row], path], 0.0)
                    claims[path] += lives * in_force[path] * discount[months[row] - 1] * shortfall
            for path in range(width):
                flows[0, row, first + path], flows[1, row, first + path] = claims[path], fees[path]
                flows[2, row, first + path] = lives * in_force[path]
