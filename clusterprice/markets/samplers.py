"""Yearly log returns with less noise than independent draws have; Ballotta (2006), section 4.

Each call is randomised afresh, so its results are an independent replicate.
"""

from collections.abc import Sequence
from typing import Literal

import numpy as np
from scipy.special import ndtri

from clusterprice.arrays import FloatArray
from clusterprice.jit import kernel
from clusterprice.markets.equity.levy import Mixing, NormalMixture
from clusterprice.randomness.sobol import sobol_points
from clusterprice.randomness.streams import Purpose, Streams

Method = Literal["sobol", "stratified", "antithetic", "plain"]


def sample_log_returns(method: Method, laws: Sequence[NormalMixture], streams: Streams, paths: int) -> FloatArray:
    """Log returns by year and path. `laws` has one for each year, all of one model."""
    if method == "sobol":
        return _by_sobol_points(laws, streams, paths)
    if method == "stratified":
        return _by_strata(laws, streams, paths)
    if method == "antithetic":
        mean, noise = _independent_draws(laws, streams, -(-paths // 2))
        return np.hstack([mean + noise, mean - noise])[:, :paths]
    mean, noise = _independent_draws(laws, streams, paths)
    return mean + noise


def _independent_draws(laws: Sequence[NormalMixture], streams: Streams, paths: int) -> tuple[FloatArray, FloatArray]:
    """Each return's mean given its mixing variable, and its normal noise about that mean."""
    generator = streams.generator(Purpose.MIXING)
    mixes = [mixing.draw(generator, 1, (paths,)) for mixing in _mixings(laws)]
    mean, variance = _moments(laws, mixes)
    normals = streams.generator(Purpose.RETURNS).standard_normal((len(laws), paths))
    return mean, np.sqrt(variance) * normals


def _by_sobol_points(laws: Sequence[NormalMixture], streams: Streams, paths: int) -> FloatArray:
    """Returns whose normal noise takes the first dimensions, and whose mixing variables take the rest."""
    years = len(laws)
    mixings = _mixings(laws)
    uniforms = _shifted_sobol(streams.generator(Purpose.RETURNS), years + len(mixings), paths)
    return _bridged(laws, _inverted(mixings, uniforms[years:]), uniforms[:years])


def _by_strata(laws: Sequence[NormalMixture], streams: Streams, paths: int) -> FloatArray:
    """Returns from Latin hypercubes. A mixing variable with the same law in all years is stratified in its total."""
    years = len(laws)
    mixings = _mixings(laws)
    generator = streams.generator(Purpose.MIXING)
    if not mixings:
        mixes = []
    elif all(mixing == mixings[0] for mixing in mixings):
        (strata,) = _latin_hypercube(generator, 1, paths)
        totals = mixings[0].invert(strata, years)
        mixes = list(mixings[0].split(generator, totals, years))
    else:
        mixes = _inverted(mixings, _latin_hypercube(generator, years, paths))
    return _bridged(laws, mixes, _latin_hypercube(streams.generator(Purpose.RETURNS), years, paths))


def _mixings(laws: Sequence[NormalMixture]) -> list[Mixing]:
    """Each year's mixing variable; none if the returns are normal."""
    return [law.mixing for law in laws if law.mixing]


def _inverted(mixings: Sequence[Mixing], uniforms: FloatArray) -> list[FloatArray]:
    """The growth of each year's mixing variable, at these quantiles."""
    return [mixing.invert(row, 1) for mixing, row in zip(mixings, uniforms, strict=True)]


def _bridged(laws: Sequence[NormalMixture], mixes: Sequence[FloatArray], uniforms: FloatArray) -> FloatArray:
    """Returns whose noise is a Brownian bridge, so that the first rows of `uniforms` matter most."""
    mean, variance = _moments(laws, mixes)
    variance_by_path = np.broadcast_to(variance, uniforms.shape).copy()
    return mean + _brownian_bridge(variance_by_path, ndtri(uniforms))


def _moments(laws: Sequence[NormalMixture], mixes: Sequence[FloatArray]) -> tuple[FloatArray, FloatArray]:
    """The means and variances by year and path, given the mixing variables. Without those they have one column."""
    means = []
    variances = []
    for year, law in enumerate(laws):
        mean, variance = law.moments(1, mixes[year] if mixes else 0.0)
        means.append(mean)
        variances.append(variance)
    return np.reshape(means, (len(laws), -1)), np.reshape(variances, (len(laws), -1))


def _latin_hypercube(generator: np.random.Generator, dimensions: int, paths: int) -> FloatArray:
    """Uniforms by dimension and path. Each dimension has one in each of `paths` equal strata."""
    strata = generator.permuted(np.tile(np.arange(paths), (dimensions, 1)), axis=1)
    uniforms = (strata + generator.random((dimensions, paths))) / paths
    # At 0 and 1 a quantile is infinite.
    return np.clip(uniforms, 1e-17, 1 - 1e-16)


def _shifted_sobol(generator: np.random.Generator, dimensions: int, paths: int) -> FloatArray:
    """Sobol points by dimension and path. A random digital shift makes each uniform, and keeps the set as even."""
    doublings = (paths - 1).bit_length()
    points = sobol_points(dimensions, doublings)[:, :paths]
    shift = generator.integers(2**32, size=(dimensions, 1), dtype=np.uint32)
    return np.asarray(((points ^ shift) + 0.5) * 2.0**-32)


@kernel("f8[:, ::1](f8[:, ::1], f8[:, ::1])")
def _brownian_bridge(variance: FloatArray, normals: FloatArray) -> FloatArray:
    """Steps with these variances. The first row of normals sets the end, and each later one a midpoint."""
    years, paths = variance.shape
    clock = np.zeros((years + 1, paths))
    level = np.zeros((years + 1, paths))
    for year in range(years):
        for path in range(paths):
            clock[year + 1, path] = clock[year, path] + variance[year, path]
    for path in range(paths):
        level[years, path] = np.sqrt(clock[years, path]) * normals[0, path]
    spans = [(0, years)]
    used = 1
    while spans:
        start, end = spans.pop(0)
        if end - start > 1:
            middle = (start + end) // 2
            for path in range(paths):
                early = clock[middle, path] - clock[start, path]
                late = clock[end, path] - clock[middle, path]
                share = early / max(early + late, 1e-300)
                centre = level[start, path] + share * (level[end, path] - level[start, path])
                level[middle, path] = centre + np.sqrt(share * late) * normals[used, path]
            spans.extend([(start, middle), (middle, end)])
            used += 1
    return level[1:] - level[:-1]
