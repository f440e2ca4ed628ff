"""A compound Poisson-Pareto book to compare the guarantee with; Frantz et al. (2003), section 3c.

Its distribution comes from a Fourier transform. At an index of 2 or less the variance is infinite,
and a simulation would have no standard error.
"""

import numpy as np

from clusterprice.arrays import FloatArray
from clusterprice.risk.tail import Measure

_POINTS = 2**15
# Damping by exp(-20) over the grid keeps the mass beyond its end from wrapping round.
_DAMPING = 20.0


def solvency_level(
    index: float, thresholds: FloatArray, counts: FloatArray, measure: Measure, level: float
) -> tuple[float, bool]:
    """The risk measure of a sum of Poisson counts of Pareto claims, and whether the grid resolved a claim."""
    mean = float((counts * thresholds).sum() * index / (index - 1))
    chance_of_a_claim = -np.expm1(-counts.sum())
    if chance_of_a_claim <= 1 - level:
        return {"var": 0.0, "tvar": mean / (1 - level), "cte": mean / (chance_of_a_claim or 1)}[measure], True
    # Markov's inequality bounds the VaR; each round then fits the grid to it.
    var, span = mean / (1 - level), np.inf
    while 8 * var < span:
        span = 4 * var
        step = span / _POINTS
        reached = _distribution(index, thresholds, counts, step)[: _POINTS // 2].cumsum()
        var = max(float(np.interp(level, reached, step * (np.arange(len(reached)) + 0.5))), thresholds.min())
    below = np.clip(var / step - np.arange(len(reached)), 0, 1)
    stop_loss = mean - step * float((below * (1 - reached)).sum())
    return var if measure == "var" else var + stop_loss / (1 - level), bool(step < thresholds.min() / 4)


def _distribution(index: float, thresholds: FloatArray, counts: FloatArray, step: float) -> FloatArray:
    """The chance of each multiple of `step`. A claim is split between its two neighbours, keeping its mean."""
    points = step * np.arange(_POINTS + 1)
    limited_means = np.zeros(_POINTS + 1)
    for threshold, count in zip(thresholds, counts, strict=True):
        beyond = threshold / (index - 1) * (1 - (threshold / np.maximum(points, threshold)) ** (index - 1))
        limited_means += count * (np.minimum(points, threshold) + beyond)
    claims = -np.diff(np.diff(limited_means) / step, prepend=counts.sum())
    damping = np.exp(-_DAMPING * np.arange(_POINTS) / _POINTS)
    return np.asarray(np.fft.irfft(np.exp(np.fft.rfft(claims * damping) - counts.sum())) / damping)
