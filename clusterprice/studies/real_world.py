"""Real-world paths of a unit-linked portfolio, with random deaths."""

from collections.abc import Iterator
from functools import cached_property

from clusterprice.contracts.unit_linked import Cohort, CohortPaths
from clusterprice.models.streams import Streams
from clusterprice.scenario.unit_linked import UnitLinkedCell
from clusterprice.studies.base import split_paths

SECONDS_PER_PATH_MONTH = 30e-9
_PATH_MONTHS_IN_A_BATCH = 3_600_000


class RealWorldPaths:
    def __init__(self, cell: UnitLinkedCell) -> None:
        self._cell = cell
        self.years, self.months = cell.contract.term, 12 * cell.contract.term
        self.streams = Streams(cell.seed)
        self.batches = split_paths(cell.paths, min(_PATH_MONTHS_IN_A_BATCH // self.months, 50_000))

    @cached_property
    def cohort(self) -> Cohort:
        return Cohort.of(self._cell.contract, self._cell.portfolio, self._cell.mortality, self._cell.rates)

    def simulate(self, paths: range) -> Iterator[CohortPaths]:
        """Block by block. Paths are never stored: whoever needs them makes them again."""
        for streams, size in self.streams.blocks(paths):
            yield self.cohort.simulate(self._cell.equity, streams, size)

    def warnings(self) -> list[str]:
        if self.cohort.expected_claimants():
            return []
        return ["every cost is zero: there is no maturity_guarantee, and no death_guarantee with [mortality]"]
