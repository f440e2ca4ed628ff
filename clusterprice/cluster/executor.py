"""What the loop asks of an engine."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, NamedTuple

# Enough tasks for an autoscaler to see a backlog.
WIDE_WINDOW = 1000


class Workers(NamedTuple):
    least: int
    most: int

    def __str__(self) -> str:
        count = f"{self.least} to {self.most}" if self.least < self.most else str(self.most)
        return f"{count} worker{'s' * (count != '1')}"

    @property
    def window(self) -> int:
        return max(4 * self.most + 8, WIDE_WINDOW if self.least < self.most else 0)


class Executor(ABC):
    description: str
    window: int
    """How many tasks may be submitted and unfinished at once."""

    @abstractmethod
    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        """Cancelling the future should withdraw the task."""

    def tend(self) -> str | None:
        """Called about once a second. With no workers, returns what the engine is waiting for."""
        return None


class Serial(Executor):
    """Runs each task as it is submitted, in the calling thread."""

    description = "this thread"
    window = 1

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        future: Future[Any] = Future()
        future.set_result(function(*arguments))
        return future
