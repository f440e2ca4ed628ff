"""Future information without new paths; Desmedt et al. (2004), section 7.2.3.

Each year's nodes are the class means of the index, crossed with classes of the number of survivors.
Every path's later returns are restarted from every node.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from clusterprice.arrays import FloatArray, IntArray
from clusterprice.risk.contenders import bracket, merge_tallies, sketch_ranks
from clusterprice.risk.estimate import SECTIONS, Estimate, Sections
from clusterprice.risk.nodes import Nodes
from clusterprice.risk.sample import Sample
from clusterprice.risk.tail import Tail
from clusterprice.studies.base import Stage, Workspace, numbered
from clusterprice.studies.capital.future import summarise
from clusterprice.studies.capital.outer import OuterPaths
from clusterprice.studies.capital.rescaled_paths import NodeLosses, RescaledPaths
from clusterprice.studies.real_world import MARKET_SECONDS

# With fewer nodes than this, neighbours are too far apart to give a slope.
_DENSE = 60


@dataclass(frozen=True)
class AssetNodes:
    """One year's values of the index, and the grid on which they are valued."""

    index: Estimate

    @classmethod
    def load(cls, workspace: Workspace, year: int) -> "AssetNodes":
        (record,) = workspace.get([f"asset-nodes/{year}"])
        return cls(Estimate(record["index"]))

    @cached_property
    def grid(self) -> FloatArray:
        distinct = np.unique(self.index.value)
        return distinct if len(distinct) >= _DENSE else np.unique(np.outer(distinct, [0.99, 1, 1.01]))

    def pick(self, on_grid: Estimate) -> Estimate:
        """The values at the nodes, with the error that comes from the nodes' own."""
        at = np.searchsorted(self.grid, self.index.value)
        below, above = np.maximum(at - 1, 0), np.minimum(at + 1, len(self.grid) - 1)
        slope = (on_grid.value[above] - on_grid.value[below]) / (self.grid[above] - self.grid[below])
        picked = on_grid[at]
        picked.deviations[...] += slope[:, None] * self.index.deviations
        return picked


class _ClassValue(NamedTuple):
    """One class of survivors: its size by section, and its total losses and risk measure on the grid."""

    members: FloatArray
    totals: FloatArray
    measure: Estimate


class Rescaling:
    def __init__(self, outer: OuterPaths) -> None:
        self._outer, self._capital, self._paths = outer, outer.capital, outer.cell.paths
        self._later_years = range(1, outer.years)
        self._classes = range(self._capital.survivor_classes)
        self.tail = Tail(self._capital.measure, self._capital.level, self._paths)

    def stages(self) -> list[Stage]:
        outer, years, batches = self._outer, len(self._later_years), len(self._outer.batches)
        size, assets, classes = len(outer.batches[-1]), self._capital.asset_nodes, len(self._classes)
        tail = size * min(3 * (1 - self._capital.level) + 0.02, 1)
        year_seconds = classes * (size * (1e-7 + 1e-9 * outer.claims_per_path) + 1e-8 * assets * (tail + 300) + 1e-3)
        nodes_memory = 100 * SECTIONS * assets * classes
        memory = size * (10 * outer.months + 20 * outer.claims_per_path) + 25 * assets * tail + nodes_memory
        place = Stage("asset nodes", years, self._place_nodes, 2e-7 * self._paths + 1e-3, Sample.memory(self._paths))
        if batches == 1:
            return [place, Stage("future information", years, self._value_year, year_seconds, memory)]
        seconds = years * year_seconds + 2 * size * (
            MARKET_SECONDS * outer.months + len(outer.book) * outer.point_seconds
        )
        sketch, tally = 100 * assets * classes, assets * classes * (300 + 25 * SECTIONS / batches)
        merge_seconds, merge_memory = (
            2e-6 * assets * classes * batches,
            1000 * assets * batches + nodes_memory,
        )
        return [
            place,
            Stage("tail sketches", batches, self._sketch, seconds, memory, years * sketch),
            Stage("tail brackets", years, self._bracket, merge_seconds, merge_memory),
            Stage("tail tallies", batches, self._tally, seconds, memory, years * tally),
            Stage("future information", years, self._merge, merge_seconds, merge_memory),
        ]

    def _place_nodes(self, part: int, workspace: Workspace) -> None:
        year = self._later_years[part]
        sizes = _class_sizes(self._paths, self._capital.asset_nodes)
        index = self._outer.costs.sample(workspace, self._outer.years + year).class_means(sizes)
        workspace.put(f"asset-nodes/{year}", {"index": index.packed})

    def _value_year(self, part: int, workspace: Workspace) -> None:
        """When one batch holds all the paths, one pass does."""
        year = self._later_years[part]
        nodes = AssetNodes.load(workspace, year)
        values = [
            _ClassValue(losses.members, losses.totals, losses.largest(int(self.tail.ranks[-1])).estimate(self.tail))
            for losses in self._restart(self._only_batch, year, nodes)
        ]
        self._summarise(workspace, year, nodes, values)

    def _sketch(self, batch: int, workspace: Workspace) -> None:
        paths = self._lay_out(batch)
        depth = int(sketch_ranks(self.tail, paths.batch)[-1])
        for year in self._later_years:
            for number, losses in enumerate(self._restart(paths, year, AssetNodes.load(workspace, year))):
                sketch = losses.largest(depth).sketch(self.tail, paths.batch)
                workspace.put(f"sketch/{year}/{number}/{batch}", {"sketch": sketch})

    def _bracket(self, part: int, workspace: Workspace) -> None:
        year, batches = self._later_years[part], self._outer.batches
        bounds = []
        for number in self._classes:
            records = workspace.get(numbered(f"sketch/{year}/{number}", range(len(batches))))
            bounds.append(bracket(self.tail, batches, (record["sketch"] for record in records)))
        workspace.put(f"bracket/{year}", {"bounds": np.array(bounds)})

    def _tally(self, batch: int, workspace: Workspace) -> None:
        paths = self._lay_out(batch)
        touched = paths.sections.touched_by(paths.batch)
        for year in self._later_years:
            (record,) = workspace.get([f"bracket/{year}"])
            for number, losses in enumerate(self._restart(paths, year, AssetNodes.load(workspace, year))):
                low, high = record["bounds"][number]
                tally = losses.above(low).tally(self.tail, paths.batch, low, high)
                sums = {"totals": losses.totals[:, touched], "members": losses.members}
                workspace.put(f"tally/{year}/{number}/{batch}", {**tally, **sums})

    def _merge(self, part: int, workspace: Workspace) -> None:
        year, batches, sections = self._later_years[part], self._outer.batches, Sections(self._paths)
        (record,) = workspace.get([f"bracket/{year}"])
        values = []
        for number, (low, high) in enumerate(record["bounds"]):
            tallies = list(workspace.get(numbered(f"tally/{year}/{number}", range(len(batches)))))
            totals = np.zeros((len(low), sections.count))
            for batch, tally in zip(batches, tallies, strict=True):
                totals[:, sections.touched_by(batch)] += tally["totals"]
            members = np.sum([tally["members"] for tally in tallies], axis=0)
            values.append(_ClassValue(members, totals, merge_tallies(self.tail, batches, tallies, low, high)))
        self._summarise(workspace, year, AssetNodes.load(workspace, year), values)

    def _summarise(self, workspace: Workspace, year: int, nodes: AssetNodes, values: list[_ClassValue]) -> None:
        """Equations 31 and 32."""
        sections = Sections(self._paths)
        shares = sections.mean(np.array([value.members for value in values]))
        reserve = _join_classes([nodes.pick(sections.mean(value.totals)) for value in values], shares)
        tsl = _join_classes([nodes.pick(value.measure) for value in values], shares)
        weights = np.outer(shares.value, _class_sizes(self._paths, self._capital.asset_nodes) / self._paths).ravel()
        reserves, tsls = Nodes.of_costs(reserve, weights), Nodes.of_costs(tsl, weights)
        summarise(workspace, self._outer, year, reserves, tsls, tsls - reserves)

    def _restart(self, paths: RescaledPaths, year: int, nodes: AssetNodes) -> Iterator[NodeLosses]:
        for members in paths.survivor_classes(year, len(self._classes)):
            yield paths.restart(year, members, nodes.grid)

    def _lay_out(self, batch: int) -> RescaledPaths:
        return RescaledPaths(self._outer, self._outer.batches[batch])

    @cached_property
    def _only_batch(self) -> RescaledPaths:
        return self._lay_out(0)


def _join_classes(classes: list[Estimate], shares: Estimate) -> Estimate:
    """All classes' nodes in a row, with the error that comes from where the classes' boundaries fell.

    A surplus of paths above a boundary lifts the class on each side of it, by half the step between them.
    """
    surplus = -np.cumsum(shares.deviations, axis=0)
    for lower, (below, above) in enumerate(pairwise(classes)):
        lift = np.outer((above.value - below.value) / 2, surplus[lower])
        below.deviations[...] += lift / shares.value[lower]
        above.deviations[...] += lift / shares.value[lower + 1]
    return Estimate.join(classes)


def _class_sizes(paths: int, classes: int) -> IntArray:
    """As `np.array_split` makes them."""
    return paths // classes + (np.arange(classes) < paths % classes).astype(np.int64)
