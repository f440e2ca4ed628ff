"""Real-world paths of a unit-linked book, with random deaths and lapses."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from clusterprice.models.streams import Streams
from clusterprice.models.world import World
from clusterprice.scenario.unit_linked import UnitLinkedCell
from clusterprice.studies.base import split_paths
from clusterprice.studies.policies import BookModel

MARKET_SECONDS = 15e-9
"""For one month of one path."""
_PATH_MONTHS_IN_A_BATCH = 3_600_000


class RealWorldPaths(BookModel):
    def __init__(self, cell: UnitLinkedCell) -> None:
        super().__init__(cell)
        self.streams = Streams(cell.seed)
        # A large book gets small batches, so that its claims fit in a task.
        most = min(_PATH_MONTHS_IN_A_BATCH // max(self.months, self.claims_per_path), 50_000)
        self.batches = split_paths(cell.paths, most)

    @cached_property
    def claims_per_path(self) -> int:
        """At most."""
        return int(np.minimum(self.book.lives, 12 * self.book.term).sum())

    @property
    def point_seconds(self) -> float:
        """For one model point on one path."""
        by_path = self.cell.lapse.dynamic or (self.cell.mortality and self.cell.mortality.is_random)
        return float(12 * self.book.term.mean() * (90e-9 if by_path else 15e-9) + 3e-7)

    def worlds(self, paths: range) -> Iterator[tuple[World, Streams, slice]]:
        """Block by block, each with its place among `paths`. Paths are never stored: whoever needs them makes them."""
        done = 0
        for streams, size in self.streams.blocks(paths):
            yield (
                World.simulate(self.cell.equity, self.cell.mortality, streams, self.years, size),
                streams,
                slice(done, done := done + size),
            )
