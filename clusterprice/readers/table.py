"""The one reader of users' tables: it finds the header, and gives columns by name with errors that say where."""

import re
from collections.abc import Callable, Collection, Iterable, Sequence
from datetime import date
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from clusterprice.arrays import BoolArray, FloatArray
from clusterprice.errors import InputError, suggest
from clusterprice.readers import cells
from clusterprice.readers.sheets import Row, Sheet, read_sheets

Value = TypeVar("Value")

_MOST_TITLE_ROWS = 60
_MOST_PROBLEMS = 10


def key_of(heading: object) -> str:
    """`death_guarantee` for "Death Guarantee", "death-guarantee" and "DeathGuarantee"."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", cells.text(heading))
    return "_".join(re.findall(r"[^\W_]+|[%‰]", spaced.casefold()))


class Table:
    def __init__(self, sheet: Sheet, header: Row, rows: list[Row]) -> None:
        self.sheet, self.header_line, self.rows = sheet, header[0], rows
        self._all_rows = rows
        self.headings = [cells.text(cell) for cell in header[1]]
        self.keys = [key_of(heading) for heading in self.headings]

    def where(self, keep: Iterable[bool]) -> "Table":
        return self.reordered(np.flatnonzero(list(keep)))

    def reordered(self, rows: Iterable[int]) -> "Table":
        part = Table(self.sheet, (self.header_line, self.headings), [self.rows[row] for row in rows])
        part._all_rows = self._all_rows
        return part

    def first_of(self, keys: Collection[str]) -> str | None:
        """The one column that has any of these names."""
        found = [key for key in dict.fromkeys(self.keys) if key in keys]
        if len(found) > 1:
            names = " and ".join(f'"{self.heading(key)}"' for key in found)
            raise InputError(f"{self.sheet.place(self.header_line)}: has both {names}; keep the one that is meant")
        return found[0] if found else None

    def heading(self, key: str) -> str:
        return self.headings[self.keys.index(key)]

    def place(self, row: int, key: str) -> str:
        return self.sheet.place(self.rows[row][0], self.heading(key) or self.keys.index(key) + 1)

    def column(self, key: str) -> list[Any]:
        if self.keys.count(key) > 1:
            raise InputError(f'{self.sheet.place(self.header_line)}: has two columns named "{self.heading(key)}"')
        at = self.keys.index(key)
        return [row[at] if at < len(row) else "" for _, row in self.rows]

    def numbers(self, key: str, parse: Callable[[Any], Any] = lambda cell: cell) -> FloatArray:
        """`parse` may first strip what is peculiar to a column. A heading with "%" makes percentages of it all."""
        column = list(map(parse, self.column(key)))
        if "%" not in key and (plain := cells.plain_numbers(column, self.sheet.delimiter in (",", " "))) is not None:
            return plain
        if "%" in key:
            if self.sheet.name and any(isinstance(cell, float) and cell for cell in column):
                raise InputError(
                    f"{self.sheet.place(self.header_line, self.heading(key))}: a workbook may hold 3% as 3 or as 0.03; "
                    'take "%" out of the heading, and hold it as 0.03'
                )
            column = [cell if "%" in str(cell) or cells.is_missing(cell) else f"{cell}%" for cell in column]
        marks = cells.decimal_marks(column)
        mark = min(marks) if marks else self._file_mark(key, column)
        return np.array(self.parsed(key, lambda cell: cells.number(cell, mark), column), dtype=float)

    def flags(self, key: str) -> BoolArray:
        return np.array(self.parsed(key, cells.flag), dtype=bool)

    def texts(self, key: str) -> list[str]:
        found = [cells.text(cell) for cell in self.column(key)]
        if not self.sheet.encoding_is_certain and not all(map(str.isascii, found)):
            self.sheet.notes.append(f"{self.sheet.place(column=self.heading(key))}: is not UTF-8; read as Windows-1252")
        return found

    def date_readings(self, key: str) -> list[list[date]]:
        try:
            return cells.date_readings(self.column(key))
        except ValueError as error:
            raise InputError(f"{self.place(error.args[1], key)}: {error.args[0]}") from None

    def parsed(self, key: str, parse: Callable[[Any], Value], column: Sequence[Any] | None = None) -> list[Value]:
        values, faults = [], {}
        for row, cell in enumerate(self.column(key) if column is None else column):
            try:
                values.append(parse(cell))
            except ValueError as error:
                faults[row] = str(error)
        self.refuse(key, list(faults), faults.__getitem__)
        return values

    def refuse(self, key: str, rows: "Sequence[int] | np.ndarray[Any, Any]", cause: Callable[[int], str]) -> None:
        """Raise an error for these rows, if there are any."""
        problems = [f"{self.place(row, key)}: {cause(row)}" for row in rows[:_MOST_PROBLEMS]]
        if len(rows) > _MOST_PROBLEMS:
            problems.append(
                f"{self.sheet.place(column=self.heading(key))}: {len(rows) - _MOST_PROBLEMS:,} more like it"
            )
        if problems:
            raise InputError(*problems)

    def refuse_repeats(self, key: str, values: Sequence[Value], name: Callable[[Value], str]) -> None:
        first = {value: row for row, value in reversed(list(enumerate(values)))}
        repeats = [row for row, value in enumerate(values) if first[value] != row]
        self.refuse(key, repeats, lambda row: f"{name(values[row])} is on line {self.rows[first[values[row]]][0]} too")

    def lacks(self, column: str, among: Iterable[str]) -> str:
        advice = suggest(column, map(self.heading, among))
        return f'{self.sheet.place(self.header_line)}: has no column "{column}"; {advice}'

    def note_ignored(self, used: Collection[str | None]) -> None:
        if ignored := [
            f'"{name}"' for name, key in zip(self.headings, self.keys, strict=True) if key and key not in used
        ]:
            self.sheet.notes.append(
                f"{self.sheet.place()}: ignored the column{'s' * (len(ignored) > 1)} {', '.join(ignored)}"
            )

    def _file_mark(self, key: str, column: list[Any]) -> str | None:
        """For a column that does not show its own decimal mark."""
        if not any(isinstance(cell, str) and ("," in cell or "." in cell) for cell in column):
            return "."
        if len(self._file_marks) == 1:
            return min(self._file_marks)
        if self._file_marks or self.sheet.delimiter not in (",", " "):
            return None
        if any("," in str(cell) for cell in column):
            self.sheet.notes.append(f"{self.sheet.place(column=self.heading(key))}: took commas to separate thousands")
        return "."

    @cached_property
    def _file_marks(self) -> set[str]:
        return cells.decimal_marks(cell for _, row in self._all_rows for cell in row)


def read_table(path: Path, is_header: Callable[[list[str]], bool], wanted: str, sheet: str | None = None) -> Table:
    """The table under the first row whose keys pass `is_header`. `wanted` describes such a row."""
    return find_table(read_sheets(path), is_header, wanted, sheet)


def find_table(sheets: list[Sheet], is_header: Callable[[list[str]], bool], wanted: str, name: str | None) -> Table:
    path, sheets = sheets[0].path, choose_sheets(sheets, name)
    tables = [table for sheet in sheets if (table := _under_header(sheet, is_header))]
    if len(tables) > 1:
        names = ", ".join(f'"{table.sheet.name}"' for table in tables)
        raise InputError(f"{path}: the sheets {names} could each be meant; name one as the sheet")
    if not tables:
        widest = max((row for sheet in sheets for _, row in sheet.rows[:5]), key=len, default=None)
        seen = f"; it begins with {', '.join(map(cells.text, widest[:20]))}" if widest else "; it is empty"
        raise InputError(f"{path}: has no header with {wanted}{seen}")
    (table,) = tables
    if not table.rows:
        raise InputError(f"{table.sheet.place(table.header_line)}: has no rows under its header")
    for line, row in table.rows if table.sheet.delimiter else ():
        if len(row) > len(table.keys):
            raise InputError(
                f"{table.sheet.place(line)}: has {len(row)} cells under {len(table.keys)} headings; "
                "does a number or a name hold the delimiter, without quotes?"
            )
    return table


def choose_sheets(sheets: list[Sheet], name: str | None) -> list[Sheet]:
    if name is None:
        return sheets
    if not (named := [sheet for sheet in sheets if (sheet.name or "").casefold() == name.casefold()]):
        names = [sheet.name for sheet in sheets if sheet.name]
        raise InputError(
            f'{sheets[0].path}: has no sheet "{name}"; {suggest(name, names) if names else "it is no workbook"}'
        )
    return named


def _under_header(sheet: Sheet, is_header: Callable[[list[str]], bool]) -> Table | None:
    for number, row in enumerate(sheet.rows[:_MOST_TITLE_ROWS]):
        if is_header([key_of(cell) for cell in row[1]]):
            return Table(sheet, row, sheet.rows[number + 1 :])
    return None
