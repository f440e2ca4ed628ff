"""The losses of a batch of outer paths, restarted from every node of a year.

From a node where the index is s, a path's loss is a sum over its claims of
`units * max(strike - s * growth, 0)`. Each claim is linear in s up to its kink, `strike / growth`.
With the claims dropped into buckets by kink, one sweep down the sorted nodes gives every loss, so a
path costs claims + nodes and not claims × nodes.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from clusterprice.arrays import FloatArray, IntArray
from clusterprice.models.streams import Purpose
from clusterprice.risk.contenders import Contenders
from clusterprice.risk.estimate import Sections
from clusterprice.studies.capital import kernels
from clusterprice.studies.real_world import RealWorldPaths

_COARSE_NODES = 24


class RescaledPaths:
    """A batch of paths, laid out for the kernels."""

    def __init__(self, outer: RealWorldPaths, batch: range) -> None:
        self.batch, self.sections = batch, Sections(outer.cell.paths)
        self.section = self.sections.of(batch).astype(np.uint8)
        self._yearly_discount = np.append(1.0, outer.discount[11::12])
        self._index = np.empty((len(batch), outer.months + 1))
        self._survivors = np.zeros((outer.years + 1, len(batch)), np.int64)
        cohorts, blocks = list(outer.cohorts()), []
        for world, streams, place in outer.worlds(batch):
            self._index[place], claims = world.equity.index.T, []
            for cohort in cohorts:
                paths = cohort.simulate(world, streams)
                self._survivors[: cohort.months // 12, place] += paths.in_force[:-1]
                strikes = np.outer(cohort.guarantees, cohort.rolled_up / cohort.fund)
                claims.append(
                    kernels.list_claims(paths.deaths, paths.in_force[-1], cohort.fund * cohort.discount, strikes)
                )
            path, month, units, strike = (np.concatenate(part) for part in zip(*claims, strict=True))
            blocks.append(kernels.sort_claims(path, month, units, strike, place.stop - place.start, outer.years))
        counts, self._month, self._units, self._strike = map(np.concatenate, zip(*blocks, strict=True))
        self._first = np.append(0, np.cumsum(counts))
        self._most = int(counts.reshape(len(batch), -1).sum(axis=1).max())
        self._shuffled = outer.streams.at(batch.start).generator(Purpose.TIES).permutation(len(batch))

    def survivor_classes(self, year: int, classes: int) -> list[IntArray]:
        """The members of each. Ties are broken at random, so that every class reaches every section."""
        order = self._shuffled[np.argsort(self._survivors[year, self._shuffled], kind="stable")]
        return [np.sort(members) for members in np.array_split(order, classes)]

    def restart(self, year: int, members: IntArray, nodes: FloatArray) -> "NodeLosses":
        """All paths' returns with these members' deaths, from increasing values of the index."""
        partner = kernels.pair(members, self.section)
        years = len(self._survivors) - 1
        claims = (
            self._index,
            12 * year,
            self._first[partner * years + year],
            self._first[(partner + 1) * years],
            self._month,
            self._units,
            self._strike,
            1 / self._yearly_discount[year],
            self._most,
            *kernels.bucket_guide(nodes),
        )
        coarse = _coarse_nodes(nodes)
        totals, coarse_losses = kernels.survey(*claims, coarse, self.section, self.sections.count)
        size = np.bincount(self.section[members], minlength=self.sections.count).astype(float)
        return NodeLosses(totals, size, claims, coarse, coarse_losses, self.section)


@dataclass(frozen=True)
class NodeLosses:
    """The losses of one class of survivors from each node."""

    totals: FloatArray
    """By node and section."""
    members: FloatArray
    """The number of paths in the class, by section."""
    _claims: kernels.Claims
    _coarse: IntArray
    _coarse_losses: FloatArray
    _section: NDArray[np.uint8]

    def largest(self, count: int) -> Contenders:
        """At least the `count` largest losses at each node."""
        # Losses fall as the node rises, so the next coarse node's threshold is a floor for those before.
        thresholds, slack = np.zeros(len(self._coarse)), kernels.SLACK * self._coarse_losses[0].max()
        for number, losses in enumerate(self._coarse_losses):
            positive = losses.compress(losses > 0)
            if len(positive) < count:
                break
            positive.partition(len(positive) - count)
            thresholds[number] = positive[-count] - slack
        floor = thresholds[np.searchsorted(self._coarse, np.arange(len(self.totals)))]
        return self.above(np.maximum(floor, 0), count)

    def above(self, floor: FloatArray, width: int = 1) -> Contenders:
        """The losses above each node's floor, in rows of at least this width."""
        return Contenders(
            *kernels.contenders(*self._claims, self._coarse, self._coarse_losses, self._section, floor, width)
        )


def _coarse_nodes(nodes: FloatArray) -> IntArray:
    """The positions of the first node, the last, and a few between at about equal ratios."""
    steps = np.geomspace(nodes[0], nodes[-1], _COARSE_NODES)[1:-1]
    between = np.minimum(np.searchsorted(nodes, steps), len(nodes) - 1)
    return np.unique(np.concatenate([[0], between, [len(nodes) - 1]]))
