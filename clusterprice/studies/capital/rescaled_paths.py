"""The losses of a batch of outer paths, restarted from every node of a year.

From a node where the index is s, a path's loss is a sum over its claims of
`units * max(strike - s * growth, 0)`. Each claim is linear in s up to its kink, `strike / growth`.
With the claims dropped into buckets by kink, one sweep down the sorted nodes gives every loss, so a
path costs claims + nodes and not claims × nodes.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from clusterprice.arrays import FloatArray, IntArray
from clusterprice.contracts.unit_linked import Cohort, CohortPaths
from clusterprice.models.streams import Purpose, Streams
from clusterprice.risk.contenders import Contenders
from clusterprice.risk.estimate import Sections
from clusterprice.studies.capital import kernels

_COARSE_NODES = 24


class RescaledPaths:
    """A batch of paths, laid out for the kernels."""

    def __init__(
        self,
        cohort: Cohort,
        blocks: Iterable[CohortPaths],
        batch: range,
        sections: Sections,
        streams: Streams,
    ) -> None:
        self.cohort, self.batch, self.sections = cohort, batch, sections
        self.section = sections.of(batch).astype(np.uint8)
        self.index = np.empty((len(batch), cohort.months + 1))
        # A column for each month's deaths, and a last one for those who reach maturity.
        counts = np.empty((len(batch), cohort.months + 1), dtype=np.int32)
        done = 0
        for block in blocks:
            rows = slice(done, done := done + block.deaths.shape[1])
            self.index[rows], counts[rows, :-1] = block.equity.index.T, block.deaths.T
        yearly_deaths = counts[:, :-1].reshape(len(batch), -1, 12).sum(axis=2)
        self._survivors = cohort.lives - yearly_deaths.cumsum(axis=1)
        counts[:, -1] = self._survivors[:, -1]

        self.month = np.append(np.arange(1, cohort.months + 1), cohort.months).astype(np.uint32)
        guarantee = np.append(np.full(cohort.months, cohort.death_guarantee), cohort.maturity_guarantee)
        self.strike = guarantee / cohort.fund[self.month - 1]
        self.units = (cohort.fund * cohort.discount)[self.month - 1]
        self.first_claim, self.claim_column, self.claim_count = kernels.list_claims(counts, self.strike)
        self._shuffled = streams.at(batch.start).generator(Purpose.TIES).permutation(len(batch))

    def survivor_classes(self, year: int, classes: int) -> list[IntArray]:
        """The members of each. Ties are broken at random, so that every class reaches every section."""
        order = self._shuffled[np.argsort(self._survivors[self._shuffled, year - 1], kind="stable")]
        return [np.sort(members) for members in np.array_split(order, classes)]

    def restart(self, year: int, members: IntArray, nodes: FloatArray) -> "NodeLosses":
        """All paths' returns with these members' deaths, from increasing values of the index."""
        partner = kernels.pair(members, self.section)
        claims = (
            self.index,
            12 * year,
            self.first_claim[partner, year],
            self.first_claim[partner, -1],
            self.claim_column,
            self.claim_count,
            self.month,
            self.units / self.cohort.yearly_discount[year],
            self.strike,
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
        thresholds = np.zeros(len(self._coarse))
        for number, losses in enumerate(self._coarse_losses):
            positive = losses[losses > 0]
            if len(positive) < count:
                break
            positive.partition(len(positive) - count)
            thresholds[number] = positive[-count] - kernels.SLACK * self._coarse_losses[0].max()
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
