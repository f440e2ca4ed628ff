"""A scenario that has been checked in every cell."""

import os
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from clusterprice.errors import InputError
from clusterprice.readers.inputs import FileInputs
from clusterprice.readers.toml import parse_key, read_toml
from clusterprice.scenario.document import Document, leaves, plain, with_value, without
from clusterprice.scenario.grid import Grid
from clusterprice.scenario.includes import with_includes
from clusterprice.scenario.schema import validate
from clusterprice.scenario.unit_linked import UnitLinkedCell

_MOST_PROBLEMS = 40


class Scenario:
    """A valid scenario, with its sweep and variants.

    Args:
        source: The path of a scenario file, or a mapping with the same tables and keys.
        overrides: Values to lay over it, by dotted key, as `--set` does.

    Raises:
        InputError: With every problem found, in any cell.
    """

    def __init__(
        self, source: str | os.PathLike[str] | Mapping[str, Any], overrides: Mapping[str, Any] | None = None
    ) -> None:
        if isinstance(source, Mapping):
            origin, folder, document = "scenario", Path(), plain(source)
        else:
            origin, folder, document = os.fspath(source), Path(source).parent, read_toml(Path(source))
        self._inputs = FileInputs(folder)
        try:
            self._document = _resolve(document, plain(overrides or {}), self._inputs)
        except InputError as error:
            raise InputError(*(f"{origin}: {problem}" for problem in error.problems)) from None

    @property
    def notes(self) -> list[str]:
        """How its data files were read: ignored columns, and whatever had to be interpreted."""
        return list(self._inputs.notes)

    def to_dict(self) -> dict[str, Any]:
        """The scenario with its defaults filled in and its ranges written out, as a store records it."""
        return dict(plain(self._document))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Scenario) and (self._document, self._inputs.hashes) == (
            other._document,
            other._inputs.hashes,
        )

    def __repr__(self) -> str:
        return f"Scenario({self._document!r})"


def files_of(scenario: Scenario) -> FileInputs:
    return scenario._inputs


def _resolve(document: Document, overrides: Document, inputs: FileInputs) -> Document:
    for key, value in overrides.items():
        document = with_value(document, parse_key(key), value)
    grid = Grid(with_includes(document, inputs))
    ignored = [
        f"""{key}: is swept, so setting it has no effect; set 'sweep."{key}"' to a list instead"""
        for key in overrides
        if key in grid.sweep
    ]
    if isinstance(solve := grid.base.get("solve"), dict) and solve.get("key") in list(grid.sweep):
        ignored.append(f"{solve['key']}: is solved for, so it cannot be swept too")
    if problems := [*grid.problems, *ignored, *_problems_in_cells(grid, inputs)]:
        raise InputError(*problems)
    first = validate(grid.document(0), inputs)
    if isinstance(first, UnitLinkedCell):
        inputs.notes += first.remarks(
            [*(key for table in (grid.base, *grid.variants.values()) for key, _ in leaves(table)), *grid.sweep]
        )
    resolved = first.model_dump(exclude_none=True)
    for key in grid.sweep:
        resolved = without(resolved, key.split("."))
    return resolved | {name: table for name, table in [("variants", grid.variants), ("sweep", grid.sweep)] if table}


def _problems_in_cells(grid: Grid, inputs: FileInputs) -> list[str]:
    """Each problem once, with the cells that have it unless all do."""
    counts: Counter[str] = Counter()
    first: dict[str, int] = {}
    checked = 0
    while checked < grid.size and len(counts) < _MOST_PROBLEMS:
        try:
            validate(grid.document(checked), inputs)
        except InputError as error:
            counts.update(error.problems)
            first = dict.fromkeys(error.problems, checked) | first
        checked += 1
    problems = [
        problem if count == checked else f"{problem} ({in_cells(grid, first[problem], count)})"
        for problem, count in counts.items()
    ]
    return problems + [f"the last {grid.size - checked:,} cells were not checked"] * (checked < grid.size)


def in_cells(grid: Grid, first: int, count: int) -> str:
    return f"in the cell {grid.name(first)}" + (f", and {count - 1:,} more" if count > 1 else "")
