"""What was read from a file of model points, as it is kept in a store."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from clusterprice.arrays import IntArray

# Each quantity's values are under its name. These keys hold a space, so that no quantity can have them as its name.
FILE_PLACE = "file place"
FILE_LINES = "file line"
GROUP_LABELS = "group labels"
GROUP_NUMBERS = "group numbers"
IN_UNKNOWN_FUNDS = "holdings in unknown funds"


def heading_key(name: str, group: str | None = None) -> str:
    return f"heading of {name}" if group is None else f"heading of {name} in {group}"


@dataclass(frozen=True)
class Contents:
    """Without a file they are empty, and stand for a single model point."""

    arrays: Mapping[str, NDArray[Any]] = field(default_factory=dict)

    def column(self, name: str) -> NDArray[Any] | None:
        """A quantity's values. They are NaN in the groups that have no column for it."""
        return self.arrays.get(name)

    @cached_property
    def full_columns(self) -> frozenset[str]:
        """The quantities that have a value for every model point."""
        return frozenset(
            name for name, values in self.arrays.items() if values.dtype.kind != "f" or not np.isnan(values).any()
        )

    @cached_property
    def ids(self) -> NDArray[Any]:
        return self.arrays.get("id", np.array(["1"]))

    @cached_property
    def group_labels(self) -> tuple[str, ...]:
        return tuple(self.arrays[GROUP_LABELS].tolist()) if GROUP_LABELS in self.arrays else ()

    @property
    def group_numbers(self) -> IntArray:
        """Each row's place among the labels."""
        return self.arrays.get(GROUP_NUMBERS, np.zeros(len(self.ids), np.int64))

    @property
    def holdings_in_unknown_funds(self) -> list[str]:
        """Problems that count only if nothing else gives the fund. Only a market of `[equity]` alone has them."""
        return list(self.arrays[IN_UNKNOWN_FUNDS].tolist()) if IN_UNKNOWN_FUNDS in self.arrays else []

    def group_of(self, point: int) -> str | None:
        return self.group_labels[self.group_numbers[point]] if self.group_labels else None

    def place(self, point: int, name: str) -> str | None:
        """The cell that holds a model point's value of a quantity, if any does."""
        values = self.column(name)
        if values is None or (values.dtype.kind == "f" and np.isnan(values[point])):
            return None
        heading = self.arrays.get(heading_key(name, self.group_of(point)), self.arrays.get(heading_key(name)))
        return f'{self.arrays[FILE_PLACE]}, line {self.arrays[FILE_LINES][point]}, column "{heading}"'
