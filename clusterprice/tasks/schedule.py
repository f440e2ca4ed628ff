"""A manifest's tasks. The driver and every worker derive the same ones from it.

A chunk holds every variant of some points of the sweep, so that its last task can set each beside the base. That task
computes small cells itself. The work of a large cell is shared out over earlier tasks, stage by stage.
"""

import functools
import itertools
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from enum import Enum, auto

from clusterprice.cells.cell import Cell
from clusterprice.readers.inputs import Inputs
from clusterprice.scenario.grid import Grid
from clusterprice.scenario.schema import validate
from clusterprice.stages.base import Stage
from clusterprice.stages.prices import Seconds
from clusterprice.store.chunks import Chunks
from clusterprice.store.layout import chunk_receipt, work_prefix, work_receipt
from clusterprice.store.manifest import Manifest
from clusterprice.studies.catalogue import study_of
from clusterprice.tasks.whole_cell import whole_cell_stage

NamedCode = tuple[tuple[str, str], ...]
"""Each product's file that the user has named, with its SHA-256."""


@dataclass(frozen=True)
class Task:
    """Some parts of one stage of a large cell, or, with no stage, whatever is left to finish a chunk."""

    store: str
    run: str
    chunk: int
    stage: int | None = None
    parts: range = range(0)
    cell: int = 0
    named_code: NamedCode = ()
    """From the driver, since a worker must not take a store's word for what may be run."""

    @property
    def receipt(self) -> str:
        if self.stage is None:
            return chunk_receipt(self.chunk)
        return work_receipt(self.run, self.chunk, f"{self.cell}-{self.stage}-{self.parts.start}")

    def workspace_of(self, cell: int) -> str:
        return f"{work_prefix(self.run, self.chunk)}/{cell}"


class Sharing(Enum):
    """How a cell's work is shared out."""

    NOT_AT_ALL = auto()
    AS_ONE_TASK = auto()
    BY_STAGE = auto()


@dataclass(frozen=True)
class Budget:
    """What decides the size of tasks."""

    task_seconds: float
    """What a task should take."""
    split_seconds: float
    """A cell that takes longer is split."""
    variants: int
    """The base counts as one."""

    def sharing(self, stages: Sequence[Stage]) -> Sharing:
        seconds = seconds_of(stages)
        if seconds > self.split_seconds:
            return Sharing.BY_STAGE
        if self.variants > 1 and self.variants * seconds > self.task_seconds:
            return Sharing.AS_ONE_TASK
        return Sharing.NOT_AT_ALL

    def count_tasks(self, stages: Sequence[Stage]) -> int:
        """Those of a cell, apart from its chunk's last."""
        sharing = self.sharing(stages)
        if sharing is Sharing.BY_STAGE:
            return sum(len(self.first_parts(stage)) for stage in stages)
        return 1 if sharing is Sharing.AS_ONE_TASK else 0

    def first_parts(self, stage: Stage) -> range:
        """The first part of each of a stage's tasks."""
        return range(0, stage.parts, max(int(self.task_seconds / stage.seconds), 1))


class Schedule:
    def __init__(self, manifest: Manifest, store: str, inputs: Inputs, named_code: NamedCode = ()) -> None:
        self.manifest = manifest
        self._store = store
        self._inputs = inputs
        self._named_code = named_code
        # A worker gets many tasks of one cell in a row, and checking a large book takes as long as one of them.
        self.cell = functools.lru_cache(maxsize=2)(self._cell)
        # Its study is kept for the same reason, with whatever that has set up for its parts.
        self._study = functools.lru_cache(maxsize=2)(lambda number: study_of(self.cell(number)))
        self.grid = Grid(manifest.scenario)
        self.chunks = Chunks.of(manifest)
        self.budget = Budget(manifest.task_seconds, manifest.split_seconds, 1 + len(self.grid.variants))

    def _cell(self, number: int) -> Cell:
        return validate(self.grid.document(number), self._inputs)

    def points(self, chunk: int) -> list[list[tuple[int, tuple[int, ...]]]]:
        """A chunk's cells by point of the sweep, with the base first: each one's number, and its place in the chunk."""
        points = defaultdict(list)
        for number, place in self.chunks.cells(chunk):
            # The variant is the grid's first dimension.
            points[place[1:] if self.grid.variants else place].append((number, place))
        return list(points.values())

    def shared_stages(self, cell: int) -> list[Stage]:
        """The stages that are tasks of their own."""
        study = self._study(cell)
        stages = study.stages()
        match self.budget.sharing(stages):
            case Sharing.BY_STAGE:
                return stages
            case Sharing.AS_ONE_TASK:
                return [whole_cell_stage(study)]
            case Sharing.NOT_AT_ALL:
                return []

    def chain(self, chunk: int) -> Iterator[Iterable[Task]]:
        """A chunk's tasks, stage by stage. The variants go through their stages side by side."""
        # The plan gives a point of the sweep a chunk to itself if any cell is large.
        if self.chunks.count * self.budget.variants == self.grid.size:
            stages = {cell: self.shared_stages(cell) for cell, _ in self.chunks.cells(chunk)}
            for number in range(max(map(len, stages.values()))):
                unfinished = [cell for cell in stages if number < len(stages[cell])]
                tasks = [self._tasks(chunk, cell, number, stages[cell][number]) for cell in unfinished]
                yield itertools.chain(*tasks)
        yield [Task(self._store, self.manifest.run, chunk, named_code=self._named_code)]

    def describe(self, task: Task) -> str:
        cells = [cell for cell, _ in self.chunks.cells(task.chunk)] if task.stage is None else [task.cell]
        if len(cells) > 1:
            return f"the {len(cells)} cells from {self.grid.name(cells[0])} on"
        cell = f"the cell {self.grid.name(cells[0])}" if self.grid.axes else "the scenario's only cell"
        return cell if task.stage is None else f"{cell} ({self.shared_stages(task.cell)[task.stage].name})"

    def _tasks(self, chunk: int, cell: int, number: int, stage: Stage) -> Iterator[Task]:
        starts = self.budget.first_parts(stage)
        for first in starts:
            parts = range(first, min(first + starts.step, stage.parts))
            yield Task(self._store, self.manifest.run, chunk, number, parts, cell, self._named_code)


def seconds_of(stages: Sequence[Stage]) -> float:
    return Seconds.CELL + sum(stage.parts * stage.seconds for stage in stages)
