"""Binomial exits, by death or by lapse, from a cohort of independent lives. A step is one cause in one month."""

import math

import numpy as np
from numpy.typing import NDArray

from clusterprice.arrays import FloatArray, IntArray
from clusterprice.jit import kernel
from clusterprice.models.draws import exponentials
from clusterprice.models.streams import Purpose, Streams

# Up to this many exits a step, drawing each exit is cheaper than drawing each step.
_FEW_EXITS = 4
_GUIDE_MARKS = 4096


def survival(hazard: FloatArray) -> FloatArray:
    """The chance of being in force at each step's start, and at the last one's end."""
    return np.asarray(np.exp(-np.append(0.0, np.cumsum(hazard))))


def exit_probabilities(hazard: FloatArray) -> FloatArray:
    """The chance, seen from today, of leaving in each step."""
    return survival(hazard)[:-1] * -np.expm1(-hazard)


def simulate_exits(streams: Streams, hazard: FloatArray, lives: int, paths: int) -> NDArray[np.int32]:
    """Exits by step and path. The hazard is by step, or by step and path."""
    exits = np.zeros((len(hazard), paths), dtype=np.int32)
    if not (lives and hazard.any()):
        return exits
    generator, alive = streams.generator(Purpose.EXITS), np.full(paths, lives)
    if hazard.ndim > 1 and lives <= _FEW_EXITS * len(hazard):
        _walk_to_exits(exponentials(generator, lives, paths), hazard, exits)
        return exits
    expected = lives * -math.expm1(-hazard.sum())
    if hazard.ndim > 1 or expected > _FEW_EXITS * len(hazard):
        for step, probability in enumerate(-np.expm1(-hazard)):
            exits[step] = generator.binomial(alive, probability)
            alive -= exits[step]
        return exits
    cumulative = np.append(0.0, np.cumsum(hazard))
    # The k-th row of draws always times the k-th exit, so a change of mortality keeps its draws.
    reached = np.zeros(paths)
    spread = math.ceil(math.sqrt(expected))
    rows = min(math.ceil(expected) + 3 * spread, lives)
    while _skip_to_exits(exponentials(generator, rows, paths), cumulative, reached, alive, exits):
        rows = spread
    return exits


@kernel("b1(f8[:, ::1], f8[::1], f8[::1], i8[::1], i4[:, ::1])")
def _skip_to_exits(
    waits: FloatArray, cumulative: FloatArray, reached: FloatArray, alive: IntArray, exits: NDArray[np.int32]
) -> bool:
    """Advance each path by an exit for each row of waits, and say whether any could have more.

    Among n lives, the hazard that passes before the next exit is exponential with mean 1 / n.
    """
    end = cumulative[-1]
    # Hardly anyone outlives a hazard of 40, so the guide to the steps need not reach further.
    scale = _GUIDE_MARKS / min(max(end, 1e-100), 40.0)
    guide = np.empty(_GUIDE_MARKS + 1, np.uint32)
    step = 0
    for mark in range(_GUIDE_MARKS + 1):
        while step + 2 < len(cumulative) and cumulative[step + 1] * scale < mark:
            step += 1
        guide[mark] = step
    for row in range(waits.shape[0]):
        for path in range(waits.shape[1]):
            if alive[path] > 0 and reached[path] < end:
                hazard = reached[path] + waits[row, path] / alive[path]
                reached[path] = hazard
                if hazard < end:
                    step = guide[int(min(hazard * scale, _GUIDE_MARKS))]
                    while cumulative[step + 1] <= hazard:
                        step += 1
                    exits[step, path] += 1
                    alive[path] -= 1
    return bool(np.any((alive > 0) & (reached < end)))


@kernel("void(f8[:, ::1], f8[:, ::1], i4[:, ::1])")
def _walk_to_exits(waits: FloatArray, hazard: FloatArray, exits: NDArray[np.int32]) -> None:
    """The same for a hazard that differs by path, which has to be walked step by step."""
    lives, paths = waits.shape
    gone, until_next = np.zeros(paths, np.int64), waits[0] / lives
    for step in range(len(hazard)):
        for path in range(paths):
            until_next[path] -= hazard[step, path]
            while until_next[path] < 0:
                exits[step, path] += 1
                gone[path] += 1
                until_next[path] += waits[gone[path], path] / (lives - gone[path]) if gone[path] < lives else np.inf
