"""`[variants]` and `[sweep]`: the grid of cells that a scenario covers."""

import math
from collections import Counter
from collections.abc import Iterator
from typing import Annotated, Any

from pydantic import Field, ValidationError

from clusterprice.errors import InputError
from clusterprice.parameters import Parameters, Whole
from clusterprice.scenario.document import Document, leaves, overlay, replaces, with_value
from clusterprice.scenario.problems import describe, show

Label = str | int | float | bool

MOST_CELLS = 10_000_000
MOST_DIMENSIONS = 20
_FIXED = ("study", "contract.type", "sweep", "variants")


class Range(Parameters):
    """Evenly spaced values, both ends included."""

    start: float = Field(description="The first value")
    stop: float = Field(description="The last value")
    num: Annotated[int, Field(ge=2, le=MOST_CELLS), Whole] = Field(description="The number of values")

    def values(self) -> list[Label]:
        # Rounded, so that a label is the 0.82 that a user selects and not 0.8200000000000001.
        digits = 14 - math.ceil(math.log10(max(abs(self.start), abs(self.stop), 1e-300)))
        step = (self.stop - self.start) / (self.num - 1)
        return [
            self.start,
            *(round(self.start + n * step, digits) + 0 for n in range(1, self.num - 1)),
            self.stop,
        ]


class Grid:
    """The cells are numbered in C order. Axes that are malformed are left out, and noted in `problems`."""

    def __init__(self, document: Document) -> None:
        self.problems: list[str] = []
        self.base = {key: value for key, value in document.items() if key not in ("sweep", "variants")}
        self.sweep = dict(self._read_sweep(self._table(document, "sweep"), ""))
        self.variants = dict(self._read_variants(self._table(document, "variants")))
        self.axes: dict[str, list[Label]] = {"variant": ["base", *self.variants]} if self.variants else {}
        self.axes |= self.sweep
        self.shape = tuple(len(labels) for labels in self.axes.values())
        self.size = math.prod(self.shape)
        if self.size > MOST_CELLS:
            lengths = " × ".join(map(str, self.shape))
            raise InputError(f"sweep: has {lengths} = {self.size:,} cells; the limit is {MOST_CELLS:,}")
        if len(self.shape) > MOST_DIMENSIONS:
            raise InputError(f"sweep: has {len(self.shape)} dimensions; the limit is {MOST_DIMENSIONS}")

    def labels(self, cell: int) -> dict[str, Label]:
        labels = {}
        for name, axis in reversed(self.axes.items()):
            cell, position = divmod(cell, len(axis))
            labels[name] = axis[position]
        return dict(reversed(labels.items()))

    def name(self, cell: int) -> str:
        return ", ".join(f"{key} = {show(label)}" for key, label in self.labels(cell).items())

    def document(self, cell: int) -> Document:
        """The sweep is applied last, so a cell's labels are always true of it."""
        labels = self.labels(cell)
        document = overlay(self.base, self.variants.get(str(labels.pop("variant", "")), {}))
        for key, label in labels.items():
            document = with_value(document, key.split("."), label)
        return document

    def _table(self, document: Document, key: str) -> Document:
        table = document.get(key, {})
        if isinstance(table, dict):
            return table
        self.problems.append(f"{key}: is {show(table)}; it must be a table")
        return {}

    def _read_sweep(self, table: Document, prefix: str) -> Iterator[tuple[str, list[Label]]]:
        axes = []
        for name, entry in table.items():
            key = prefix + name
            if isinstance(entry, dict) and entry and not entry.keys() & Range.model_fields.keys():
                # TOML makes tables of a dotted key that is not quoted.
                axes += list(self._read_sweep(entry, f"{key}."))
                continue
            try:
                axes.append((key, _axis(key, entry)))
            except InputError as error:
                self.problems += [f'sweep."{key}"{problem}' for problem in error.problems]
        self.problems += [f'sweep."{key}": is given twice' for key in _repeated([key for key, _ in axes])]
        return iter(axes)

    def _read_variants(self, table: Document) -> Iterator[tuple[str, Document]]:
        for name, patch in table.items():
            if name in ("base", ""):
                self.problems.append(f'variants."{name}": needs another name; "base" is the scenario itself')
            elif not isinstance(patch, dict):
                self.problems.append(f"variants.{name}: is {show(patch)}; write a table [variants.NAME]")
            elif problems := list(self._clashes(patch)):
                self.problems += [f"variants.{name}.{problem}" for problem in problems]
            else:
                yield name, patch

    def _clashes(self, patch: Document) -> Iterator[str]:
        for key, _ in leaves(patch):
            table = key.partition(".")[0]
            if key in _FIXED or table in _FIXED:
                yield f"{key}: cannot differ between variants; run it as a scenario of its own"
            elif key in self.sweep and (key == table or not replaces(self.base.get(table), patch[table])):
                yield f"{key}: is also swept, so it would have no effect; remove one of the two"


def _axis(key: str, entry: Any) -> list[Label]:
    if key in _FIXED or key == "variant":
        raise InputError(": cannot be swept; run each as a scenario of its own")
    if isinstance(entry, dict):
        try:
            entry = Range.model_validate(entry).values()
        except ValidationError as error:
            raise InputError(*(f".{problem}" for problem in describe(Range, error))) from None
    if not isinstance(entry, list) or not entry:
        raise InputError(f": is {show(entry)}; give a list of values, or {{ start = .., stop = .., num = .. }}")
    if not all(isinstance(label, Label) for label in entry):
        raise InputError(": holds a list or table; only single values can be swept, so use [variants]")
    if repeated := _repeated(entry):
        raise InputError(f": has {show(repeated[0])} more than once; each label must be distinct")
    return entry


def _repeated(labels: list[Any]) -> list[Any]:
    return [label for label, count in Counter(labels).items() if count > 1]
