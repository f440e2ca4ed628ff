"""The steps of Brownian motions, whose broad shape may come from Sobol points.

A motion's *components* are its principal components: cosine waves in its steps, from the slowest on. The first few
decide most of a path, and so most of a value. Their sizes are independent standard normals, so other such normals can
take their place, and the steps still have exactly the right law.
"""

import math
from functools import lru_cache

import numpy as np

from clusterprice.arrays import FloatArray
from clusterprice.jit import kernel
from clusterprice.randomness.normals import fill_with_normals
from clusterprice.randomness.streams import Purpose, Streams

# A wave is level over a span of a few steps, which costs little evenness and saves most of the arithmetic.
_MOST_SPANS = 32


def fill_with_steps(streams: Streams, purpose: Purpose, steps: FloatArray, motion: int = 0) -> None:
    """Overwrite an array by step and path with standard normals. `motion` is its place among the market's."""
    fill_with_normals(streams.generator(purpose), steps)
    if streams.components is None or motion >= len(streams.components) or not len(steps):
        return
    span = math.ceil(len(steps) / _MOST_SPANS)
    waves = _waves(math.ceil(len(steps) / span))
    _replace_components(steps, span, waves, streams.components[motion, : len(waves)])


@lru_cache(maxsize=_MOST_SPANS)
def _waves(spans: int) -> FloatArray:
    """By component and span. They have a length of 1, and are at right angles."""
    odd_numbers = 2 * np.arange(spans) + 1
    angles = np.outer(odd_numbers, odd_numbers) * np.pi / (4 * spans + 2)
    return np.asarray(2 * np.cos(angles) / math.sqrt(2 * spans + 1))


@kernel("void(f8[:, ::1], i8, f8[:, ::1], f8[:, ::1])")
def _replace_components(steps: FloatArray, span: int, waves: FloatArray, sizes: FloatArray) -> None:
    """Give the first components these sizes, by component and path, and leave the rest of the steps as they are."""
    count, paths = steps.shape
    missing = sizes.copy()
    total = np.empty(paths)
    for number in range(waves.shape[1]):
        own_steps = range(number * span, min((number + 1) * span, count))
        total[:] = 0.0
        for step in own_steps:
            for path in range(paths):
                total[path] += steps[step, path]
        for component in range(len(sizes)):
            height = waves[component, number] / math.sqrt(len(own_steps))
            for path in range(paths):
                missing[component, path] -= height * total[path]

    for number in range(waves.shape[1]):
        own_steps = range(number * span, min((number + 1) * span, count))
        total[:] = 0.0
        for component in range(len(sizes)):
            height = waves[component, number] / math.sqrt(len(own_steps))
            for path in range(paths):
                total[path] += height * missing[component, path]
        for step in own_steps:
            for path in range(paths):
                steps[step, path] += total[path]
