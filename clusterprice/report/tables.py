"""Tables of results, as text cells, and their layout for a terminal."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from clusterprice.report.numbers import exact, with_error


@dataclass(frozen=True)
class Column:
    """A result variable at some labels."""

    heading: str
    name: str
    where: Mapping[str, Any] = field(default_factory=dict)

    @property
    def words(self) -> str:
        return self.heading.replace("\n", " ")


@dataclass
class Table:
    title: str
    header: list[str]
    """A line break in a heading makes it two rows."""
    rows: list[list[str]]
    notes: list[str] = field(default_factory=list)
    label_columns: int = 1

    def __str__(self) -> str:
        depth = max(heading.count("\n") for heading in self.header) + 1
        columns = []
        for number, heading in enumerate(self.header):
            cells = [row[number] for row in self.rows]
            is_label = number < self.label_columns
            headings = ([""] * depth + heading.split("\n"))[-depth:]
            lines = headings + (cells if is_label else _aligned(cells))
            width = max(map(len, lines))
            lines.insert(depth, "-" * width)
            columns.append([line.ljust(width) if is_label else line.rjust(width) for line in lines])
        body = ["  ".join(parts).rstrip() for parts in zip(*columns, strict=True)]
        return "\n".join([self.title, *(line for line in body if line), *self.notes])

    def markdown(self) -> str:
        """Without the title."""
        rule = ["---" if number < self.label_columns else "---:" for number in range(len(self.header))]
        lines = ["| " + " | ".join(cells).replace("\n", " ") + " |" for cells in (self.header, rule, *self.rows)]
        return "\n".join([*lines, *[""] * bool(self.notes), *self.notes])


def entry(results: xr.Dataset, name: str, where: Mapping[str, Any] | None = None) -> str:
    """One value with its error. Labels of dimensions that the variable lacks are ignored."""
    at = {dim: label for dim, label in (where or {}).items() if dim in results[name].dims}
    if any(label not in results[dim].values for dim, label in at.items()):
        return exact(np.nan)
    value = float(results[name].sel(at))
    return with_error(value, float(results[f"{name}_se"].sel(at))) if f"{name}_se" in results else exact(value)


def by_label(results: xr.Dataset, title: str, dim: str, columns: list[Column]) -> Table:
    """A row for each label of a dimension."""
    rows = [
        [str(label), *(entry(results, column.name, {**column.where, dim: label}) for column in columns)]
        for label in results[dim].values
    ]
    return Table(title, [dim.replace("_", " ").capitalize(), *(column.heading for column in columns)], rows)


def largest_points(results: xr.Dataset, columns: list[Column], most: int = 10) -> Iterator[Table]:
    """The model points with the highest values in the first column, if the study has any."""
    if "model_point" in results.dims and columns[0].name in results:
        order = np.argsort(-results[columns[0].name].sel(columns[0].where).values, kind="stable")
        title = "By model point" if len(order) <= most else f"The largest {most} of {len(order):,} model points"
        yield by_label(results.isel(model_point=order[:most]), title, "model_point", columns)


@dataclass(frozen=True)
class Gap:
    """The entry of a check that is the most standard errors off."""

    share: float
    errors: float
    where: str

    def __str__(self) -> str:
        return f"The clearest gap is {100 * self.share:+.2g}%, or {self.errors:.1f} standard errors{self.where}."


def largest_gap(gap: xr.DataArray, error: xr.DataArray, scale: xr.DataArray) -> Gap | None:
    """None if nothing that is compared is random."""
    scores = (abs(gap) / error.where((error > 1e-9 * abs(scale)) & (scale != 0))).fillna(-1)
    worst = dict(zip(scores.dims, np.unravel_index(scores.values.argmax(), scores.shape), strict=True))
    if scores[worst] < 0:
        return None
    where = ", ".join(f"{dim} {scores[dim].values[at]}" for dim, at in worst.items())
    return Gap(float((gap / scale)[worst]), float(scores[worst]), where and f", at {where}")


def formula_check(words: str, results: xr.Dataset, name: str, formula: str) -> Iterator[str]:
    """Nothing where no formula applies."""
    if formula in results and (
        gap := largest_gap(results[name] - results[formula], results[f"{name}_se"], results[formula])
    ):
        yield f"Check: the simulated {words} should equal its formula. {gap}"


def _aligned(cells: list[str]) -> list[str]:
    """Padded so that the ± signs stand under each other."""
    errors = [len(match[0]) if (match := re.search(r" ± \S+$", cell)) else 0 for cell in cells]
    return [cell + " " * (max(errors) - error) for cell, error in zip(cells, errors, strict=True)]
