"""One task, on whichever worker gets it. It is told where the store is, and reads the rest from there."""

import functools
import socket
import time

import numpy as np

from clusterprice.arrays import FloatArray
from clusterprice.errors import PermanentError
from clusterprice.risk.estimate import Estimate
from clusterprice.store.chunks import ChunkValues
from clusterprice.store.manifest import MANIFEST, read_manifest
from clusterprice.store.objects import Objects, StoreError
from clusterprice.store.receipts import Receipt, is_intact, read_receipts
from clusterprice.store.store import work_prefix
from clusterprice.store.workspace import StoredWorkspace, Writer
from clusterprice.studies.base import Results
from clusterprice.tasks.inputs import StoredInputs
from clusterprice.tasks.schedule import CELL_SECONDS, Schedule, Task, seconds_of
from clusterprice.tasks.versions import arithmetic, decisive_differences


def perform(task: Task) -> Receipt:
    """Safe to run twice, even at once: both runs write the same bytes to the same places."""
    start = time.perf_counter()
    objects, schedule = _open(task.store, task.run)
    writer = Writer(objects)
    workspace = StoredWorkspace(objects, writer, work_prefix(task.run, task.chunk))
    receipt = Receipt(run=task.run, host=socket.gethostname(), arithmetic=arithmetic(), seconds=0, written={})
    try:
        if task.stage is None:
            _finish_chunk(task, schedule, objects, workspace, writer, receipt)
        else:
            stage = schedule.shared_stages(task.chunk)[task.stage]
            for part in task.parts:
                stage.run(part, workspace)
            receipt.effort = len(task.parts) * stage.seconds
    except StoreError:
        # A twin may have finished the chunk and cleared away the records that this run of it needs.
        if done := _receipt_of_twin(objects, task):
            return done
        raise
    writer.flush()
    receipt.written, receipt.seconds = writer.written, time.perf_counter() - start
    objects.put(task.receipt, receipt.model_dump_json().encode())
    if receipt.tasks > 1:
        objects.delete_all(work_prefix(task.run, task.chunk))
    return receipt.model_copy(update={"written": {}})


def _finish_chunk(
    task: Task,
    schedule: Schedule,
    objects: Objects,
    workspace: StoredWorkspace,
    writer: Writer,
    receipt: Receipt,
) -> None:
    receipt.tasks = schedule.count_tasks(task.chunk)
    values = ChunkValues(schedule.manifest, schedule.chunks, task.chunk)
    for cell, place in schedule.chunks.cells(task.chunk):
        study = schedule.study(cell)
        try:
            results = study.results(workspace) if receipt.tasks > 1 else study.compute()
            values.fill(place, study.coordinates(), _arrays(results))
        except Exception as error:
            if schedule.chunks.count < schedule.grid.size:
                error.add_note(f"in the cell {schedule.grid.name(cell)}")
            raise
        receipt.cells += 1
        effort = seconds_of(study.stages())
        receipt.earlier_effort = effort - CELL_SECONDS if receipt.tasks > 1 else 0
        receipt.effort += effort - receipt.earlier_effort
        merge_warnings(receipt.warnings, dict.fromkeys(results.warnings, (cell, 1)))
    if task.run.encode() not in (objects.get(MANIFEST) or b""):
        raise PermanentError(f"{task.store} was removed or overwritten while this run was using it")
    for key, content in values.encode():
        writer.put(key, content)


def merge_warnings(warnings: dict[str, tuple[int, int]], more: dict[str, tuple[int, int]]) -> None:
    for message, (cell, count) in more.items():
        first, so_far = warnings.get(message, (cell, 0))
        warnings[message] = min(first, cell), so_far + count


def _arrays(results: Results) -> dict[str, FloatArray | float]:
    arrays: dict[str, FloatArray | float] = {}
    for name, result in results.values.items():
        if isinstance(result, Estimate):
            arrays[name], arrays[f"{name}_se"] = result.value, result.error
        else:
            arrays[name] = result
    for name, array in arrays.items():
        if not np.isfinite(array).all():
            raise PermanentError(f"{name} is not a finite number; the parameters are beyond floating point")
    return arrays


def _receipt_of_twin(objects: Objects, task: Task) -> Receipt | None:
    receipts = read_receipts(objects, task.run, [task.receipt])
    return next((receipt for _, receipt in receipts if is_intact(objects, receipt)), None)


@functools.lru_cache(maxsize=4)
def _open(store: str, run: str) -> tuple[Objects, Schedule]:
    objects, worker = Objects(store), f"the worker on {socket.gethostname()}"
    try:
        manifest = read_manifest(objects)
    except StoreError as error:
        raise StoreError(f"{worker} cannot see the store: {error}") from error
    if manifest is None or manifest.run != run:
        # Worth another try: a network file system can take a while to show a new file.
        raise StoreError(
            f"{worker} cannot see the store: it finds {'another run' if manifest else 'no store'} at {store}; "
            "put the store on a disk that every worker mounts at that path, or on S3"
        )
    if differences := decisive_differences(manifest.versions):
        raise PermanentError(
            f"{worker} has versions that would change the numbers: {'; '.join(differences)}. "
            "Give every worker the driver's environment"
        )
    return objects, Schedule(manifest, store, StoredInputs(objects, manifest))
