"""Rows of cells from delimited text, a workbook or a Parquet file. The content tells which, not the name."""

import csv
import io
import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from pathlib import Path
from typing import Any

from clusterprice.errors import InputError
from clusterprice.readers.text import decode, read_bytes

Row = tuple[int, list[Any]]
"""A line number, and the cells up to the last that holds anything. An empty cell is an empty string."""

# In order of preference: a file of semicolons and decimal commas also splits evenly on its commas.
_DELIMITERS = "\t;|,"
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


@dataclass
class Sheet:
    """`notes` collects what the user should know of how it was read."""

    path: Path
    name: str | None
    _read: Callable[[], Iterable[tuple[int, Sequence[Any]]]]
    delimiter: str | None = None
    encoding_is_certain: bool = True
    notes: list[str] = field(default_factory=list)

    @cached_property
    def rows(self) -> list[Row]:
        """Without empty rows and comments."""
        rows = []
        for line, raw in self._read():
            cells = [cell.strip() if isinstance(cell, str) else "" if cell is None else cell for cell in raw]
            while cells and cells[-1] == "":
                cells.pop()
            if cells and not (len(cells) == 1 and str(cells[0]).startswith("#")):
                rows.append((line, cells))
        return rows

    def place(self, line: int | None = None, column: object = None) -> str:
        named = f"column {column}" if isinstance(column, int) else column and f'column "{column}"'
        parts = self.path, self.name and f'sheet "{self.name}"', line and f"line {line}", named
        return ", ".join(str(part) for part in parts if part)


def read_sheets(path: Path) -> list[Sheet]:
    content = read_bytes(path)
    if content.startswith(_WORKBOOKS):
        return _workbook(path, content)
    if content.startswith(b"PAR1"):
        return [Sheet(path, None, partial(_parquet, path, content))]
    text, certain = decode(content, path)
    if declared := re.match(r'"?sep=(.)"?\n', text):
        text = text[declared.end() - 1 :]
    delimiter = declared[1] if declared else _delimiter(text)
    return [Sheet(path, None, partial(_delimited, path, text, delimiter), delimiter, certain)]


def _delimiter(text: str) -> str:
    """The one that splits the most lines into the same number of cells; a space stands for any white space."""
    lines = [line[:20_000] for line in text[:2_000_000].split("\n") if line.strip()][:300]

    def evenness(delimiter: str) -> int:
        cells = (re.sub(r'"[^"]*"', "", line).count(delimiter) for line in lines)
        return max(Counter(count for count in cells if count).values(), default=0)

    best = max(_DELIMITERS, key=evenness)
    return best if evenness(best) > len(lines) / 4 else " "


def _delimited(path: Path, text: str, delimiter: str) -> Iterable[tuple[int, Sequence[str]]]:
    if delimiter == " ":
        yield from enumerate(([word.strip('"') for word in line.split()] for line in text.split("\n")), 1)
        return
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            yield reader.line_num, cells
    except csv.Error as error:
        raise InputError(f"{path}, line {reader.line_num}: {error}; is a quote left open?") from None


def _workbook(path: Path, content: bytes) -> list[Sheet]:
    from python_calamine import CalamineError, CalamineWorkbook

    def rows(name: str) -> Iterable[tuple[int, Sequence[Any]]]:
        try:
            return enumerate(workbook.get_sheet_by_name(name).to_python(skip_empty_area=False), 1)
        except CalamineError as error:
            raise InputError(f'{path}, sheet "{name}": cannot be read: {error}') from None

    try:
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(content))
    except CalamineError as error:
        raise InputError(f"{path}: cannot be read as a workbook: {error}") from None
    return [Sheet(path, name, partial(rows, name)) for name in workbook.sheet_names]


def _parquet(path: Path, content: bytes) -> Iterable[tuple[int, Sequence[Any]]]:
    """Numbered as it would be in a spreadsheet, where the header is line 1."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        table = pq.read_table(pa.BufferReader(content), use_threads=False)
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"{path}: cannot be read as Parquet: {error}") from None
    return enumerate([table.column_names, *zip(*(column.to_pylist() for column in table.columns), strict=True)], 1)
