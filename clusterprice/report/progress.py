"""Progress on standard error: a bar on a terminal, and plain lines in a log."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn

from clusterprice.report.numbers import duration

_SECONDS_BETWEEN_LINES = 10.0
_SECONDS_BEFORE_WAITING_IS_NEWS = 3.0


class Silent:
    """Keeps the time left, and shows nothing."""

    def __init__(self) -> None:
        self._began = time.monotonic()
        self._measured_from: tuple[float, float] | None = None
        self._first_tasks: int | None = None
        self._waiting_since: float | None = None

    def say(self, message: str) -> None:
        pass

    def update(self, tasks: int, all_tasks: int, share: float, waiting_for: str | None = None) -> str:
        now, share = time.monotonic(), min(share, 1)
        self._first_tasks = tasks if self._first_tasks is None else self._first_tasks
        # The pace is measured from the first finished task, which leaves out queueing and compiling.
        if self._measured_from is None and tasks > self._first_tasks:
            self._measured_from = now, share
        self._waiting_since = (self._waiting_since or now) if waiting_for else None
        waiting = self._waiting_since is not None and now - self._waiting_since >= _SECONDS_BEFORE_WAITING_IS_NEWS

        words = f"{share:.0%}, {tasks:,} of {all_tasks:,} tasks"
        if tasks == all_tasks:
            words += f", in {duration(now - self._began)}"
        elif waiting:
            words += f", waiting for {waiting_for}"
        elif self._measured_from and share > self._measured_from[1]:
            since, share_then = self._measured_from
            words += f", about {duration((now - since) * (1 - share) / (share - share_then))} left"
        self._show(words, share, urgent=tasks == all_tasks, waiting=waiting)
        return words

    def _show(self, words: str, share: float, urgent: bool, waiting: bool) -> None:
        pass


class Lines(Silent):
    def __init__(self) -> None:
        super().__init__()
        self._last_line, self._was_waiting = self._began, False

    def say(self, message: str) -> None:
        print(message, file=sys.stderr, flush=True)

    def _show(self, words: str, share: float, urgent: bool, waiting: bool) -> None:
        now = time.monotonic()
        # A run of hours gets a line a minute.
        interval = min(max((now - self._began) / 10, _SECONDS_BETWEEN_LINES), 60)
        if urgent or waiting > self._was_waiting or now - self._last_line >= interval:
            self.say(words)
            self._last_line = now
        self._was_waiting = waiting


class Bar(Silent):
    def __init__(self, bar: Progress) -> None:
        super().__init__()
        self._bar, self._row = bar, bar.add_task("", total=1, visible=False)

    def say(self, message: str) -> None:
        self._bar.console.print(message, markup=False, highlight=False, soft_wrap=True)

    def _show(self, words: str, share: float, urgent: bool, waiting: bool) -> None:
        self._bar.update(self._row, description=words, completed=1 if urgent else share, visible=True)


@contextmanager
def progress_display(shown: bool) -> Iterator[Silent]:
    console = Console(stderr=True)
    if not shown:
        yield Silent()
    elif not console.is_terminal or console.is_dumb_terminal:
        yield Lines()
    else:
        columns = BarColumn(bar_width=24), TextColumn("{task.description}", markup=False)
        with Progress(*columns, console=console, refresh_per_second=4, redirect_stdout=False) as bar:
            yield Bar(bar)
