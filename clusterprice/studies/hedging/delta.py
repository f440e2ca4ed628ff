"""The Black-Scholes delta hedge of a cohort's expected claims; Frantz et al. (2003), section 2b."""

from collections.abc import Iterator

import numpy as np
from scipy.special import ndtr

from clusterprice.arrays import FloatArray
from clusterprice.contracts.cohort import Cohort, CohortPaths

_STEPS_PER_DEVIATION = 4


def resets(
    cohort: Cohort, paths: CohortPaths, volatility: float, every: int
) -> Iterator[tuple[int, int, FloatArray, FloatArray]]:
    """Each holding's first and last month, and by path its discounted gain and the discounted amount traded for it.

    The last is the empty one that closes the hedge.
    """
    index, discount, claimants = paths.world.equity.index, np.append(1.0, cohort.discount), cohort.expected_claimants()
    held = np.zeros(index.shape[1])
    for month in [*range(0, cohort.months, every), cohort.months]:
        units, until = np.zeros(index.shape[1]), min(month + every, cohort.months)
        for kind, expected in claimants:
            (later,) = np.nonzero(expected[month:])
            if len(later):
                # Each put's strike is today's guarantee with its roll-ups to come; a ratchet counts once it has struck.
                due, deviation = month + later, np.maximum(volatility * np.sqrt((later + 1) / 12), 1e-100)
                rise = (1 + cohort.roll_up) ** ((due + 1) // 12 - month // 12)
                centre = np.log(rise / cohort.fund[due] * discount[due + 1] / discount[month]) - deviation**2 / 2
                moneyness = np.log(index[month] / paths.guarantees[kind, month // 12])
                units -= sum_of_deltas(expected[due] * cohort.fund[due], centre, deviation, moneyness)
        price = index[month] * discount[month]
        yield month, until, units * (index[until] * discount[until] - price), np.abs(units - held) * price
        held = units


def sum_of_deltas(weights: FloatArray, centre: FloatArray, deviation: FloatArray, points: FloatArray) -> FloatArray:
    """The sum of `weight * ndtr((centre - point) / deviation)` at each point.

    It is smooth on the scale of the smallest deviation, so where that is cheaper it is tabulated and read by
    cubic interpolation. That errs by less than 1e-4 of the nearest put's weight.
    """

    def exact(at: FloatArray) -> FloatArray:
        pieces = np.array_split(at, max(len(at) * len(weights) // 500_000, 1))
        return np.concatenate([(weights * ndtr((centre - piece[:, None]) / deviation)).sum(axis=1) for piece in pieces])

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
