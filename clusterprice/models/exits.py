"""Monthly binomial deaths in a cohort of independent lives."""

import math

import numpy as np
from numpy.typing import NDArray

from clusterprice.arrays import FloatArray, IntArray
from clusterprice.jit import kernel
from clusterprice.models.streams import Purpose, Streams

# Up to this many deaths a month, drawing each death is cheaper than drawing each month.
_FEW_DEATHS = 4
_GUIDE_STEPS = 4096


def survival(hazard: FloatArray) -> FloatArray:
    """The chance of being alive at each month's start, and at the last one's end."""
    return np.asarray(np.exp(-np.append(0.0, np.cumsum(hazard))))


def death_probabilities(hazard: FloatArray) -> FloatArray:
    """The chance, seen from today, of dying in each month."""
    return survival(hazard)[:-1] * -np.expm1(-hazard)


def simulate_deaths(streams: Streams, hazard: FloatArray, lives: int, paths: int) -> NDArray[np.int32]:
    """Deaths by month and path. The hazard is by month, or by month and path."""
    deaths = np.zeros((len(hazard), paths), dtype=np.int32)
    cumulative = np.append(0.0, np.cumsum(hazard.reshape(len(hazard), -1)[:, 0]))
    expected = lives * -math.expm1(-cumulative[-1])
    if expected == 0:
        return deaths
    generator = streams.generator(Purpose.DEATHS)
    alive = np.full(paths, lives)
    if hazard.ndim > 1 or expected > _FEW_DEATHS * len(hazard):
        for month, probability in enumerate(-np.expm1(-hazard)):
            deaths[month] = generator.binomial(alive, probability)
            alive -= deaths[month]
        return deaths
    # The k-th row of draws always times the k-th death, so a change of mortality keeps its draws.
    reached = np.zeros(paths)
    spread = math.ceil(math.sqrt(expected))
    rows = min(math.ceil(expected) + 3 * spread, lives)
    while _skip_to_deaths(generator.standard_exponential((rows, paths)), cumulative, reached, alive, deaths):
        rows = spread
    return deaths


@kernel("b1(f8[:, ::1], f8[::1], f8[::1], i8[::1], i4[:, ::1])")
def _skip_to_deaths(
    waits: FloatArray, cumulative: FloatArray, reached: FloatArray, alive: IntArray, deaths: NDArray[np.int32]
) -> bool:
    """Advance each path by a death for each row of waits, and say whether any could have more.

    Among n lives, the hazard that passes before the next death is exponential with mean 1 / n.
    """
    end = cumulative[-1]
    # Hardly anyone outlives a hazard of 40, so the guide to the months need not reach further.
    scale = _GUIDE_STEPS / min(max(end, 1e-100), 40.0)
    guide = np.empty(_GUIDE_STEPS + 1, np.uint32)
    month = 0
    for step in range(_GUIDE_STEPS + 1):
        while month + 2 < len(cumulative) and cumulative[month + 1] * scale < step:
            month += 1
        guide[step] = month
    for row in range(waits.shape[0]):
        for path in range(waits.shape[1]):
            if alive[path] > 0 and reached[path] < end:
                hazard = reached[path] + waits[row, path] / alive[path]
                reached[path] = hazard
                if hazard < end:
                    month = guide[int(min(hazard * scale, _GUIDE_STEPS))]
                    while cumulative[month + 1] <= hazard:
                        month += 1
                    deaths[month, path] += 1
                    alive[path] -= 1
    return bool(np.any((alive > 0) & (reached < end)))
