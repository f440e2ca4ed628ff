"""Future information without new paths; Desmedt et al. (2004), section 7.2.3.

A year's nodes are the states from which its future is valued. The paths are sorted into classes by the index, and
again by the number of survivors. Each class mean of the index, with each class of survivors, is a node.
Every path's later returns are restarted from every node.

When the paths come in several batches, the risk measures take the two passes of `risk.batched_tails`, which says
what a sketch, a bracket and a tally are.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from clusterprice.arrays import FloatArray, IntArray
from clusterprice.risk.batched_tails import Bracket, bracket, merge_tallies, sketch_ranks, tally
from clusterprice.risk.estimate import SECTIONS, Estimate, Sections
from clusterprice.risk.largest import outermost_ranks
from clusterprice.risk.nodes import Nodes
from clusterprice.risk.sample import Sample
from clusterprice.risk.tail import Tail
from clusterprice.stages.base import Stage, Workspace, measuring_stage, numbered, pack
from clusterprice.stages.prices import Bytes, Seconds
from clusterprice.studies.capital.future import figures_over_nodes
from clusterprice.studies.capital.outer import OuterPaths
from clusterprice.studies.capital.rescaled_paths import NodeLosses, RescaledPaths

# With fewer nodes than this, neighbours are too far apart to give a slope.
_DENSE = 60
# The work that a node's sections take, counted in swept losses: for any measure, and for a VaR's half samples.
_SECTION_WORK = 3 * SECTIONS
_HALF_SAMPLE_WORK = 10 * SECTIONS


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
        """The distinct nodes in increasing order. If they are few, each has a point 1% to either side of it."""
        distinct = np.unique(self.index.value)
        if len(distinct) >= _DENSE:
            return distinct
        return np.unique(np.outer(distinct, [0.99, 1, 1.01]))

    def pick(self, on_grid: Estimate) -> Estimate:
        """The values at the nodes, with the error that comes from the nodes' own."""
        at = np.searchsorted(self.grid, self.index.value)
        below = np.maximum(at - 1, 0)
        above = np.minimum(at + 1, len(self.grid) - 1)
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
    """The stages that value the nodes of each year after the first."""

    def __init__(self, outer: OuterPaths) -> None:
        self._outer = outer
        self._paths = outer.cell.paths
        self._later_years = range(1, outer.years)
        self._asset_nodes = outer.capital.asset_nodes
        self._classes = outer.capital.survivor_classes
        self.tail = Tail(outer.capital.measure, outer.capital.level, self._paths)

    def stages(self) -> list[Stage]:
        years = len(self._later_years)
        batches = len(self._outer.batches)
        cost = _Cost(self._outer, self.tail)
        place = measuring_stage("asset nodes", years, self._place_nodes, self._paths, rankings=4)
        if batches == 1:
            return [place, Stage("future information", years, self._value_year, cost.year_seconds, cost.batch_memory)]
        return [
            place,
            Stage("tail sketches", batches, self._sketch, cost.batch_seconds, cost.batch_memory, cost.sketch_output),
            Stage("tail brackets", years, self._bracket, cost.bracket_seconds, cost.merge_memory),
            Stage("tail tallies", batches, self._tally, cost.batch_seconds, cost.batch_memory, cost.tally_output),
            Stage("future information", years, self._merge, cost.merge_seconds, cost.merge_memory),
        ]

    def _place_nodes(self, part: int, workspace: Workspace) -> None:
        year = self._later_years[part]
        index = self._index_at(year, workspace)
        means = index.class_means(_class_sizes(self._paths, self._asset_nodes))
        workspace.put(f"asset-nodes/{year}", {"index": means.packed})

    def _index_at(self, year: int, workspace: Workspace) -> Sample:
        """The index at the year's start. The outer paths keep it after their rows of costs, of which a year has one."""
        first_row_of_the_index = self._outer.years
        return self._outer.costs.sample(workspace, first_row_of_the_index + year)

    def _value_year(self, part: int, workspace: Workspace) -> None:
        """Value a year's nodes in one pass, which is enough when one batch holds all the paths."""
        year = self._later_years[part]
        nodes = AssetNodes.load(workspace, year)
        _, depth = outermost_ranks(self.tail)
        values = []
        for losses in self._restart(self._outer.laid_out(0), year, nodes):
            measure = losses.largest(depth).estimate(self.tail)
            values.append(_ClassValue(losses.members, losses.totals, measure))
        self._summarise(workspace, year, nodes, values)

    def _sketch(self, batch: int, workspace: Workspace) -> None:
        paths = self._outer.laid_out(batch)
        ranks = sketch_ranks(self.tail, paths.batch)
        for year in self._later_years:
            nodes = AssetNodes.load(workspace, year)
            for number, losses in enumerate(self._restart(paths, year, nodes)):
                sketch = losses.largest(int(ranks[-1])).ranked(ranks)
                workspace.put(f"sketch/{year}/{number}/{batch}", {"sketch": sketch})

    def _bracket(self, part: int, workspace: Workspace) -> None:
        year = self._later_years[part]
        batches = self._outer.batches
        brackets = []
        for number in range(self._classes):
            records = workspace.get(numbered(f"sketch/{year}/{number}", range(len(batches))))
            brackets.append(bracket(self.tail, batches, (record["sketch"] for record in records)))
        workspace.put(f"bracket/{year}", {"bounds": np.array(brackets)})

    def _tally(self, batch: int, workspace: Workspace) -> None:
        paths = self._outer.laid_out(batch)
        touched = paths.sections.touched_by(paths.batch)
        for year in self._later_years:
            brackets = _load_brackets(workspace, year)
            nodes = AssetNodes.load(workspace, year)
            for number, losses in enumerate(self._restart(paths, year, nodes)):
                bounds = brackets[number]
                of_tail = tally(self.tail, paths.batch, losses.above(bounds.low), bounds)
                sums = {"totals": losses.totals[:, touched], "members": losses.members}
                workspace.put(f"tally/{year}/{number}/{batch}", {**of_tail, **sums})

    def _merge(self, part: int, workspace: Workspace) -> None:
        year = self._later_years[part]
        batches = self._outer.batches
        values = []
        for number, bounds in enumerate(_load_brackets(workspace, year)):
            tallies = list(workspace.get(numbered(f"tally/{year}/{number}", range(len(batches)))))
            members = np.sum([record["members"] for record in tallies], axis=0)
            totals = Sections(self._paths).join(batches, [record["totals"] for record in tallies])
            measure = merge_tallies(self.tail, batches, tallies, bounds)
            values.append(_ClassValue(members, totals, measure))
        self._summarise(workspace, year, AssetNodes.load(workspace, year), values)

    def _summarise(self, workspace: Workspace, year: int, nodes: AssetNodes, values: list[_ClassValue]) -> None:
        """Weigh the nodes by their probabilities; Desmedt et al. (2004), eq. 31 and 32."""
        sections = Sections(self._paths)
        survivor_shares = sections.mean(np.array([value.members for value in values]))
        asset_shares = _class_sizes(self._paths, self._asset_nodes) / self._paths
        weights = np.outer(survivor_shares.value, asset_shares).ravel()

        reserve_by_class = [nodes.pick(sections.mean(value.totals)) for value in values]
        tsl_by_class = [nodes.pick(value.measure) for value in values]
        reserve = Nodes.of_costs(_join_classes(reserve_by_class, survivor_shares), weights)
        tsl = Nodes.of_costs(_join_classes(tsl_by_class, survivor_shares), weights)
        figures = figures_over_nodes(reserve, tsl, tsl - reserve, self._outer.todays_tsl(workspace))
        workspace.put(f"future/{year}", pack(figures))

    def _restart(self, paths: RescaledPaths, year: int, nodes: AssetNodes) -> Iterator[NodeLosses]:
        """The losses from the year's grid, for one class of survivors after another."""
        for members in paths.survivor_classes(year, self._classes):
            yield paths.restart(year, members, nodes.grid)


class _Cost:
    """Roughly the time, the memory and the room in the store that a part of each stage takes."""

    def __init__(self, outer: OuterPaths, tail: Tail) -> None:
        years = outer.years - 1
        batches = len(outer.batches)
        paths = len(outer.batches[-1])
        asset_nodes = outer.capital.asset_nodes
        classes = outer.capital.survivor_classes
        nodes = asset_nodes * classes
        # Pruning leaves a node about three times the losses that are in its tail.
        kept_losses = paths * min(3 * (1 - tail.level) + 0.02, 1)
        half_sample_seconds = 0.0
        if tail.measure == "var":
            half_sample_seconds = nodes * _HALF_SAMPLE_WORK * Seconds.SWEPT_LOSS

        # Sweeping one batch: in one year, and in all years after simulating it again.
        path_seconds = Seconds.RESCALED_PATH + outer.claims_per_path * Seconds.RESCALED_CLAIM
        node_seconds = (kept_losses + _SECTION_WORK) * Seconds.SWEPT_LOSS
        sweep_seconds = classes * (paths * path_seconds + Seconds.PART) + nodes * node_seconds
        simulation_seconds = paths * (outer.months * Seconds.MARKET_MONTH + len(outer.book) * outer.drawn_seconds())
        self.year_seconds = sweep_seconds + half_sample_seconds
        # Laying the claims out takes about as long as simulating them.
        self.batch_seconds = years * sweep_seconds + 2 * simulation_seconds

        # A node has a reserve, a TSL and a capital, each with its disturbed copies and their working copies.
        nodes_memory = nodes * 12 * Bytes.ESTIMATE
        path_memory = outer.months * Bytes.RESCALED_MONTH + outer.claims_per_path * Bytes.RESCALED_CLAIM
        self.batch_memory = paths * path_memory + asset_nodes * kept_losses * Bytes.TAIL_LOSS + nodes_memory

        # What one batch says of one node. A bracket is about a step of each batch's sketch wider than it must be.
        ranks = sketch_ranks(tail, outer.batches[-1])
        first, last = outermost_ranks(tail)
        losses_in_bracket = float((last - first) / batches + np.diff(ranks, prepend=ranks[0]).max())
        sums_by_section = 3 * (SECTIONS / batches + 1)
        tally_bytes = (2 * losses_in_bracket + sums_by_section) * Bytes.NUMBER
        self.sketch_output = years * nodes * len(ranks) * Bytes.NUMBER
        self.tally_output = years * nodes * tally_bytes

        # Merging holds one class of survivors at a time, in about four copies.
        self.bracket_seconds = nodes * batches * Seconds.MERGED_NODE
        self.merge_seconds = self.bracket_seconds + half_sample_seconds
        self.merge_memory = 4 * asset_nodes * batches * tally_bytes + nodes_memory


def _load_brackets(workspace: Workspace, year: int) -> list[Bracket]:
    """The brackets of a year's nodes, for each class of survivors."""
    (record,) = workspace.get([f"bracket/{year}"])
    return [Bracket(low, high) for low, high in record["bounds"]]


def _join_classes(classes: list[Estimate], shares: Estimate) -> Estimate:
    """All classes' nodes in a row, with the error that comes from where the classes' boundaries fell.

    A surplus of paths above a boundary lifts the class on each side of it, by half the step between them.
    """
    surplus_above = -np.cumsum(shares.deviations, axis=0)
    for lower in range(len(classes) - 1):
        upper = lower + 1
        half_step = (classes[upper].value - classes[lower].value) / 2
        lift = np.outer(half_step, surplus_above[lower])
        classes[lower].deviations[...] += lift / shares.value[lower]
        classes[upper].deviations[...] += lift / shares.value[upper]
    return Estimate.join(classes)


def _class_sizes(paths: int, classes: int) -> IntArray:
    """The number of paths in each class. The first classes take one more each, as in `np.array_split`."""
    sizes = np.full(classes, paths // classes, dtype=np.int64)
    sizes[: paths % classes] += 1
    return sizes
