"""An outside generator's paths: one a row, as cumulative monthly growth that starts at 1."""

from pathlib import Path
from typing import Any

import numpy as np

from clusterprice.arrays import Record
from clusterprice.errors import InputError
from clusterprice.readers import cells
from clusterprice.readers.sheets import read_sheets
from clusterprice.readers.table import Table, choose_sheets


def read_paths(path: Path, sheet: str | None) -> tuple[Record, list[str]]:
    filled = [candidate for candidate in choose_sheets(read_sheets(path), sheet) if candidate.rows]
    if len(filled) != 1:
        raise InputError(f"{path}: {'has several sheets; name one as the sheet' if filled else 'is empty'}")
    (source,) = filled
    start = next((number for number, (_, row) in enumerate(source.rows) if _is_a_path(row)), None)
    if start is None:
        raise InputError(f"{path}: has no row of numbers; it needs one path a row, with a column for each month")
    rows = source.rows[start:]
    width = len(rows[0][1])
    for line, row in rows:
        if len(row) != width:
            raise InputError(f"{source.place(line)}: has {len(row)} cells, and the first path has {width}")
    source.notes += [f"{path}: took the rows above line {rows[0][0]} to be headings"] * bool(start)
    table = Table(source, (0, [str(number) for number in range(1, width + 1)]), rows)
    labelled = not all(_is_one(row[0]) for _, row in rows) and all(_is_one(row[1]) for _, row in rows)
    source.notes += [f"{path}: took the first column to be the paths' names"] * labelled
    keys = table.keys[labelled:]
    index = np.array([table.numbers(key) for key in keys])
    advice = "; each row is one path's cumulative growth, which starts at 1"
    table.refuse(keys[0], np.flatnonzero(np.abs(index[0] - 1) > 1e-9)[:1], lambda row: f"is {index[0, row]:g}{advice}")
    for month in np.flatnonzero((index <= 0).any(axis=1))[:1]:
        table.refuse(keys[month], np.flatnonzero(index[month] <= 0), lambda row: f"is not above zero{advice}")
    return {"index": index}, source.notes


def _is_a_path(row: list[Any]) -> bool:
    """As opposed to a title, or to headings that count the months."""
    numbers = [_number(cell) for cell in row[1:]]
    known = [number for number in numbers if number is not None]
    return len(known) > max(len(numbers) / 2, 2) and not np.all(np.diff(known) == 1)


def _is_one(cell: Any) -> bool:
    return _number(cell) == 1


def _number(cell: Any) -> float | None:
    try:
        return cells.number(cell, min(cells.decimal_marks([cell]), default="," if "," in str(cell) else "."))
    except ValueError:
        return None
