"""Deaths or exposures by age and year: the Human Mortality Database's files, and plain tables."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from clusterprice.arrays import FloatArray
from clusterprice.errors import InputError
from clusterprice.readers import cells
from clusterprice.readers.table import Table, key_of, read_table

SEXES = {
    "male": ("male", "males", "m", "men", "man"),
    "female": ("female", "females", "f", "women", "woman"),
    "total": ("total", "both", "all", "t"),
}
_COUNTS = {"deaths": ("deaths", "death", "dx"), "exposures": ("exposures", "exposure", "exposure_to_risk", "ex")}


@dataclass(frozen=True)
class Counts:
    """One file's cells for one sex. A cell is parsed only if it is asked for."""

    _table: Table
    _cells: dict[tuple[int, int], tuple[int, str]]
    """By year and age, the row and the column."""
    open_age: int | None
    """The age of a last class such as 110+."""

    @property
    def years(self) -> range:
        return _span([year for year, _ in self._cells])

    @property
    def ages(self) -> range:
        return _span([age for _, age in self._cells if age != self.open_age])

    @property
    def notes(self) -> list[str]:
        return self._table.sheet.notes

    def matrix(self, ages: range, years: range) -> FloatArray:
        table = self._table
        wanted = [(year, age) for age in ages for year in years]
        if absent := next((cell for cell in wanted if cell not in self._cells or cell[1] == self.open_age), None):
            raise InputError(
                f"{table.sheet.place()}: has nothing for year {absent[0]}, age {absent[1]}; it runs over the years "
                f"{self.years[0]}:{self.years[-1]} and the single ages {self.ages[0]}:{self.ages[-1]}"
            )
        by_column: dict[str, dict[int, tuple[int, int]]] = {}
        for cell in wanted:
            by_column.setdefault(self._cells[cell][1], {})[self._cells[cell][0]] = cell
        values = np.empty((len(ages), len(years)))
        for key, rows in by_column.items():
            part, labels = (
                table.where(row in rows for row in range(len(table.rows))),
                [rows[row] for row in sorted(rows)],
            )

            def cause(row: int, words: str, labels: list[tuple[int, int]] = labels) -> str:
                return f"year {labels[row][0]}, age {labels[row][1]} {words}"

            missing = np.flatnonzero([cells.is_missing(cell) for cell in part.column(key)])
            part.refuse(key, missing, lambda row: cause(row, "is missing; choose years and ages without it"))
            numbers = part.numbers(key)
            part.refuse(key, np.flatnonzero(numbers < 0), lambda row: cause(row, "is negative"))
            at_years, at_ages = np.transpose(labels)
            values[at_ages - ages.start, at_years - years.start] = numbers
        return values


def read_counts(path: Path, kind: str, sex: str | None) -> Counts:
    """`kind` is "deaths" or "exposures"."""
    table = read_table(
        path,
        lambda keys: "age" in keys and ("year" in keys or sum(map(_is_year, keys)) > 1),
        'the columns "year" and "age", or "age" and one for each year',
    )
    other = next(name for name in _COUNTS if name != kind)
    titles = "_".join(key_of(cell) for line, row in table.sheet.rows if line < table.header_line for cell in row)
    said = {name for name, words in _COUNTS.items() if words[1] in titles or table.first_of(words)}
    if said == {other} or "death_rates" in titles:
        held = other if said == {other} else "death rates"
        raise InputError(f"{path}: says that it holds {held}, but it is given as the {kind}; are the files swapped?")
    sex_key = table.first_of(("sex", "gender"))
    if sex_key:
        table = table.where(key_of(cell) in SEXES.get(sex or "", ()) for cell in table.column(sex_key))
    columns = [key for key in table.keys if _is_year(key)]
    if "year" in table.keys:
        columns = [
            key
            for key in [table.first_of(SEXES.get(sex or "", ())) or table.first_of((*_COUNTS[kind], "value"))]
            if key
        ]
    if not columns or not table.rows:
        lacks = f"nothing for the sex {sex}" if sex else f"no column of {kind} alone; give the sex"
        raise InputError(f"{table.sheet.place(table.header_line)}: has {lacks}")
    ages = _whole(table, "age", lambda cell: cell.removesuffix("+") if isinstance(cell, str) else cell)
    years = _whole(table, "year") if "year" in table.keys else None
    found: dict[tuple[int, int], tuple[int, str]] = {}
    for row, age in enumerate(ages):
        for key in columns:
            year = years[row] if years else int(key)
            if found.setdefault((year, age), (row, key))[0] != row:
                raise InputError(f"{table.place(row, 'age')}: year {year}, age {age} is there twice")
    open_ages = [age for age, cell in zip(ages, table.column("age"), strict=True) if str(cell).endswith("+")]
    return Counts(table, found, min(open_ages, default=None))


def _whole(table: Table, key: str, parse: Any = lambda cell: cell) -> list[int]:
    numbers = table.numbers(key, parse)
    table.refuse(key, np.flatnonzero(numbers % 1), lambda row: f"{numbers[row]:g} is not a whole number")
    return [int(number) for number in numbers]


def _is_year(key: str) -> bool:
    return bool(re.fullmatch(r"[12]\d{3}", key))


def _span(numbers: list[int]) -> range:
    return range(min(numbers), max(numbers) + 1)
