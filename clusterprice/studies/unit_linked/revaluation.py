"""The first real-world year of a book, and the liability of each model point after it."""

from collections.abc import Iterator

import numpy as np

from clusterprice.arrays import FloatArray, IntArray
from clusterprice.contracts.expected import Policies
from clusterprice.models.risk_neutral import RiskNeutral
from clusterprice.models.streams import BLOCK, Streams
from clusterprice.models.world import World
from clusterprice.studies.policies import BookModel

# The streams' places. Outer paths have the plain ones, which the other studies share.
TODAY, INNER, PILOT, FITTING = range(4)
_VALUES_AT_ONCE = 1_000_000


class Revaluation:
    def __init__(self, model: BookModel, market: RiskNeutral, inner_paths: int) -> None:
        self.model, self._later, self.inner_paths = model, market.after_a_year(), inner_paths
        self.streams = Streams(model.cell.seed)

    def first_year(self, paths: range, streams: Streams | None = None, of: int | None = None) -> World:
        """These paths, out of `of`; by default, of the outer ones."""
        cell, start = self.model.cell, paths.start - paths.start % BLOCK
        covering = range(start, min(-(-paths.stop // BLOCK) * BLOCK, of or cell.paths))
        blocks = [
            World.simulate(cell.equity, cell.mortality, at, 1, size)
            for at, size in (streams or self.streams).blocks(covering)
        ]
        return World.join(blocks).take(np.array(paths) - start)

    def losses(self, policies: Policies, first_year: World, liabilities: FloatArray) -> FloatArray:
        """By point and outcome: the year's claims less fees, plus the liability after it, discounted to today."""
        flows = policies.project(first_year, self.model.discount[:12])
        return np.asarray(flows.claims - flows.fees + self.model.discount[11] * flows.in_force * liabilities)

    def liabilities(self, policies: Policies, first_year: World, streams: Streams) -> FloatArray:
        """By point and outcome, for one life in force. The outcomes share one set of inner draws."""
        totals = np.zeros((len(policies.terms), first_year.equity.index.shape[1]))
        for rows, outcomes, values in self.inner_values(policies, first_year, streams):
            totals[rows.start : rows.stop, outcomes] += values.sum(axis=-1)
        return totals / self.inner_paths

    def inner_values(
        self, policies: Policies, first_year: World, streams: Streams
    ) -> Iterator[tuple[range, IntArray, FloatArray]]:
        """Some points, some outcomes, and their values on a block of inner paths; until all have been given."""
        later, years, regimes = self._later, self.model.years - 1, first_year.equity.regimes
        last_regime = np.zeros(first_year.equity.index.shape[1]) if regimes is None else regimes[-1]
        for regime in np.unique(last_regime) if years else ():
            outcomes = np.flatnonzero(last_regime == regime)
            alike, points = first_year.take(outcomes), range(len(policies.terms))
            step = max(_VALUES_AT_ONCE // (len(outcomes) * min(BLOCK, self.inner_paths)), 1)
            for at, size in streams.blocks(range(self.inner_paths)):
                inner = World.simulate(
                    later.equity, self.model.cell.mortality, at, years, size, alike.equity.until(12, 0)
                )
                for rows in (points[first : first + step] for first in points[::step]):
                    flows = policies.after_a_year(rows, alike).project(inner, later.discount, later.growth)
                    yield (
                        rows,
                        outcomes,
                        np.subtract(flows.claims, flows.fees, out=flows.claims).reshape(len(rows), -1, size),
                    )
