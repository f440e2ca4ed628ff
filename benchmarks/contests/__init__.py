"""The same work done by clusterprice and by its peers.

Each contestant is a function that sets up and returns an `Entry`. It imports what it needs itself, so that
its memory and its start-up are its own.
"""

from collections.abc import Callable
from dataclasses import dataclass


@dataclass
class Entry:
    work: Callable
    answer: Callable = lambda result: result
    """From the work's result: values, and their standard errors. It is not timed."""
    seconds: Callable | None = None
    """Where the time is not that of `work`: it is a difference of two runs, or a sample scaled up."""
