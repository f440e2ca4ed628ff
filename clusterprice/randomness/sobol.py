"""Sobol points, which fill space more evenly than independent draws do."""

from functools import lru_cache

import numpy as np
import scipy
from numpy.typing import NDArray
from scipy.special import ndtri

from clusterprice import cache
from clusterprice.arrays import FloatArray
from clusterprice.jit import cache_entry, kernel

BITS = 32
_MOST_BYTES_KEPT = 2**20


@lru_cache(maxsize=4)
def sobol_points(dimensions: int, doublings: int) -> NDArray[np.uint32]:
    """The first 2 ** doublings points, by dimension and point, as whole numbers of 32 bits.

    Importing SciPy's statistics takes a second, so the machine's cache keeps a small set of points for later runs.
    """
    entry = cache_entry(scrambled_normals, f"sobol points {scipy.__version__} {dimensions} {doublings}")
    kept = cache.read(entry)
    if kept:
        return np.frombuffer(kept, np.uint32).reshape(dimensions, -1).copy()

    from scipy.stats import qmc

    fractions = qmc.Sobol(dimensions, scramble=False, bits=BITS).random_base2(doublings)
    points = np.ascontiguousarray((fractions * 2.0**BITS).T, dtype=np.uint32)
    if points.nbytes <= _MOST_BYTES_KEPT:
        cache.write(entry, points.tobytes())
    return points


def scrambled_normals(generator: np.random.Generator, dimensions: int, points: int, wanted: slice) -> FloatArray:
    """Some of so many points, as standard normals by dimension and point.

    The scrambling is Owen's. Each point alone is then an ordinary draw, however many there are. SciPy's own
    scrambling has the same variance, but now and then a large error, which a few replicates would mostly miss.
    """
    doublings = (points - 1).bit_length()
    coins, places = generator.random((2, dimensions, 2**doublings))
    uniforms = _scrambled(sobol_points(dimensions, doublings), doublings, coins, places)
    # At 0 and 1 a quantile is infinite.
    return np.asarray(ndtri(np.clip(uniforms[:, wanted], 1e-17, 1 - 1e-16)))


@kernel("f8[:, ::1](u4[:, ::1], i8, f8[:, ::1], f8[:, ::1])")
def _scrambled(points: NDArray[np.uint32], doublings: int, coins: FloatArray, places: FloatArray) -> FloatArray:
    """Halve each axis again and again, and let a coin say whether each pair of halves change places.

    In the end each point has an interval to itself, and `places` says where in that it lies.
    """
    dimensions, count = points.shape
    uniforms = np.empty((dimensions, count))
    moved_to = np.zeros(count, np.int64)
    for dimension in range(dimensions):
        moved_to[0] = 0
        for level in range(doublings):
            intervals = 1 << level
            for interval in range(intervals - 1, -1, -1):
                is_swapped = int(coins[dimension, intervals + interval] < 0.5)
                first_half = 2 * moved_to[interval]
                moved_to[2 * interval] = first_half + is_swapped
                moved_to[2 * interval + 1] = first_half + 1 - is_swapped
        for point in range(count):
            own_interval = np.int64(points[dimension, point]) >> (BITS - doublings)
            uniforms[dimension, point] = (moved_to[own_interval] + places[dimension, point]) / count
    return uniforms
