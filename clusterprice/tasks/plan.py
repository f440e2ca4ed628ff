"""Sizing a run. The plan depends on the scenario alone, so any engine can resume what another began."""

import math
import uuid
from collections import Counter
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

from clusterprice.errors import InputError
from clusterprice.readers.inputs import Inputs
from clusterprice.scenario.grid import Grid
from clusterprice.scenario.scenario import Scenario, files_of
from clusterprice.scenario.schema import validate
from clusterprice.store.chunks import Chunks
from clusterprice.store.manifest import Array, Dimension, Manifest
from clusterprice.studies.base import Stage, Variable
from clusterprice.studies.catalogue import study_of
from clusterprice.studies.variables import DIMENSIONS
from clusterprice.tasks.schedule import count_tasks, seconds_of
from clusterprice.tasks.versions import versions

MOST_TASKS = 100_000_000
MOST_TASK_BYTES = 64e9
MOST_STORE_BYTES = 10e12
_MOST_CHUNK_BYTES = 32e6
# The least and the most of each; a larger run takes the larger.
_TASK_SECONDS = (0.25, 10.0)
_SPLIT_SECONDS = (5.0, 60.0)


@dataclass(frozen=True)
class Plan:
    """The size of a run. All but the counts are estimates, good to a factor of about two."""

    cells: int
    tasks: int
    core_hours: float
    task_bytes: float
    """The most memory that a task needs, beyond that of the Python process it runs in."""
    store_bytes: float
    """The results, before compression."""
    work_bytes: float
    """The most intermediate data that one cell keeps in the store while it runs."""


def plan_run(scenario: Scenario) -> tuple[Plan, Manifest]:
    document = scenario.to_dict()
    grid, inputs = Grid(document), files_of(scenario)
    survey = _Survey(grid, inputs)
    dimensions = {
        name: Dimension(labels=labels, **_described(name)) for name, labels in (grid.axes | survey.labels()).items()
    }
    arrays = dict(array for variable in survey.variables for array in _arrays(variable))
    cell_bytes = 8 * sum(math.prod(len(dimensions[dim].labels) for dim in a.dims) for a in arrays.values())

    total = sum(seconds_of(stages) * count for stages, count in survey.shapes.items())
    slowest = max(map(seconds_of, survey.shapes))
    # Thousands of tasks keep a large cluster busy, but none so short that the engine's own cost shows.
    task_seconds = _within(total / 2000, _TASK_SECONDS)
    # Splitting costs store traffic, so a cell stays whole where there are plenty of others to share out.
    split_seconds = task_seconds if grid.size == 1 else _within(total / 200, _SPLIT_SECONDS)
    chunks = Chunks.holding(grid.shape, int(min(task_seconds / slowest, _MOST_CHUNK_BYTES / cell_bytes)))

    tasks, task_bytes, work_bytes = chunks.count, 0.0, 0.0
    for stages, count in survey.shapes.items():
        memory, output = max(s.memory for s in stages), sum(s.parts * s.output for s in stages)
        if seconds_of(stages) > split_seconds:
            tasks += count * (count_tasks(stages, task_seconds) - 1)
            work_bytes = max(work_bytes, output)
        else:
            memory += output
        task_bytes = max(task_bytes, memory + cell_bytes * math.prod(chunks.shape))

    plan = Plan(grid.size, tasks, total / 3600, task_bytes, cell_bytes * grid.size, work_bytes)
    _refuse_excess(plan)
    return plan, Manifest(
        run=uuid.uuid4().hex[:12],
        created=datetime.now(UTC).isoformat(timespec="seconds"),
        scenario=document,
        versions=versions(),
        files=inputs.hashes,
        included=inputs.included,
        requests=list(inputs.loaded),
        notes=inputs.notes,
        chunk=dict(zip(grid.axes, chunks.shape, strict=True)),
        dimensions=dimensions,
        arrays=arrays,
        cells=grid.size,
        tasks=tasks,
        effort=total,
        task_seconds=task_seconds,
        split_seconds=split_seconds,
    )


class _Survey:
    """What the cells have between them. Cells whose stages are of one size are counted together."""

    def __init__(self, grid: Grid, inputs: Inputs) -> None:
        self.variables: dict[Variable, None] = {}
        self.shapes: Counter[tuple[Stage, ...]] = Counter()
        self._labels: dict[str, dict[Any, None]] = {}
        for cell in range(grid.size):
            study = study_of(validate(grid.document(cell), inputs))
            self.variables |= dict.fromkeys(study.variables())
            self.shapes[tuple(study.stages())] += 1
            for dim, labels in study.coordinates().items():
                self._labels.setdefault(dim, {}).update(dict.fromkeys(labels))

    def labels(self) -> dict[str, list[Any]]:
        return {dim: list(labels) for dim, labels in self._labels.items()}


def _within(value: float, bounds: tuple[float, float]) -> float:
    return min(max(value, bounds[0]), bounds[1])


def _described(dimension: str) -> dict[str, str]:
    long_name, units = DIMENSIONS.get(dimension, (f"The scenario's {dimension}", "as in the scenario"))
    return {"long_name": long_name, "units": units}


def _arrays(variable: Variable) -> list[tuple[str, Array]]:
    array = Array(dims=list(variable.dims), long_name=variable.long_name, units=variable.units)
    error = array.model_copy(update={"long_name": f"Standard error of {variable.name}"})
    return [(variable.name, array), *([] if variable.exact else [(f"{variable.name}_se", error)])]


def _refuse_excess(plan: Plan) -> None:
    sizes = (
        ("tasks", plan.tasks, MOST_TASKS, "fewer cells or paths"),
        ("GB of memory for one task", plan.task_bytes / 1e9, MOST_TASK_BYTES / 1e9, "fewer nodes or paths"),
        (
            "GB of store",
            (plan.store_bytes + plan.work_bytes) / 1e9,
            MOST_STORE_BYTES / 1e9,
            "fewer cells or paths",
        ),
    )
    if problems := [
        f"the run would need {size:,.0f} {what}, and the limit is {limit:,.0f}; use {remedy}"
        for what, size, limit, remedy in sizes
        if size > limit
    ]:
        raise InputError(*problems)
