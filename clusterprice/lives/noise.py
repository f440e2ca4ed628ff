"""The chance in a large book's deaths and lapses, from the moments of each life's cost on a path.

Given the path, the lives are independent, so their *cumulants* add: the mean, the variance, and the third moment about
the mean. The total is given the translated gamma distribution that has those three.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import gammaincinv, ndtr

from clusterprice.arrays import FloatArray, IntArray
from clusterprice.jit import kernel

# The rows of a year's moments. The first three add up the powers of what the year costs each life.
TOTAL, SQUARES, CUBES, COST_OF_A_STAYER = range(4)
MOMENTS = 4
# Up to this skewness, Wilson and Hilferty's cube serves for the gamma's quantile, which is slow.
_SMALL_SKEWNESS = 0.5
_GREATEST_SKEWNESS = 1e4


class Cumulants(NamedTuple):
    """Those of the costs from each year on, on the lives of the first."""

    of_all: FloatArray
    """By cumulant, year and path."""
    means: FloatArray
    """By row and path, for the first year. So is the next."""
    variances: FloatArray
    mean_squares: FloatArray
    """By row and year: the mean over the paths of the square of the row's mean cost."""


def cumulants_of(moments: FloatArray, lives: FloatArray, years: IntArray, weights: FloatArray) -> Cumulants:
    """`moments` is by row, year, moment and path, for so many lives over so many years. `of_all` weights the rows."""
    return Cumulants(*_cumulants(moments, lives, years, weights))


def noise(variance: FloatArray, third: FloatArray, normals: FloatArray) -> FloatArray:
    """Draws that have these cumulants and a mean of zero, and that rise with the normals."""
    deviation = np.sqrt(np.maximum(variance, 0))
    cube = deviation**3
    skewness = np.divide(third, cube, out=np.zeros_like(cube), where=cube > 0)
    skewness = np.clip(skewness, -_GREATEST_SKEWNESS, _GREATEST_SKEWNESS)
    normals = np.broadcast_to(normals, skewness.shape)

    # The cube is multiplied out, so that it holds at a skewness of zero too.
    sixth = skewness / 6
    moved = normals - sixth
    standard = moved + sixth * moved**2 + sixth**2 * moved**3 / 3

    is_skewed = np.abs(skewness) > _SMALL_SKEWNESS
    sign = np.sign(skewness[is_skewed])
    shape = 4 / skewness[is_skewed] ** 2
    standard[is_skewed] = sign * (gammaincinv(shape, ndtr(sign * normals[is_skewed])) - shape) / np.sqrt(shape)
    return np.asarray(deviation * standard)


@kernel("Tuple((f8[:, :, ::1], f8[:, ::1], f8[:, ::1], f8[:, ::1]))(f8[:, :, :, ::1], f8[::1], i8[::1], f8[::1])")
def _cumulants(
    moments: FloatArray, lives: FloatArray, years: IntArray, weights: FloatArray
) -> tuple[FloatArray, FloatArray, FloatArray, FloatArray]:
    """From the last year back: a life's cost is that of the year, and then the later ones if it stays."""
    rows, all_years, _, paths = moments.shape
    of_all = np.zeros((3, all_years, paths))
    totals = np.zeros((rows, paths))
    variances = np.zeros((rows, paths))
    mean_squares = np.zeros((rows, all_years))
    for row in range(rows):
        if lives[row] == 0:
            continue
        for_each_life = 1 / lives[row]
        weight = weights[row]
        total = totals[row]
        variance = variances[row]
        squares = np.zeros(paths)
        cubes = np.zeros(paths)
        for year in range(min(years[row], all_years) - 1, -1, -1):
            own = moments[row, year]
            for path in range(paths):
                stayer = own[COST_OF_A_STAYER, path]
                cubes[path] += own[CUBES, path] + 3 * stayer * (stayer * total[path] + squares[path])
                squares[path] += own[SQUARES, path] + 2 * stayer * total[path]
                total[path] += own[TOTAL, path]
            for path in range(paths):
                mean = total[path] * for_each_life
                variance[path] = max(squares[path] - mean * total[path], 0.0)
                of_all[0, year, path] += weight * total[path]
                of_all[1, year, path] += weight * variance[path]
                of_all[2, year, path] += weight * (cubes[path] - mean * (3 * squares[path] - 2 * mean * total[path]))
            for path in range(paths):
                mean_squares[row, year] += total[path] * total[path] / paths
    return of_all, totals, variances, mean_squares
