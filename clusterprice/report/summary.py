"""What a run prints."""

import itertools
import math
import textwrap

import xarray as xr

from clusterprice.report import capital, hedging, profit_sharing, unit_linked, with_profit
from clusterprice.report.numbers import counted
from clusterprice.report.tables import Column, Table, entry

_STUDIES = {
    ("capital", "unit-linked"): capital,
    ("hedging", "unit-linked"): hedging,
    ("fair-value", "unit-linked"): unit_linked,
    ("solvency", "unit-linked"): unit_linked,
    ("fair-value", "with-profit"): with_profit,
    ("solvency", "with-profit"): with_profit,
    ("fair-value", "profit-sharing"): profit_sharing,
}
_MOST_CELLS = 30
_WIDTH = 100


def summary(results: xr.Dataset) -> str:
    scenario = results.attrs["scenario"]
    study = _STUDIES[scenario["study"], scenario["contract"]["type"]]
    axes = ["variant"] * ("variants" in scenario) + list(scenario.get("sweep", ()))
    facts = [f"{scenario['study'].capitalize()} study"]
    facts += [counted(scenario["paths"], "path")] if "paths" in scenario and "variant" not in axes else []
    facts += [f"seed {scenario['seed']}"] if "seed" in scenario and "variant" not in axes else []
    title = f"{', '.join(facts)} (value ± standard error)"

    solved = [str(name) for name in results.data_vars if results[name].attrs["long_name"].startswith("Fair value of ")]
    columns = [Column(name.replace("_", " ").capitalize().replace(" ", "\n", 1), name) for name in solved]
    columns += [column for column in study.headline(results) if column.name in results]
    if axes:
        tables = [_by_cell(results, title, axes, columns)]
    else:
        rows = [[c.heading.replace("\n", " "), entry(results, c.name, c.where)] for c in columns]
        tables = [Table(title, ["", ""], rows), *study.details(results)]
    remarks = [*study.checks(results), *(f"Warning: {warning}." for warning in results.attrs["warnings"])]
    paragraphs = [textwrap.fill(remark, _WIDTH, break_on_hyphens=False) for remark in remarks]
    return "\n\n".join([*map(str, tables), *paragraphs])


def _by_cell(results: xr.Dataset, title: str, axes: list[str], columns: list[Column]) -> Table:
    cells = math.prod(results.sizes[axis] for axis in axes)
    rows = []
    for labels in itertools.islice(itertools.product(*(results[axis].values for axis in axes)), _MOST_CELLS):
        cell = dict(zip(axes, labels, strict=True))
        rows.append([*map(str, labels), *(entry(results, c.name, {**c.where, **cell}) for c in columns)])
    notes = [f"... and {counted(cells - len(rows), 'more cell')}, in the store"] * (cells > len(rows))
    return Table(title, [*axes, *(column.heading for column in columns)], rows, notes, len(axes))
