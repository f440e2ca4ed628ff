"""A run, from a planned scenario to a finished store."""

import signal
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Protocol

from clusterprice.cluster.executor import Executor
from clusterprice.cluster.loop import Loop, TaskFailed
from clusterprice.cluster.options import Engine
from clusterprice.errors import InputError, RunError
from clusterprice.readers.inputs import FileInputs
from clusterprice.store.dataset import publish
from clusterprice.store.hold import Hold
from clusterprice.store.manifest import Manifest
from clusterprice.store.receipts import Receipt
from clusterprice.store.store import Store
from clusterprice.tasks.inputs import store_inputs
from clusterprice.tasks.ledger import Ledger
from clusterprice.tasks.refusals import require_same_scenario, require_same_versions
from clusterprice.tasks.schedule import Schedule, Task
from clusterprice.tasks.worker import perform


class Progress(Protocol):
    def say(self, message: str) -> None: ...

    def update(self, tasks: int, all_tasks: int, share: float, waiting_for: str | None = None) -> str:
        """`share` is of the whole run's effort. Returns the progress in words."""


def execute(
    wanted: Manifest, inputs: FileInputs, store: Store, engine: Engine, overwrite: bool, progress: Progress
) -> None:
    stored = store.manifest()
    resuming = stored is not None and not overwrite
    if stored and resuming:
        require_same_scenario(store.location, stored, wanted)
        if store.is_finished() and Ledger(store, Schedule(stored, store.location, inputs), verify=True).complete:
            progress.say("The store already holds these results; there is nothing to do.")
            return
        require_same_versions(store.location, stored)

    with _stopping_on_sigterm(), ExitStack() as stack:
        hold = stack.enter_context(Hold(store.objects)) if stored else None
        if stored and store.manifest() != stored:
            raise InputError(f"{store.location}: another run has just overwritten it")
        schedule = Schedule(stored if stored and resuming else wanted, store.location, inputs)
        ledger = Ledger(store, schedule, verify=True) if resuming else None
        # The engine starts first, so that a wrong address costs nothing that was in the store.
        with (
            engine.start(wanted.effort - (ledger.effort if ledger else 0)) as executor,
            _stopping_on_sigterm(),
        ):
            if resuming:
                store.reopen()
            elif stored:
                store.replace(stored, wanted)
            elif not store.create(wanted):
                raise InputError(f"{store.location}: is held by another run that has just started")
            hold = hold or stack.enter_context(Hold(store.objects))
            store_inputs(store.objects, schedule.manifest, inputs)
            ledger = ledger or Ledger(store, schedule, verify=False)
            _run_missing(schedule, ledger, executor, hold, progress)
        hold.check()
        if not ledger.complete:
            raise RunError(f"only {ledger.cells:,} of {wanted.cells:,} cells were accounted for")
        store.discard_work()
        publish(store.objects, schedule.manifest, ledger.warnings())


def _run_missing(schedule: Schedule, ledger: Ledger, executor: Executor, hold: Hold, progress: Progress) -> None:
    manifest = schedule.manifest
    earlier = f" ({ledger.tasks:,} of {manifest.tasks:,} were done before)" if ledger.tasks else ""
    left = manifest.tasks - ledger.tasks
    progress.say(f"Running {left:,} task{'s' * (left != 1)}{earlier} on {executor.description}.")

    def report(waiting_for: str | None = None) -> None:
        hold.check(progress.update(ledger.tasks, manifest.tasks, ledger.effort / manifest.effort, waiting_for))

    def on_done(task: Task, receipt: Receipt) -> None:
        ledger.enter(receipt)
        report()

    def on_retry(task: Task, cause: str, wait: float) -> None:
        progress.say(f"Trying {schedule.describe(task)} again in {wait:g} s: {cause}")

    report()
    try:
        Loop(executor, perform, ledger.missing()).run(on_done, on_retry, report)
    except TaskFailed as failure:
        times = f" {failure.attempts} times" if failure.attempts > 1 else ""
        raise RunError(
            f"the task for {schedule.describe(failure.task)} failed{times}: {failure.cause}\n"
            f"{ledger.tasks:,} of {manifest.tasks:,} tasks are done and kept. Once the cause is mended, "
            "the same command without --overwrite does the rest."
        ) from None


@contextmanager
def _stopping_on_sigterm() -> Iterator[None]:
    """Treat SIGTERM as Ctrl-C. Ray installs a handler of its own, so this is entered again once it is up."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, previous or signal.SIG_DFL)
