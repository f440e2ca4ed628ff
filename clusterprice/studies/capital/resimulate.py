"""Fresh inner paths from each outer path's state at each year; Desmedt et al. (2004), section 7.2.1."""

import numpy as np

from clusterprice.contracts.cohort import Cohort, CohortPaths
from clusterprice.models.streams import BLOCK
from clusterprice.models.world import World
from clusterprice.risk.sample import Sample
from clusterprice.risk.tail import Tail
from clusterprice.studies.base import Stage, Workspace, stored_sample
from clusterprice.studies.capital.future import summarise
from clusterprice.studies.capital.outer import OuterPaths
from clusterprice.studies.real_world import MARKET_SECONDS

# Divisors of a block, so that a part's outer paths come from one block.
_PART_SIZES = (1000, 500, 200, 100, 50, 20, 10, 5, 2)
_PART_SECONDS = 0.5


class Resimulation:
    def __init__(self, outer: OuterPaths) -> None:
        capital = outer.capital
        assert capital.inner_paths is not None
        self._outer, self._paths = outer, outer.cell.paths
        self.tail = Tail(capital.measure, capital.level, capital.inner_paths)
        years = np.arange(1, outer.years)
        left = float(np.maximum(outer.book.term[:, None] - years, 0).sum() / outer.book.term.mean())
        per_inner_path = left * outer.point_seconds + MARKET_SECONDS * 12 * years.sum()
        self._path_seconds = max(self.tail.paths, BLOCK / 2) * per_inner_path + 2e-4 * outer.years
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
                memory=self._outer.months * (80 * BLOCK + len(self._outer.book) * (60 + 6 * size))
                + 24 * self.tail.paths,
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
        ((world, streams, _),) = self._outer.worlds(range(first, min(first + BLOCK, self._paths)))
        # Only this part's paths are kept, since a large book's whole block would not fit.
        columns = np.array(paths) - first
        mine = world.take(columns)
        book = [(cohort, cohort.simulate(world, streams).take(mine, columns)) for cohort in self._outer.cohorts()]
        for year in range(1, self._outer.years):
            reserve, tsl = np.array(
                [self._value_node(book, mine, column, path, year) for column, path in enumerate(paths)]
            ).T
            workspace.put(f"nodes/{year}/{part}", {"reserve": reserve, "tsl": tsl, "capital": tsl - reserve})

    def _value_node(
        self, book: list[tuple[Cohort, CohortPaths]], outer: World, column: int, path: int, year: int
    ) -> tuple[float, float]:
        cell, past = self._outer.cell, outer.equity.until(12 * year, column)
        left = [
            cohort.after(year, paths, column)
            for cohort, paths in book
            if cohort.months > 12 * year and paths.in_force[year, column]
        ]
        blocks = []
        for streams, size in self._outer.streams.at(path, year).blocks(range(self.tail.paths)):
            world = World.simulate(cell.equity, cell.mortality, streams, self._outer.years - year, size, past)
            blocks.append(
                sum((cohort.future_costs(cohort.simulate(world, streams))[0] for cohort in left), np.zeros(size))
            )
        costs = np.concatenate(blocks)
        return float(costs.mean()), self.tail.value(costs)

    def _summarise(self, part: int, workspace: Workspace) -> None:
        year = part + 1
        samples = (
            stored_sample(workspace, f"nodes/{year}", self._parts, name, self._paths)
            for name in ("reserve", "tsl", "capital")
        )
        summarise(workspace, self._outer, year, *samples)
