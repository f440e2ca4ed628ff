"""Fresh inner paths from each outer path's state at each year; Desmedt et al. (2004), section 7.2.1."""

import numpy as np

from clusterprice.contracts.unit_linked import CohortPaths
from clusterprice.models.streams import BLOCK
from clusterprice.risk.sample import Sample
from clusterprice.risk.tail import Tail
from clusterprice.studies.base import Stage, Workspace, stored_sample
from clusterprice.studies.capital.future import summarise
from clusterprice.studies.capital.outer import OuterPaths
from clusterprice.studies.real_world import SECONDS_PER_PATH_MONTH

# Divisors of a block, so that a part's outer paths come from one block.
_PART_SIZES = (1000, 500, 200, 100, 50, 20, 10, 5, 2)
_PART_SECONDS = 0.5


class Resimulation:
    def __init__(self, outer: OuterPaths) -> None:
        capital = outer.cell.capital
        assert capital.inner_paths is not None
        self._outer, self._paths = outer, outer.cell.paths
        self.tail = Tail(capital.measure, capital.level, capital.inner_paths)
        inner_months = outer.months * (outer.years - 1) // 2
        self._path_seconds = SECONDS_PER_PATH_MONTH * self.tail.paths * inner_months + 2e-4 * outer.years
        self._size = next((size for size in _PART_SIZES if size * self._path_seconds <= _PART_SECONDS), 1)
        self._parts = -(-self._paths // self._size)

    def stages(self) -> list[Stage]:
        size, years = min(self._size, self._paths), self._outer.years
        return [
            Stage(
                "inner paths",
                self._parts,
                self._value_nodes,
                seconds=size * self._path_seconds,
                memory=50 * BLOCK * self._outer.months + 24 * self.tail.paths,
                output=(24 * size + 800) * years,
            ),
            Stage(
                "future information",
                years - 1,
                self._summarise,
                seconds=1e-6 * self._paths + 3e-3,
                memory=3 * Sample.memory(self._paths),
            ),
        ]

    def _value_nodes(self, part: int, workspace: Workspace) -> None:
        paths = range(part * self._size, min((part + 1) * self._size, self._paths))
        first = paths.start - paths.start % BLOCK
        (block,) = self._outer.simulate(range(first, min(first + BLOCK, self._paths)))
        for year in range(1, self._outer.years):
            reserve, tsl = np.array([self._value_node(block, path, year) for path in paths]).T
            workspace.put(f"nodes/{year}/{part}", {"reserve": reserve, "tsl": tsl, "capital": tsl - reserve})

    def _value_node(self, block: CohortPaths, path: int, year: int) -> tuple[float, float]:
        outer, month, column = self._outer, 12 * year, path % BLOCK
        cohort = outer.cohort.after(year, block, column)
        regime = block.equity.regime_before(month, column)
        costs = np.concatenate(
            [
                cohort.future_costs(cohort.simulate(outer.cell.equity, streams, size, regime))[0]
                for streams, size in outer.streams.at(path, year).blocks(range(self.tail.paths))
            ]
        )
        return float(costs.mean()), self.tail.value(costs)

    def _summarise(self, part: int, workspace: Workspace) -> None:
        year = part + 1
        samples = (
            stored_sample(workspace, f"nodes/{year}", self._parts, name, self._paths)
            for name in ("reserve", "tsl", "capital")
        )
        summarise(workspace, self._outer, year, *samples)
