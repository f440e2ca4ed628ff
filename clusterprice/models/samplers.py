"""Yearly log returns with less noise than independent draws have; Ballotta (2006), section 4.

Each call is randomised afresh, so its results are an independent replicate.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from clusterprice.arrays import FloatArray
from clusterprice.jit import kernel
from clusterprice.models.equity.levy import NormalMixture
from clusterprice.models.streams import Purpose, Streams

Method = Literal["sobol", "stratified", "antithetic", "plain"]


def sample_log_returns(method: Method, laws: Sequence[NormalMixture], streams: Streams, paths: int) -> FloatArray:
    """By year and path. `laws` has one for each year, all of one model."""
    years = len(laws)
    returns, mixing = streams.generator(Purpose.RETURNS), streams.generator(Purpose.MIXING)
    if method in ("plain", "antithetic"):
        drawn = paths if method == "plain" else -(-paths // 2)
        mean, variance = _moments(laws, [law.mixing.draw(mixing, 1, (drawn,)) if law.mixing else 0.0 for law in laws])
        noise = np.sqrt(variance) * returns.standard_normal((years, drawn))
        return mean + noise if method == "plain" else np.hstack([mean + noise, mean - noise])[:, :paths]

    mixes: Sequence[FloatArray | float] = [0.0] * years
    first = laws[0].mixing
    if method == "sobol":
        uniforms = _shifted_sobol(returns, years * (2 if first else 1), paths)
        if first:
            mixes = [law.mixing.invert(row, 1) for law, row in zip(laws, uniforms[years:], strict=True) if law.mixing]
    else:
        uniforms = _latin_hypercube(returns, years, paths)
        if first and all(law.mixing == first for law in laws):
            mixes = list(first.split(mixing, first.invert(_latin_hypercube(mixing, 1, paths)[0], years), years))
        elif first:
            rows = _latin_hypercube(mixing, years, paths)
            mixes = [law.mixing.invert(row, 1) for law, row in zip(laws, rows, strict=True) if law.mixing]
    mean, variance = _moments(laws, mixes)
    variance = np.broadcast_to(variance, (years, paths))
    return mean + _brownian_bridge(variance.copy(), ndtri(uniforms[:years]))


def _moments(laws: Sequence[NormalMixture], mixes: Sequence[FloatArray | float]) -> tuple[FloatArray, FloatArray]:
    means, variances = zip(*(law.moments(1, mix) for law, mix in zip(laws, mixes, strict=True)), strict=True)
    return np.reshape(means, (len(laws), -1)), np.reshape(variances, (len(laws), -1))


def _latin_hypercube(generator: np.random.Generator, dimensions: int, paths: int) -> FloatArray:
    strata = generator.permuted(np.tile(np.arange(paths), (dimensions, 1)), axis=1)
    return np.clip((strata + generator.random((dimensions, paths))) / paths, 1e-17, 1 - 1e-16)


def _shifted_sobol(generator: np.random.Generator, dimensions: int, paths: int) -> FloatArray:
    """A random digital shift makes each point uniform, and keeps the set as even as it was."""
    points = _sobol_points(dimensions, (paths - 1).bit_length())[:, :paths]
    shift = generator.integers(2**32, size=(dimensions, 1), dtype=np.uint32)
    return np.asarray(((points ^ shift) + 0.5) * 2.0**-32)


@lru_cache(maxsize=4)
def _sobol_points(dimensions: int, doublings: int) -> NDArray[np.uint32]:
    from scipy.stats import qmc

    points = qmc.Sobol(dimensions, scramble=False, bits=32).random_base2(doublings)
    return np.ascontiguousarray((points * 2.0**32).T, dtype=np.uint32)


@kernel("f8[:, ::1](f8[:, ::1], f8[:, ::1])")
def _brownian_bridge(variance: FloatArray, normals: FloatArray) -> FloatArray:
    """Steps with these variances. The first row of normals sets the end, and each later one a midpoint."""
    years, paths = variance.shape
    clock, level = np.zeros((years + 1, paths)), np.zeros((years + 1, paths))
    for year in range(years):
        for path in range(paths):
            clock[year + 1, path] = clock[year, path] + variance[year, path]
    for path in range(paths):
        level[years, path] = np.sqrt(clock[years, path]) * normals[0, path]
    spans, used = [(0, years)], 1
    while spans:
        start, end = spans.pop(0)
        if end - start > 1:
            middle = (start + end) // 2
            for path in range(paths):
                early, late = clock[middle, path] - clock[start, path], clock[end, path] - clock[middle, path]
                share = early / max(early + late, 1e-300)
                centre = level[start, path] + share * (level[end, path] - level[start, path])
                level[middle, path] = centre + np.sqrt(share * late) * normals[used, path]
            spans.extend([(start, middle), (middle, end)])
            used += 1
    return level[1:] - level[:-1]
