"""A manifest's tasks. The driver and every worker derive the same ones from it."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from clusterprice.readers.inputs import Inputs
from clusterprice.scenario.grid import Grid
from clusterprice.scenario.schema import validate
from clusterprice.store.chunks import Chunks
from clusterprice.store.manifest import Manifest
from clusterprice.store.store import chunk_receipt, work_receipt
from clusterprice.studies.base import Stage, Study
from clusterprice.studies.catalogue import study_of

# Validating a cell, making its study and placing its results.
CELL_SECONDS = 1.5e-3


@dataclass(frozen=True)
class Task:
    """Some parts of one stage of a large cell, or, with no stage, whatever is left to finish a chunk."""

    store: str
    run: str
    chunk: int
    stage: int | None = None
    parts: range = range(0)

    @property
    def receipt(self) -> str:
        if self.stage is None:
            return chunk_receipt(self.chunk)
        return work_receipt(self.run, self.chunk, f"{self.stage}-{self.parts.start}")


class Schedule:
    def __init__(self, manifest: Manifest, store: str, inputs: Inputs) -> None:
        self.manifest, self._store, self._inputs = manifest, store, inputs
        self.grid = Grid(manifest.scenario)
        self.chunks = Chunks(self.grid.shape, list(manifest.chunk.values()))

    def study(self, cell: int) -> Study:
        return study_of(validate(self.grid.document(cell), self._inputs))

    def shared_stages(self, chunk: int) -> list[Stage]:
        """The stages that are spread over tasks. Only a large cell has any, and it has a chunk to itself."""
        if self.chunks.count < self.grid.size:
            return []
        stages = self.study(chunk).stages()
        return stages if seconds_of(stages) > self.manifest.split_seconds else []

    def chain(self, chunk: int) -> Iterator[Iterable[Task]]:
        """A chunk's tasks, stage by stage."""
        for number, stage in enumerate(self.shared_stages(chunk)):
            yield self._tasks(chunk, number, stage)
        yield [Task(self._store, self.manifest.run, chunk)]

    def count_tasks(self, chunk: int) -> int:
        return count_tasks(self.shared_stages(chunk), self.manifest.task_seconds)

    def describe(self, task: Task) -> str:
        cells = [cell for cell, _ in self.chunks.cells(task.chunk)]
        if len(cells) > 1:
            return f"the {len(cells)} cells from {self.grid.name(cells[0])} on"
        cell = f"the cell {self.grid.name(cells[0])}" if self.grid.axes else "the scenario's only cell"
        return cell if task.stage is None else f"{cell} ({self.shared_stages(task.chunk)[task.stage].name})"

    def _tasks(self, chunk: int, number: int, stage: Stage) -> Iterator[Task]:
        starts = _starts(stage, self.manifest.task_seconds)
        for first in starts:
            parts = range(first, min(first + starts.step, stage.parts))
            yield Task(self._store, self.manifest.run, chunk, number, parts)


def seconds_of(stages: Sequence[Stage]) -> float:
    return CELL_SECONDS + sum(stage.parts * stage.seconds for stage in stages)


def count_tasks(shared_stages: Sequence[Stage], task_seconds: float) -> int:
    return 1 + sum(len(_starts(stage, task_seconds)) for stage in shared_stages)


def _starts(stage: Stage, task_seconds: float) -> range:
    return range(0, stage.parts, max(int(task_seconds / stage.seconds), 1))
