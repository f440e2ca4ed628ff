"""The inner loops that give each path's loss at each node. `rescaled_paths` explains the method.

A claim's *bucket* is the number of nodes below its kink: it costs something at those nodes alone, and there it costs
`level - slope * node`. A *sweep* goes down the nodes, and adds up the levels and the slopes of the buckets it passes.
Indices are unsigned where it matters, which spares numba its check for negative ones.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from clusterprice.arrays import FloatArray, IntArray
from clusterprice.jit import inline, kernel
from clusterprice.risk.largest import LargestLosses

# Coarse and fine sweeps add in different orders. Pruning allows this share of the largest loss for it.
SLACK = 1e-9
_COARSE_NODES = 24
_GUIDE_BITS = 13
# The last axis of a table of sums by bucket. Side by side, the two share a line of the processor's cache.
_LEVEL = 0
_SLOPE = 1


class Claims(NamedTuple):
    """The claims that fall on a batch's paths after a restart."""

    equity: FloatArray
    """The index, by path and month."""
    section: NDArray[np.uint8]
    """The section of each path."""
    start: int
    """The month of the restart."""
    to_start: float
    """The factor that turns a value today into one at the restart."""
    first: IntArray
    """By path, the position of its first claim in `month`, `units` and `strike`."""
    end: IntArray
    """By path, the position after its last claim."""
    most: int
    """No path has more claims than this."""
    month: NDArray[np.uint16]
    """By claim, the month at whose end it is paid."""
    units: FloatArray
    """By claim, its units of the index, discounted to today."""
    strike: FloatArray
    """By claim, the level of the index below which it costs something."""


class Grid(NamedTuple):
    """The levels of the index from which the paths restart."""

    nodes: FloatArray
    """The levels in increasing order, and then infinity, which ends every search."""
    coarse: IntArray
    """The positions of the first node, the last, and a few between at about equal ratios."""
    guide: NDArray[np.uint16]
    """Where the search for a kink's bucket starts, by the kink's leading bits. Those act as its logarithm."""
    shift: int
    """The number of trailing bits that the guide ignores."""


class Survey(NamedTuple):
    """What one sweep of all the paths finds."""

    totals: FloatArray
    """The total loss, by node and section."""
    coarse_losses: FloatArray
    """The loss by coarse node and path."""


class _Bucketed(NamedTuple):
    """Room for one path's claims."""

    bucket: NDArray[np.uint32]
    kink: FloatArray
    level: FloatArray
    slope: FloatArray


# A kernel's signature cannot name a class, so the kernels take these two as plain tuples and name them again.
_CLAIMS = "Tuple((f8[:, ::1], u1[::1], i8, f8, i8[::1], i8[::1], i8, u2[::1], f8[::1], f8[::1]))"
_GRID = "Tuple((f8[::1], i8[::1], u2[::1], i8))"


def grid_of(nodes: FloatArray) -> Grid:
    """The grid of these increasing nodes."""
    equal_ratios = np.geomspace(nodes[0], nodes[-1], _COARSE_NODES)[1:-1]
    between = np.minimum(np.searchsorted(nodes, equal_ratios), len(nodes) - 1)
    coarse = np.unique(np.concatenate([[0], between, [len(nodes) - 1]]))

    lowest_bits, highest_bits = nodes[[0, -1]].view(np.int64)
    span = int(highest_bits - lowest_bits)
    shift = max(span.bit_length() - _GUIDE_BITS, 0)
    steps = np.arange((span >> shift) + 2)
    least_kinks = (lowest_bits + (steps << shift)).view(float)
    guide = np.searchsorted(nodes, least_kinks).astype(np.uint16)
    return Grid(np.append(nodes, np.inf), coarse, guide, shift)


def survey(claims: Claims, grid: Grid, sections: int) -> Survey:
    """Sweep each section's claims together over all the nodes, and each path's alone over the coarse ones."""
    return Survey(*_survey(tuple(claims), tuple(grid), sections))


def losses_above(claims: Claims, grid: Grid, surveyed: Survey, floor: FloatArray, width: int) -> LargestLosses:
    """The losses above each node's floor, in rows of at least this width. Most paths are never swept."""
    return LargestLosses(*_losses_above(tuple(claims), tuple(grid), surveyed.coarse_losses, floor, width))


@kernel(f"Tuple((f8[:, ::1], f8[:, ::1]))({_CLAIMS}, {_GRID}, i8)")
def _survey(claim_fields: Any, grid_fields: Any, sections: int) -> tuple[FloatArray, FloatArray]:
    claims = Claims(*claim_fields)
    grid = Grid(*grid_fields)
    paths = len(claims.section)
    node_count = len(grid.nodes) - 1
    coarse_bucket_of = np.searchsorted(grid.coarse, np.arange(node_count + 1)).astype(np.uint8)

    section_sums = np.zeros((sections, node_count + 1, 2))
    path_sums = np.zeros((len(grid.coarse) + 1, 2))
    coarse_losses = np.zeros((len(grid.coarse), paths))
    bucketed = _room_for(claims.most)
    for path in range(paths):
        section = claims.section[path]
        top = 0
        for claim in range(_bucket_claims(claims, grid, path, bucketed)):
            bucket = bucketed.bucket[claim]
            section_sums[section, bucket, _LEVEL] += bucketed.level[claim]
            section_sums[section, bucket, _SLOPE] += bucketed.slope[claim]
            coarse_bucket = coarse_bucket_of[bucket]
            path_sums[coarse_bucket, _LEVEL] += bucketed.level[claim]
            path_sums[coarse_bucket, _SLOPE] += bucketed.slope[claim]
            top = max(top, coarse_bucket)
        # Sweep this path over the coarse nodes, and clear its sums for the next.
        level = slope = 0.0
        for node in range(top - 1, -1, -1):
            level += path_sums[node + 1, _LEVEL]
            slope += path_sums[node + 1, _SLOPE]
            path_sums[node + 1, _LEVEL] = path_sums[node + 1, _SLOPE] = 0.0
            coarse_losses[node, path] = level - slope * grid.nodes[grid.coarse[node]]

    totals = np.zeros((node_count, sections))
    for touched in range(claims.section[0], claims.section[-1] + 1):
        level = slope = 0.0
        for node in range(node_count - 1, -1, -1):
            level += section_sums[touched, node + 1, _LEVEL]
            slope += section_sums[touched, node + 1, _SLOPE]
            totals[node, touched] = max(level - slope * grid.nodes[node], 0.0)
    return totals, coarse_losses


@kernel(f"Tuple((f8[:, ::1], u1[:, ::1]))({_CLAIMS}, {_GRID}, f8[:, ::1], f8[::1], i8)")
def _losses_above(
    claim_fields: Any, grid_fields: Any, coarse_losses: FloatArray, floor: FloatArray, least_width: int
) -> tuple[FloatArray, NDArray[np.uint8]]:
    claims = Claims(*claim_fields)
    grid = Grid(*grid_fields)
    node_count = len(floor)
    lowest_node, most_in_a_row = _prune(grid.coarse, coarse_losses, floor)
    width = max(least_width, most_in_a_row + 1)

    losses = np.empty((node_count, width))
    sections = np.zeros((node_count, width), np.uint8)
    filled = np.zeros(node_count, np.uint32)
    sums = np.zeros((node_count + 1, 2))
    bucketed = _room_for(claims.most)
    for path in range(len(claims.section)):
        if lowest_node[path] == node_count:
            continue
        found = _bucket_claims(claims, grid, path, bucketed)
        top = 0
        for claim in range(found):
            bucket = bucketed.bucket[claim]
            sums[bucket, _LEVEL] += bucketed.level[claim]
            sums[bucket, _SLOPE] += bucketed.slope[claim]
            top = max(top, int(bucket))
        level = slope = 0.0
        for position in range(top - 1, lowest_node[path] - 1, -1):
            node = np.uint32(position)
            bucket = np.uint32(position + 1)
            level += sums[bucket, _LEVEL]
            slope += sums[bucket, _SLOPE]
            loss = level - slope * grid.nodes[node]
            if loss > floor[node]:
                column = filled[node]
                assert column < width
                losses[node, column] = loss
                sections[node, column] = claims.section[path]
                filled[node] += 1
        for claim in range(found):
            bucket = bucketed.bucket[claim]
            sums[bucket, _LEVEL] = sums[bucket, _SLOPE] = 0.0
    for row in range(node_count):
        losses[row, filled[row] :] = floor[row]
    return losses, sections


@inline
def _prune(coarse: IntArray, coarse_losses: FloatArray, floor: FloatArray) -> tuple[IntArray, int]:
    """By path, the lowest node at which its loss may be above the floor; and the most such paths at any node.

    From one coarse node up to the next, no loss is higher than at the first. A path that is above no floor gets the
    number of nodes.
    """
    paths = coarse_losses.shape[1]
    lowest_node = np.full(paths, len(floor))
    slack = SLACK * coarse_losses[0].max()
    most_passed = 0
    end = len(floor)
    for stretch in range(len(coarse) - 1, -1, -1):
        start = coarse[stretch]
        least = max(floor[start:end].min() - slack, 0.0)
        passed = 0
        for path in range(paths):
            # Written without a branch, so that the loop vectorises.
            passes = coarse_losses[stretch, path] > least
            lowest_node[path] = start if passes else lowest_node[path]
            passed += passes
        most_passed = max(most_passed, passed)
        end = start
    return lowest_node, most_passed


@inline
def _room_for(claims: int) -> _Bucketed:
    return _Bucketed(np.empty(claims, np.uint32), np.empty(claims), np.empty(claims), np.empty(claims))


@inline
def _bucket_claims(claims: Claims, grid: Grid, path: int, bucketed: _Bucketed) -> int:
    """Write into `bucketed` one path's claims that cost something at some node, and count them."""
    rebase = 1 / claims.equity[path, claims.start]
    lowest_bits = np.float64(grid.nodes[0]).view(np.int64)
    # Which claims pass is hard to foresee. So one that does not is written, and then written over.
    found = np.uint32(0)
    for claim in range(np.uint64(claims.first[path]), np.uint64(claims.end[path])):
        growth = claims.equity[path, claims.month[claim]] * rebase
        units = claims.units[claim] * claims.to_start
        kink = claims.strike[claim] / growth
        bucketed.kink[found] = kink
        bucketed.level[found] = units * claims.strike[claim]
        bucketed.slope[found] = units * growth
        found = np.uint32(found + (kink > grid.nodes[0]))

    for slot in range(found):
        kink = bucketed.kink[slot]
        step = np.minimum((np.float64(kink).view(np.int64) - lowest_bits) >> grid.shift, len(grid.guide) - 1)
        bucket = np.uint32(grid.guide[np.uint32(step)])
        # The guide is seldom more than one node short, so the first step is taken without a branch.
        bucket = np.uint32(bucket + (grid.nodes[bucket] < kink))
        while grid.nodes[bucket] < kink:
            bucket = np.uint32(bucket + 1)
        bucketed.bucket[slot] = bucket
    return int(found)
