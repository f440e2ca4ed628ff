"""The outer paths, and what they say on today's information; Desmedt et al. (2004), section 7.1."""

from collections.abc import Iterator

from clusterprice.arrays import BoolArray
from clusterprice.models.streams import BLOCK
from clusterprice.risk.estimate import Estimate
from clusterprice.risk.sample import Sample
from clusterprice.scenario.capital import CapitalCell
from clusterprice.studies.base import Stage, Workspace, pack
from clusterprice.studies.book_paths import BookPaths, Piece, split_points
from clusterprice.studies.real_world import MARKET_SECONDS, RealWorldPaths


class OuterPaths(RealWorldPaths):
    """The rows of `costs` are the costs from each year on, and for `rescale` then the index at each year."""

    def __init__(self, cell: CapitalCell) -> None:
        super().__init__(cell)
        self.capital = cell.capital
        size = len(self.batches[-1])
        groups = split_points(len(self.book), size * self.point_seconds)
        seconds = size * (len(groups[0]) * self.point_seconds + MARKET_SECONDS * self.months) + 5e-4
        memory = self.months * (80 * min(BLOCK, size) + 50 * len(groups[0]))
        rows = self.years * (2 if self.capital.nested == "rescale" else 1)
        self.costs = BookPaths("outer paths", rows, groups, self.batches, self._project, seconds, memory)

    def todays_tsl(self, workspace: Workspace) -> Estimate:
        (today,) = workspace.get(["initial/0"])
        return Estimate(today["tsl"])

    def stages(self) -> list[Stage]:
        paths = self.cell.paths
        return [
            *self.costs.stages(),
            Stage("today's information", self.years, self._measure, 5e-8 * paths + 3e-4, Sample.memory(paths)),
        ]

    def _project(self, points: range, paths: range, workspace: Workspace, wanted: BoolArray | None) -> Iterator[Piece]:
        cohorts = list(self.cohorts(points))
        for world, streams, place in self.worlds(paths):
            if points.start == 0 and self.capital.nested == "rescale":
                yield Piece(None, world.equity.index[:-1:12], place, first_row=self.years)
            for cohort in cohorts:
                yield Piece(cohort.point, cohort.future_costs(cohort.simulate(world, streams)), place)

    def _measure(self, year: int, workspace: Workspace) -> None:
        """Equations 9 and 11."""
        costs = self.costs.sample(workspace, year)
        estimates = {
            "reserve": costs.mean(),
            "tsl": costs.risk_measure(self.capital.measure, self.capital.level),
            "chance_of_a_claim": costs.mean_of(lambda cost: (cost > 0).astype(float)),
        }
        workspace.put(f"initial/{year}", pack(estimates))
