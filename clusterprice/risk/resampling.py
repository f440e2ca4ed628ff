"""The error of a VaR, from the VaRs of balanced half samples of the sections.

To first order, a VaR moves with the number of losses above it. That gives its own standard error, but not that of
its change under a small stress: such a stress seldom carries a path across the VaR, and the change is then that of
whichever path stands there. Half samples put other paths there, and the same ones in both runs.

A half sample's VaR is looked for only between two losses of the whole sample, `high` and `low`. In the rare case
that it lies beyond one of them, it is taken to be that one.
"""

import functools
import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import hadamard

from clusterprice.arrays import FloatArray, IntArray
from clusterprice.jit import kernel
from clusterprice.risk.estimate import Estimate, Sections
from clusterprice.risk.tail import AroundVar, Tail

# `high` and `low` are this many standard deviations of the VaR's rank away from it.
_REACH = 5


@dataclass(frozen=True)
class Neighbourhood:
    """The losses around a VaR: those strictly between `high` and `low`, in any order."""

    high: float
    low: float
    losses: FloatArray
    sections: IntArray
    """The section of each of them."""
    count_above: FloatArray
    """By section, the number of losses that are `high` or more."""


def bounding_ranks(tail: Tail) -> IntArray:
    """The ranks of `high` and `low` in the whole sample."""
    reach = math.ceil(_REACH * math.sqrt(tail.size * tail.level))
    return np.array([max(tail.rank - reach, 1), min(tail.rank + reach, tail.paths)])


class HalfSamples:
    """Subsamples that each keep about half of the sections. Any two sections share their fate in exactly half."""

    def __init__(self, tail: Tail) -> None:
        sections = Sections(tail.paths)
        self._signs = half_sample_signs(sections.count)
        # By section and half sample: 1 if the section is kept, and otherwise 0.
        self._kept = np.ascontiguousarray(self._signs.T > 0, dtype=np.int32)
        paths = np.einsum("sh,s->h", self._kept, np.diff(sections.edges))
        # The rank of the VaR within each half sample.
        self._ranks = np.ceil((tail.rank - 0.5) / tail.paths * paths).astype(np.int32)

    def of_one_var(self, var: Estimate, around: Neighbourhood) -> Estimate:
        """The same VaR and standard error, with the half samples' deviations in place of the first-order ones."""
        as_one_row = self.of_many_vars(
            ranked=np.array([[around.high, float(var.value), around.low]]),
            losses=around.losses[None],
            sections=around.sections.astype(np.uint8)[None],
            count_omitted=around.count_above[None],
        )
        from_halves = as_one_row[0]
        if not from_halves.error:
            return var
        return Estimate.of(var.value, from_halves.deviations * (var.error / from_halves.error))

    def of_many_vars(
        self, ranked: FloatArray, losses: FloatArray, sections: NDArray[np.uint8], count_omitted: FloatArray
    ) -> Estimate:
        """The VaR of each row of `losses`. A row of `ranked` has its `high`, its VaR and its `low`.

        A row may omit any loss of `low` or less. It may omit those above `high` if `count_omitted` counts them by
        section. The deviations are not scaled to the first-order error, as those of one VaR are: the scale differs
        between two runs by chance, which in a mean over many rows would outweigh the error of a small change.
        """
        around = AroundVar.of(ranked)
        high = np.ascontiguousarray(around.higher)
        low = np.ascontiguousarray(around.lower)
        half_vars = _half_sample_vars(losses, sections, count_omitted, high, low, self._kept, self._ranks)
        # A section's deviation is half the gap between the mean VaR with it and the mean VaR without it.
        moves = half_vars - around.var[:, None]
        return Estimate.of(around.var, np.einsum("hs,...h->...s", self._signs, moves) / len(self._signs))


@functools.cache
def half_sample_signs(sections: int) -> FloatArray:
    """By half sample and section: 1 if the section is kept, and otherwise -1."""
    halves = 2 ** sections.bit_length()
    # The first column of a Hadamard matrix is all ones, so it is left out.
    return np.ascontiguousarray(hadamard(halves, dtype=float)[:, 1 : 1 + sections])


@kernel("f8[:, ::1](f8[:, ::1], u1[:, ::1], f8[:, ::1], f8[::1], f8[::1], i4[:, ::1], i4[::1])")
def _half_sample_vars(
    losses: FloatArray,
    sections: NDArray[np.uint8],
    count_omitted: FloatArray,
    high: FloatArray,
    low: FloatArray,
    kept: NDArray[np.int32],
    ranks: NDArray[np.int32],
) -> FloatArray:
    """The VaR by row and half sample. All half samples go down a row together, so that the loop vectorises."""
    halves = len(ranks)
    half_vars = np.empty((len(losses), halves))
    neighbours = np.empty(losses.shape[1])
    neighbour_sections = np.empty(losses.shape[1], np.uint8)
    for row in range(len(losses)):
        if high[row] == low[row]:
            half_vars[row] = low[row]
            continue

        count_above = count_omitted[row].astype(np.int32)
        found = 0
        for column in range(losses.shape[1]):
            if losses[row, column] >= high[row]:
                count_above[sections[row, column]] += 1
            elif losses[row, column] > low[row]:
                neighbours[found] = losses[row, column]
                neighbour_sections[found] = sections[row, column]
                found += 1
        descending = np.argsort(-neighbours[:found])

        # By half sample: how many more losses it needs to reach its VaR, and how many neighbours it has looked at.
        needed = ranks.copy()
        looked_at = np.zeros(halves, np.int32)
        for section in range(len(count_above)):
            for half in range(halves):
                needed[half] -= kept[section, half] * count_above[section]
        for neighbour in descending:
            keeps = kept[neighbour_sections[neighbour]]
            for half in range(halves):
                if needed[half] > 0:
                    looked_at[half] += 1
                needed[half] -= keeps[half]

        for half in range(halves):
            if needed[half] > 0:
                half_vars[row, half] = low[row]
            elif looked_at[half] == 0:
                half_vars[row, half] = high[row]
            else:
                half_vars[row, half] = neighbours[descending[looked_at[half] - 1]]
    return half_vars
