"""What a run prints: its tables, checks and warnings."""

import math
import textwrap
from types import ModuleType

import numpy as np
import xarray as xr

from clusterprice.report import capital, hedging, profit_sharing, unit_linked, with_profit
from clusterprice.report.cells import grid_axes
from clusterprice.report.numbers import counted
from clusterprice.report.tables import Column, Table, entry

# Each gives `headline`, `details` of one cell, and `checks`.
_STUDIES = {
    ("capital", "unit-linked"): capital,
    ("hedging", "unit-linked"): hedging,
    ("fair-value", "unit-linked"): unit_linked,
    ("solvency", "unit-linked"): unit_linked,
    ("fair-value", "with-profit"): with_profit,
    ("solvency", "with-profit"): with_profit,
    ("fair-value", "profit-sharing"): profit_sharing,
}
_MOST_CELLS = 36
_SAMPLED_CELLS = 12
_WIDTH = 100


def summary(results: xr.Dataset) -> str:
    remarks = [*study_of(results).checks(results), *(f"Warning: {warning}." for warning in results.attrs["warnings"])]
    tables = [headline_table(results), *([] if grid_axes(results) else study_of(results).details(results))]
    return "\n\n".join([*map(str, tables), *(textwrap.fill(line, _WIDTH, break_on_hyphens=False) for line in remarks)])


def study_of(results: xr.Dataset) -> ModuleType:
    scenario = results.attrs["scenario"]
    return _STUDIES[scenario["study"], scenario["contract"]["type"]]


def title(results: xr.Dataset) -> str:
    scenario = results.attrs["scenario"]
    return f"{scenario['study'].capitalize()} study of a {scenario['contract']['type']} contract"


def headline(results: xr.Dataset) -> list[Column]:
    solved = results.attrs["scenario"].get("solve", {}).get("key", "").rpartition(".")[2]
    columns = [Column(f"Fair\n{solved.replace('_', ' ')}", f"fair_{solved}"), *study_of(results).headline(results)]
    return [column for column in columns if column.name in results]


def headline_table(results: xr.Dataset) -> Table:
    scenario, axes, columns = results.attrs["scenario"], grid_axes(results), headline(results)
    common = [
        key
        for key in ("paths", "seed")
        if key in scenario and not any(key in v for v in scenario.get("variants", {}).values())
    ]
    facts = [counted(scenario[key], "path") if key == "paths" else f"seed {scenario[key]}" for key in common]
    heading = f"{', '.join([title(results), *facts])} (value ± standard error)"
    if not axes:
        return Table(
            heading, ["", ""], [[column.words, entry(results, column.name, column.where)] for column in columns]
        )
    shape, rows = [results.sizes[axis] for axis in axes], []
    cells = math.prod(shape)
    for number in np.linspace(0, cells - 1, cells if cells <= _MOST_CELLS else _SAMPLED_CELLS).round().astype(int):
        cell = {axis: results[axis].values[at] for axis, at in zip(axes, np.unravel_index(number, shape), strict=True)}
        rows.append([*map(str, cell.values()), *(entry(results, c.name, {**c.where, **cell}) for c in columns)])
    notes = [f"These are {len(rows)} of {cells:,} cells; clusterprice show gives any of them."] * (cells > len(rows))
    return Table(heading, [*axes, *(column.heading for column in columns)], rows, notes, len(axes))
