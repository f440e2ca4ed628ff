"""What it takes to explain a study's paths."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

from numpy.typing import NDArray

from clusterprice.arrays import FloatArray

Steps = dict[str, NDArray[Any]]
"""Columns with a row for each step. The first names the step, and the last adds up to the path's loss."""


class Tracer(ABC):
    loss: str
    """What the loss is, in words."""
    batches: Sequence[range]

    @abstractmethod
    def losses(self, batch: int) -> FloatArray:
        """By the run's own code."""

    @abstractmethod
    def steps(self, batch: int, path: int) -> Steps:
        """Worked out again one step at a time, for the path at this place in the batch."""
