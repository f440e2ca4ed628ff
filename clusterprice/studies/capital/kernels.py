"""The inner loops of rescaling. `rescaled_paths` explains the method and prepares the arguments.

A claim's bucket is the number of nodes below its kink: it costs something at those nodes alone.
Indices are unsigned where it matters, which spares numba its check for negative ones.
"""

import numpy as np
from numpy.typing import NDArray

from clusterprice.arrays import FloatArray, IntArray
from clusterprice.jit import inline, kernel

U8 = NDArray[np.uint8]
U16 = NDArray[np.uint16]
U32 = NDArray[np.uint32]
I32 = NDArray[np.int32]

Claims = tuple[FloatArray, int, IntArray, IntArray, U16, FloatArray, FloatArray, float, int, FloatArray, U16, int]
_CLAIMS = "f8[:, ::1], i8, i8[::1], i8[::1], u2[::1], f8[::1], f8[::1], f8, i8, f8[::1], u2[::1], i8"

# Coarse and fine sweeps add in different orders. Pruning allows this share of the largest loss for it.
SLACK = 1e-9
_GUIDE_BITS = 13


def bucket_guide(nodes: FloatArray) -> tuple[FloatArray, U16, int]:
    """The nodes with a sentinel, and a table of buckets by a kink's leading bits, which act as its log."""
    lowest, highest = nodes[[0, -1]].view(np.int64)
    shift = max(int(highest - lowest).bit_length() - _GUIDE_BITS, 0)
    starts = lowest + (np.arange(((highest - lowest) >> shift) + 2) << shift)
    return np.append(nodes, np.inf), np.searchsorted(nodes, starts.view(float)).astype(np.uint16), shift


@kernel("Tuple((u2[::1], u2[::1], f8[::1], f8[::1]))(i4[:, ::1], i8[::1], f8[::1], f8[:, ::1])")
def list_claims(
    deaths: I32, survivors: IntArray, units: FloatArray, strikes: FloatArray
) -> tuple[U16, U16, FloatArray, FloatArray]:
    """A block's claims, each with its path, the month that it ends, its discounted units and its strike."""
    months, paths = deaths.shape
    room = np.count_nonzero(deaths) + paths + 1
    path_of, month_of, held, strike = (
        np.empty(room, np.uint16),
        np.empty(room, np.uint16),
        np.empty(room),
        np.empty(room),
    )
    found = np.uint32(0)
    for step in range(months + 1):
        month, kind = min(step, months - 1), step // months
        if strikes[kind, month] > 0:
            for path in range(paths):
                count = survivors[path] if kind else deaths[month, path]
                path_of[found], month_of[found] = path, month + 1
                held[found], strike[found] = count * units[month], strikes[kind, month]
                found = np.uint32(found + (count > 0))
    return path_of[:found], month_of[:found], held[:found], strike[:found]


@kernel("Tuple((i8[::1], u2[::1], f8[::1], f8[::1]))(u2[::1], u2[::1], f8[::1], f8[::1], i8, i8)")
def sort_claims(
    path: U16, month: U16, units: FloatArray, strike: FloatArray, paths: int, years: int
) -> tuple[IntArray, U16, FloatArray, FloatArray]:
    """By path and then year, with the number in each of those."""
    slot = path.astype(np.int64) * years + (month.astype(np.int64) - 1) // 12
    counts = np.bincount(slot, minlength=paths * years)
    free, order = np.cumsum(counts) - counts, np.empty(len(slot), np.int64)
    for claim in range(len(slot)):
        order[free[slot[claim]]] = claim
        free[slot[claim]] += 1
    return counts, month[order], units[order], strike[order]


@kernel("i8[::1](i8[::1], u1[::1])")
def pair(members: IntArray, section: U8) -> IntArray:
    """Copy the members equally over all paths; Desmedt et al. (2004), section 7.2.3, step 4.

    Deaths and returns are independent, so any pairing is right. Keeping a member in its own section
    where there is room keeps the sections independent, and so the standard errors honest.
    """
    paths = len(section)
    partner = np.full(paths, -1)
    next_free = np.searchsorted(section, np.arange(section[-1] + 1))
    homeless = []
    for copy in range(paths):
        member = members[copy * len(members) // paths]
        place = next_free[section[member]]
        if place < paths and section[place] == section[member]:
            partner[place] = member
            next_free[section[member]] += 1
        else:
            homeless.append(member)
    for path in range(paths - 1, -1, -1):
        if partner[path] < 0:
            partner[path] = homeless.pop()
    return partner


@kernel(f"Tuple((f8[:, ::1], f8[:, ::1]))({_CLAIMS}, i8[::1], u1[::1], i8)")
def survey(
    index: FloatArray,
    start: int,
    first: IntArray,
    last: IntArray,
    month: U16,
    units: FloatArray,
    strike: FloatArray,
    scale: float,
    most: int,
    nodes: FloatArray,
    guide: U16,
    shift: int,
    coarse: IntArray,
    section: U8,
    sections: int,
) -> tuple[FloatArray, FloatArray]:
    """The total loss by node and section, and each path's loss at the coarse nodes."""
    paths, count = len(first), len(nodes) - 1
    coarse_bucket = np.searchsorted(coarse, np.arange(count + 1)).astype(np.uint8)
    fine_sums, coarse_sums = np.zeros((sections, count + 1, 2)), np.zeros((len(coarse) + 1, 2))
    coarse_losses = np.zeros((len(coarse), paths))
    buckets, levels, slopes = np.empty(most, np.uint32), np.empty(most), np.empty(most)
    for path in range(paths):
        found = _bucket_claims(
            index, path, start, first[path], last[path], month, units, strike, scale,
            nodes, guide, shift, buckets, levels, slopes,
        )  # fmt: skip
        top = 0
        for claim in range(found):
            bucket = buckets[claim]
            fine_sums[section[path], bucket, 0] += levels[claim]
            fine_sums[section[path], bucket, 1] += slopes[claim]
            coarse_sums[coarse_bucket[bucket], 0] += levels[claim]
            coarse_sums[coarse_bucket[bucket], 1] += slopes[claim]
            top = max(top, coarse_bucket[bucket])
        level = slope = 0.0
        for node in range(top - 1, -1, -1):
            level += coarse_sums[node + 1, 0]
            slope += coarse_sums[node + 1, 1]
            coarse_sums[node + 1, 0] = coarse_sums[node + 1, 1] = 0.0
            coarse_losses[node, path] = level - slope * nodes[coarse[node]]
    totals = np.zeros((count, sections))
    for part in range(section[0], section[-1] + 1):
        level = slope = 0.0
        for node in range(count - 1, -1, -1):
            level += fine_sums[part, node + 1, 0]
            slope += fine_sums[part, node + 1, 1]
            totals[node, part] = max(level - slope * nodes[node], 0.0)
    return totals, coarse_losses


@kernel(f"Tuple((f8[:, ::1], u1[:, ::1]))({_CLAIMS}, i8[::1], f8[:, ::1], u1[::1], f8[::1], i8)")
def contenders(
    index: FloatArray,
    start: int,
    first: IntArray,
    last: IntArray,
    month: U16,
    units: FloatArray,
    strike: FloatArray,
    scale: float,
    most: int,
    nodes: FloatArray,
    guide: U16,
    shift: int,
    coarse: IntArray,
    coarse_losses: FloatArray,
    section: U8,
    floor: FloatArray,
    width: int,
) -> tuple[FloatArray, U8]:
    """By node, the losses above its floor and their sections. Most paths are never swept."""
    paths, count = len(first), len(nodes) - 1
    # From one coarse node up to the next, no loss is higher than at the first.
    lowest_node = np.full(paths, count)
    slack = SLACK * coarse_losses[0].max()
    for stretch in range(len(coarse) - 1, -1, -1):
        end = coarse[stretch + 1] if stretch + 1 < len(coarse) else count
        least = max(floor[coarse[stretch] : end].min() - slack, 0.0)
        passed = 0
        for path in range(paths):
            passes = coarse_losses[stretch, path] > least
            lowest_node[path] = coarse[stretch] if passes else lowest_node[path]
            passed += passes
        width = max(width, passed + 1)

    losses, sections = np.empty((count, width)), np.zeros((count, width), np.uint8)
    filled = np.zeros(count, np.uint32)
    sums = np.zeros((count + 1, 2))
    buckets, levels, slopes = np.empty(most, np.uint32), np.empty(most), np.empty(most)
    for path in range(paths):
        if lowest_node[path] == count:
            continue
        found = _bucket_claims(
            index, path, start, first[path], last[path], month, units, strike, scale,
            nodes, guide, shift, buckets, levels, slopes,
        )  # fmt: skip
        top = 0
        for claim in range(found):
            sums[buckets[claim], 0] += levels[claim]
            sums[buckets[claim], 1] += slopes[claim]
            top = max(top, int(buckets[claim]))
        level = slope = 0.0
        for signed in range(top - 1, lowest_node[path] - 1, -1):
            node, above = np.uint32(signed), np.uint32(signed + 1)
            level += sums[above, 0]
            slope += sums[above, 1]
            loss = level - slope * nodes[node]
            if loss > floor[node]:
                assert filled[node] < width
                losses[node, filled[node]], sections[node, filled[node]] = loss, section[path]
                filled[node] += 1
        for claim in range(found):
            sums[buckets[claim], 0] = sums[buckets[claim], 1] = 0.0
    for row in range(count):
        losses[row, filled[row] :] = floor[row]
    return losses, sections


@inline
def _bucket_claims(
    index: FloatArray,
    path: int,
    start: int,
    first: int,
    last: int,
    month: U16,
    units: FloatArray,
    strike: FloatArray,
    scale: float,
    nodes: FloatArray,
    guide: U16,
    shift: int,
    buckets: U32,
    levels: FloatArray,
    slopes: FloatArray,
) -> int:
    """Write out one path's claims that cost `level - slope * node` somewhere, and count them."""
    rebase = 1 / index[path, start]
    lowest_bits = np.float64(nodes[0]).view(np.int64)
    found = 0
    for claim in range(np.uint64(first), np.uint64(last)):
        growth = index[path, month[claim]] * rebase
        kink = strike[claim] / growth
        if kink > nodes[0]:
            step = np.minimum((np.float64(kink).view(np.int64) - lowest_bits) >> shift, len(guide) - 1)
            bucket = np.uint32(guide[np.uint32(step)])
            bucket = np.uint32(bucket + (nodes[bucket] < kink))
            while nodes[bucket] < kink:
                bucket = np.uint32(bucket + 1)
            held = units[claim] * scale
            slot = np.uint32(found)
            buckets[slot], levels[slot], slopes[slot] = bucket, held * strike[claim], held * growth
            found += 1
    return found
