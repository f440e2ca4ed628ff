"""Results as a workbook, a CSV file or a Parquet file."""

import csv
import json
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from clusterprice.arrays import FloatArray
from clusterprice.errors import InputError
from clusterprice.report.cells import grid_axes
from clusterprice.report.provenance import assumptions, provenance
from clusterprice.report.summary import headline_table, study_of
from clusterprice.report.tables import Table

_MOST_ROWS_IN_A_SHEET = 1_048_575
_STARTS_A_FORMULA = ("=", "+", "-", "@", "\t", "\r", "\n", "'")


def write_csv(results: xr.Dataset, path: Path) -> None:
    """A label that a spreadsheet would take for a formula gets an apostrophe in front, as does one that has one."""
    with path.open("w", newline="", encoding="utf-8-sig") as file:
        writer = csv.writer(file)
        for number, columns in enumerate(_long_form(results)):
            writer.writerows([columns] * (number == 0))
            guarded = (
                [f"'{c}" if isinstance(c, str) and c.startswith(_STARTS_A_FORMULA) else c for c in cells]
                for cells in columns.values()
            )
            writer.writerows(zip(*guarded, strict=True))


def write_parquet(results: xr.Dataset, path: Path) -> None:
    import pyarrow as pa
    import pyarrow.parquet as pq

    labels = [(dim, pa.array(results[dim].values[:1].tolist()).type) for dim in _dims(results)]
    fields = [
        ("variable", pa.string()),
        *labels,
        ("value", pa.float64()),
        ("standard_error", pa.float64()),
        ("units", pa.string()),
    ]
    schema = pa.schema(fields, {"clusterprice": json.dumps(results.attrs)})
    with pq.ParquetWriter(path, schema) as writer:
        for columns in _long_form(results):
            writer.write_table(pa.table(columns, schema))


def write_workbook(results: xr.Dataset, path: Path) -> None:
    """A sheet for each set of variables that share their dimensions."""
    import xlsxwriter

    tables: dict[tuple[str, ...], list[str]] = {}
    for name in _variables(results):
        tables.setdefault(tuple(map(str, results[name].dims)), []).extend(
            n for n in (name, f"{name}_se") if n in results
        )
    if (most := max(results[names[0]].size for names in tables.values())) > _MOST_ROWS_IN_A_SHEET:
        raise InputError(f"{path}: a table has {most:,} rows, more than a sheet holds; export to .parquet or .csv")
    axes = grid_axes(results)
    sheets = {dims: " and ".join(dim for dim in dims if dim not in axes) for dims in tables}
    sheets = {
        dims: f"By {own}".replace("_", " ").replace(" and ", ", ")[:31] if own else "Totals"
        for dims, own in sheets.items()
    }
    about = [
        [name, sheets[dims], *(results[name].attrs[key] for key in ("units", "long_name"))]
        for dims, names in tables.items()
        for name in names
    ]
    remarks = [*(f"Warning: {warning}." for warning in results.attrs["warnings"]), *study_of(results).checks(results)]
    with path.open("wb") as file, xlsxwriter.Workbook(file, {"constant_memory": True}) as book:
        _text_sheet(book, "Summary", [headline_table(results), Table("Warnings and checks", [""], [], remarks)])
        for dims, names in sorted(tables.items(), key=lambda table: len(table[0])):
            _number_sheet(book, sheets[dims], results[names], dims)
        _text_sheet(book, "Variables", [Table("", ["Variable", "Sheet", "Units", "Meaning"], about)])
        _text_sheet(book, "Assumptions", [assumptions(results, 32_000), provenance(results)])


WRITERS = {".xlsx": write_workbook, ".csv": write_csv, ".parquet": write_parquet}


class _AllDigits(float):
    """XlsxWriter formats to 16 digits, one short of what it takes to read a number back unchanged."""

    def __format__(self, _: str) -> str:
        return repr(float(self))


def _number_sheet(book: Any, name: str, table: xr.Dataset, dims: tuple[str, ...]) -> None:
    sheet, names = book.add_worksheet(name), [str(name) for name in table.data_vars]
    values = np.array([table[name].values.ravel() for name in names])
    kept = np.flatnonzero(~np.isnan(values).all(axis=0))
    for column, heading in enumerate([*dims, *names]):
        digits = _number_format(values[column - len(dims)]) if column >= len(dims) else "General"
        sheet.set_column(column, column, max(len(heading) + 4, 13), book.add_format({"num_format": digits}))
        sheet.write_string(0, column, heading, book.add_format({"bold": True, "bottom": 1, "bg_color": "#E8EEF4"}))
    labels = _labels(table[names[0]], kept).values()
    for row, cells in enumerate(zip(*labels, *values[:, kept].tolist(), strict=True), 1):
        for column, cell in enumerate(cells):
            if isinstance(cell, str):
                sheet.write_string(row, column, cell)
            elif isinstance(cell, bool):
                sheet.write_boolean(row, column, cell)
            elif not math.isnan(cell):
                sheet.write_number(row, column, _AllDigits(cell))
    sheet.freeze_panes(1, len(dims))
    sheet.autofilter(0, 0, len(kept), len(dims) + len(names) - 1)


def _text_sheet(book: Any, name: str, tables: list[Table]) -> None:
    sheet, bold, row = book.add_worksheet(name), book.add_format({"bold": True}), 0
    sheet.set_column(0, max(len(table.header) for table in tables), 36)
    for table in tables:
        header = [heading.replace("\n", " ") for heading in table.header]
        lines = [
            ([table.title], bold),
            (header, bold),
            *((cells, None) for cells in table.rows),
            *(([note], None) for note in table.notes),
        ]
        for cells, style in (line for line in lines if any(line[0])):
            for column, cell in enumerate(cells):
                sheet.write_string(row, column, cell, style)
            row += 1
        row += 1


def _number_format(values: FloatArray) -> str:
    largest = float(np.nanmax(np.abs(values), initial=0))
    places = min(max(4 - math.floor(math.log10(largest)), 0), 10) if largest else 0
    return f"#,##0.{'0' * places}".rstrip(".")


def _long_form(results: xr.Dataset) -> Iterator[dict[str, list[Any]]]:
    """A row for each value, a variable at a time. A dimension that the variable lacks is left empty."""
    for name in _variables(results):
        values = results[name].values.ravel()
        kept = np.flatnonzero(~np.isnan(values))
        labels, empty = _labels(results[name], kept), [None] * len(kept)
        yield {
            "variable": [name] * len(kept),
            **{dim: labels.get(dim, empty) for dim in _dims(results)},
            "value": values[kept].tolist(),
            "standard_error": results[f"{name}_se"].values.ravel()[kept].tolist() if f"{name}_se" in results else empty,
            "units": [results[name].attrs["units"]] * len(kept),
        }


def _labels(array: xr.DataArray, kept: Any) -> dict[str, list[Any]]:
    places = np.unravel_index(kept, array.shape) if array.dims else ()
    return {str(dim): array[dim].values[at].tolist() for dim, at in zip(array.dims, places, strict=True)}


def _variables(results: xr.Dataset) -> list[str]:
    return sorted(str(name) for name in results.data_vars if not str(name).endswith("_se"))


def _dims(results: xr.Dataset) -> list[str]:
    return list(dict.fromkeys([*grid_axes(results), *sorted(map(str, results.dims))]))
