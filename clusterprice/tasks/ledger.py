"""Which tasks are done, and what they had to say."""

from collections.abc import Iterator

from clusterprice.scenario.scenario import in_cells
from clusterprice.store.receipts import Receipt
from clusterprice.store.store import Store, chunk_receipt
from clusterprice.tasks.schedule import Schedule, Task
from clusterprice.tasks.worker import merge_warnings

_MOST_WARNINGS = 20


class Ledger:
    """Opens with the store's receipts, and is kept up as tasks finish."""

    def __init__(self, store: Store, schedule: Schedule, verify: bool) -> None:
        self._schedule = schedule
        self.tasks = self.cells = 0
        self.effort = 0.0
        self._warnings: dict[str, tuple[int, int]] = {}
        self._arithmetics = {schedule.manifest.versions["processor"]}
        self._earlier: set[str] = set()
        run = schedule.manifest.run
        for key, receipt in store.finished_chunks(run, verify):
            self._earlier.add(key)
            self.enter(receipt)
            self.tasks += receipt.tasks - 1
            self.effort += receipt.earlier_effort
        for chunk in store.chunks_under_way(run):
            if chunk_receipt(chunk) not in self._earlier:
                for key, receipt in store.finished_work(run, chunk):
                    self._earlier.add(key)
                    self.enter(receipt)

    @property
    def complete(self) -> bool:
        return self.cells == self._schedule.manifest.cells

    def enter(self, receipt: Receipt) -> None:
        self.tasks += 1
        self.effort += receipt.effort
        self.cells += receipt.cells
        self._arithmetics.add(receipt.arithmetic)
        merge_warnings(self._warnings, receipt.warnings)

    def missing(self) -> Iterator[Iterator[Iterator[Task]]]:
        """The chains of the unfinished chunks, less the tasks that an earlier run finished."""
        for chunk in range(self._schedule.chunks.count):
            if chunk_receipt(chunk) not in self._earlier:
                stages = self._schedule.chain(chunk)
                yield ((task for task in stage if task.receipt not in self._earlier) for stage in stages)

    def warnings(self) -> list[str]:
        grid = self._schedule.grid
        found = sorted(self._warnings.items(), key=lambda warning: (warning[1][0], warning[0]))
        messages = [
            message if count == grid.size else f"{message} ({in_cells(grid, first, count)})"
            for message, (first, count) in found[:_MOST_WARNINGS]
        ]
        if len(found) > _MOST_WARNINGS:
            messages.append(f"{len(found) - _MOST_WARNINGS:,} more warnings are in the store's receipts")
        if len(self._arithmetics) > 1:
            messages.append("processors that round differently shared this run, so its last digits may not repeat")
        return messages
