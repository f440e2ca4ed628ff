"""Exact tails of thousands of loss variables at once, from the few paths that contend for each.

Where all paths are at hand, `Contenders.estimate` gives the answer. Where they come in batches that
no task can hold together, it takes two passes:

1. Each batch makes a `sketch`: a few of its order statistics. From those, `bracket` gives an interval
   that is certain to hold the VaR.
2. Each batch makes a `tally`: sums of what lies above the interval, and the few losses within it.
   From those, `merge_tallies` gives what one sort of all the losses would.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from clusterprice.arrays import FloatArray, IntArray, Record
from clusterprice.jit import kernel
from clusterprice.risk.estimate import Estimate, Sections
from clusterprice.risk.tail import Tail


@dataclass(frozen=True)
class Contenders:
    """One row a variable: each loss above some floor with its section, and then that floor at least once."""

    losses: FloatArray
    sections: NDArray[np.uint8]

    def ranked(self, ranks: IntArray) -> FloatArray:
        positions = self.losses.shape[1] - ranks
        if ranks[0] == ranks[-1]:
            # Where the padding starts before the rank, as it does at most high nodes, the floor is the answer.
            found = self.losses[:, -1].copy()
            long = np.flatnonzero(self.losses[:, ranks[0] - 1] > found)
            rows = self.losses[long]
            rows.partition(positions[0], axis=1)
            found[long] = rows[:, positions[0]]
            return np.repeat(found[:, None], len(ranks), axis=1)
        return np.sort(self.losses, axis=1)[:, positions]

    def estimate(self, tail: Tail) -> Estimate:
        ranked = self.ranked(tail.ranks)
        return tail.estimate(ranked, *self._above(ranked[:, 1], Sections(tail.paths).count))

    def sketch(self, tail: Tail, batch: range) -> FloatArray:
        return self.ranked(sketch_ranks(tail, batch))

    def tally(self, tail: Tail, batch: range, low: FloatArray, high: FloatArray) -> Record:
        """The floor must be `low`."""
        sections = Sections(tail.paths)
        touched = sections.touched_by(batch)
        count, excess = self._above(high, sections.count)
        row, column = np.nonzero((self.losses > low[:, None]) & (self.losses <= high[:, None]))
        return {
            "count": count[:, touched],
            "excess": excess[:, touched],
            "row": row.astype(np.int32),
            "loss": self.losses[row, column],
            "section": self.sections[row, column],
        }

    def _above(self, threshold: FloatArray, sections: int) -> tuple[FloatArray, FloatArray]:
        count, excess = np.zeros((2, len(threshold), sections))
        _sum_above(self.losses, self.sections, np.ascontiguousarray(threshold), count, excess)
        return count, excess


def sketch_ranks(tail: Tail, batch: range) -> IntArray:
    """The ranks in a batch between which the overall VaR is all but sure to fall, a deviation apart."""
    share = len(batch) / tail.paths
    step = math.ceil(math.sqrt(tail.rank * share * tail.level))
    first, last = math.floor(tail.ranks[0] * share), math.ceil(tail.ranks[-1] * share)
    return np.unique(np.clip(np.arange(first - 5 * step, last + 6 * step, step), 1, len(batch)))


def bracket(tail: Tail, batches: Sequence[range], sketches: Iterable[FloatArray]) -> tuple[FloatArray, FloatArray]:
    """Bounds on the losses at the tail's ranks. Luck decides how narrow they are, not whether they hold."""
    ranks = [sketch_ranks(tail, batch) for batch in batches]
    losses = np.concatenate(list(sketches), axis=1)
    order = np.argsort(-losses, axis=1, kind="stable")
    descending = np.take_along_axis(losses, order, axis=1)
    rows = np.arange(len(losses))

    # Going down, each sketched loss proves that its batch has at least its rank at or above it...
    proven = np.concatenate([np.diff(own, prepend=0) for own in ranks])[order].cumsum(axis=1)
    low = descending[rows, (proven < tail.ranks[-1]).sum(axis=1)]
    # ...and the batch has less than its next sketched rank above anything not yet passed.
    gaps = [np.diff(own, append=len(batch) + 1) for own, batch in zip(ranks, batches, strict=True)]
    steps = np.concatenate(gaps)[order]
    possible = sum(own[0] - 1 for own in ranks) + steps.cumsum(axis=1) - steps
    safe = (possible < tail.ranks[0]).sum(axis=1)
    return low, np.where(safe > 0, descending[rows, safe - 1], np.inf)


def merge_tallies(
    tail: Tail, batches: Sequence[range], tallies: Iterable[Record], low: FloatArray, high: FloatArray
) -> Estimate:
    sections = Sections(tail.paths)
    count, excess = np.zeros((2, len(low), sections.count))
    kept = []
    for batch, tally in zip(batches, tallies, strict=True):
        count[:, sections.touched_by(batch)] += tally["count"]
        excess[:, sections.touched_by(batch)] += tally["excess"]
        kept.append((tally["row"], tally["loss"], tally["section"]))
    row, loss, section = map(np.concatenate, zip(*kept, strict=True))

    order = np.argsort(row, kind="stable")
    row, per_row = row[order], np.bincount(row, minlength=len(low))
    column = np.arange(len(row)) - (per_row.cumsum() - per_row)[row]
    # One column of padding more, because a rank beyond the kept losses is a loss equal to `low`.
    width = per_row.max() + 1
    inside = Contenders(np.repeat(low[:, None], width, axis=1), np.zeros((len(low), width), np.uint8))
    inside.losses[row, column], inside.sections[row, column] = loss[order], section[order]

    ranks_inside = tail.ranks - count.sum(axis=1, keepdims=True).astype(np.int64)
    positions = np.clip(width - ranks_inside, 0, width - 1)
    ranked = np.take_along_axis(np.sort(inside.losses, axis=1), positions, axis=1)
    var = ranked[:, 1]
    count_inside, excess_inside = inside._above(var, sections.count)
    excess += count * np.where(np.isfinite(high), high - var, 0)[:, None]
    return tail.estimate(ranked, count + count_inside, excess + excess_inside)


@kernel("void(f8[:, ::1], u1[:, ::1], f8[::1], f8[:, ::1], f8[:, ::1])")
def _sum_above(
    losses: FloatArray,
    sections: NDArray[np.uint8],
    threshold: FloatArray,
    count: FloatArray,
    excess: FloatArray,
) -> None:
    picked = np.empty(losses.shape[1] + 1, np.uint32)
    for row in range(losses.shape[0]):
        # Picking first, without a branch, is twice as fast: which losses pass is a coin toss.
        found = 0
        for column in range(losses.shape[1]):
            picked[found] = column
            found += losses[row, column] > threshold[row]
        for column in picked[:found]:
            count[row, sections[row, column]] += 1
            excess[row, sections[row, column]] += losses[row, column] - threshold[row]
