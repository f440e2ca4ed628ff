"""A run's progress, read from its store."""

from dataclasses import dataclass
from typing import Literal

from clusterprice.store.hold import live_holder
from clusterprice.store.store import Store
from clusterprice.tasks.inputs import StoredInputs
from clusterprice.tasks.ledger import Ledger
from clusterprice.tasks.schedule import Schedule


@dataclass(frozen=True)
class Status:
    """How far a run has come. An `unfinished` one has stopped, and can be resumed."""

    state: Literal["running", "unfinished", "finished"]
    cells: int
    cells_done: int
    tasks: int
    tasks_done: int
    holder: str | None
    """The live run's process, host and latest progress."""


def status_of(store: Store) -> Status:
    manifest = store.existing_manifest()
    holder = live_holder(store.objects)
    ledger = Ledger(store, Schedule(manifest, store.location, StoredInputs(store.objects, manifest)), verify=False)
    return Status(
        "running" if holder else "finished" if store.is_finished() else "unfinished",
        manifest.cells,
        ledger.cells,
        manifest.tasks,
        ledger.tasks,
        f"process {holder.pid} on {holder.host}: {holder.progress or 'starting'}" if holder else None,
    )
