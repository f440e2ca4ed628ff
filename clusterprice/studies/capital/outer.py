"""The outer paths, and what they say on today's information; Desmedt et al. (2004), section 7.1."""

import numpy as np

from clusterprice.models.streams import BLOCK
from clusterprice.risk.estimate import Estimate
from clusterprice.risk.sample import Sample
from clusterprice.scenario.capital import CapitalCell
from clusterprice.studies.base import Stage, Workspace, pack, stored_sample
from clusterprice.studies.real_world import SECONDS_PER_PATH_MONTH, RealWorldPaths


class OuterPaths(RealWorldPaths):
    def __init__(self, cell: CapitalCell) -> None:
        super().__init__(cell)
        self.cell = cell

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
