"""The Black-Scholes delta hedge of a cohort's expected claims; Frantz et al. (2003), section 2b."""

import numpy as np
from scipy.special import ndtr

from clusterprice.arrays import FloatArray
from clusterprice.contracts.unit_linked import Cohort

_STEPS_PER_DEVIATION = 4


def units_held(cohort: Cohort, volatility: float, month: int, index: FloatArray) -> FloatArray:
    """The units of the index to hold from the end of this month on, by path. They are short, so negative."""
    discount = np.append(1.0, cohort.discount)
    units = np.zeros(len(index))
    for guarantee, claimants in cohort.expected_claimants():
        (later,) = np.nonzero(claimants[month:])
        if len(later):
            due = month + later
            deviation = np.maximum(volatility * np.sqrt((later + 1) / 12), 1e-100)
            # The log of the index at which each put's d1 is zero.
            centre = np.log(guarantee / cohort.fund[due] * discount[due + 1] / discount[month]) - deviation**2 / 2
            units -= sum_of_deltas(claimants[due] * cohort.fund[due], centre, deviation, np.log(index))
    return units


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
