"""The outer paths, and what they say on today's information; Desmedt et al. (2004), section 7.1."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from clusterprice.contracts.unit_linked import Cohort, CohortPaths
from clusterprice.models.streams import BLOCK, Streams
from clusterprice.risk.estimate import Estimate
from clusterprice.risk.sample import Sample
from clusterprice.scenario.capital import CapitalCell
from clusterprice.studies.base import Stage, Workspace, pack, split_paths, stored_sample

# The probabilities at which the distributions over the nodes are reported.
PROBABILITIES = (
    *(0.005, 0.01, 0.025, 0.05, 0.1, 0.2, 0.25, 0.3, 0.4, 0.5),
    *(0.6, 0.7, 0.75, 0.8, 0.9, 0.95, 0.975, 0.99, 0.995),
)
SECONDS_PER_PATH_MONTH = 25e-9
_PATH_MONTHS_IN_A_BATCH = 3_600_000


class OuterPaths:
    def __init__(self, cell: CapitalCell) -> None:
        self.cell = cell
        self.years, self.months = cell.contract.term, 12 * cell.contract.term
        self.streams = Streams(cell.seed)
        self.batches = split_paths(cell.paths, min(_PATH_MONTHS_IN_A_BATCH // self.months, 50_000))

    @cached_property
    def cohort(self) -> Cohort:
        return Cohort.of(self.cell.contract, self.cell.portfolio, self.cell.mortality, self.cell.rates)

    def simulate(self, paths: range) -> Iterator[CohortPaths]:
        """Block by block. Paths are never stored: whoever needs them makes them again."""
        for streams, size in self.streams.blocks(paths):
            yield self.cohort.simulate(self.cell.equity, streams, size)

    def sample(self, workspace: Workspace, year: int, name: str) -> Sample:
        """Each path's `cost` from that year on, or its `index` then."""
        return stored_sample(workspace, f"outer/{year}", len(self.batches), name, self.cell.paths)

    def todays_tsl(self, workspace: Workspace) -> Estimate:
        (today,) = workspace.get(["initial/0"])
        return Estimate(today["tsl"])

    def stages(self) -> list[Stage]:
        size = len(self.batches[-1])
        output = 16 * size * self.years
        return [
            Stage(
                "outer paths",
                len(self.batches),
                self._project,
                seconds=SECONDS_PER_PATH_MONTH * size * self.months + 5e-4,
                memory=2 * output + 40 * min(BLOCK, size) * self.months,
                output=output,
            ),
            Stage(
                "today's information",
                self.years,
                self._measure,
                seconds=5e-8 * self.cell.paths + 3e-4,
                memory=Sample.memory(self.cell.paths),
            ),
        ]

    def _project(self, batch: int, workspace: Workspace) -> None:
        costs, indices = [], []
        for paths in self.simulate(self.batches[batch]):
            costs.append(self.cohort.future_costs(paths))
            indices.append(paths.equity.index[:-1:12].copy())
        columns = {"cost": np.hstack(costs)}
        if self.cell.capital.nested == "rescale":
            columns["index"] = np.hstack(indices)
        for year in range(self.years):
            workspace.put(f"outer/{year}/{batch}", {name: rows[year] for name, rows in columns.items()})

    def _measure(self, year: int, workspace: Workspace) -> None:
        """Equations 9 and 11."""
        costs = self.sample(workspace, year, "cost")
        estimates = {
            "reserve": costs.mean(),
            "tsl": costs.risk_measure(self.cell.capital.measure, self.cell.capital.level),
            "chance_of_a_claim": costs.mean_of(lambda cost: (cost > 0).astype(float)),
        }
        workspace.put(f"initial/{year}", pack(estimates))
