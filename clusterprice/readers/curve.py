"""Spot rates by maturity: plain tables, and EIOPA's workbook."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from clusterprice.arrays import Record
from clusterprice.errors import InputError
from clusterprice.readers.sheets import Sheet, read_sheets
from clusterprice.readers.table import Table, choose_sheets, find_table, key_of

_EIOPA_BASE = "RFR_spot_no_VA"
_MATURITY = re.compile(r"(maturity|maturities|term|tenor|years?|months?|t|time)(_in)?(_years?|_months?|_y)?")
_TENOR = re.compile(r"(.*?)\s*(?:(m|mo|months?)|y|yr|yrs|years?)", re.IGNORECASE)


def read_curve(path: Path, column: str | None, sheet: str | None) -> tuple[Record, list[str]]:
    sheets = read_sheets(path)
    if _EIOPA_BASE in (candidate.name for candidate in sheets):
        table = _eiopa(choose_sheets(sheets, sheet or _EIOPA_BASE)[0])
        table.sheet.notes += [f'{path}: took the sheet "{_EIOPA_BASE}", without the volatility adjustment'] * (
            not sheet
        )
    else:
        table = find_table(
            sheets, lambda keys: len(keys) > 1 and any(map(_MATURITY.fullmatch, keys)), 'a column "maturity"', sheet
        )
    term = table.first_of([key for key in table.keys if _MATURITY.fullmatch(key)])
    assert term
    others = [key for key in table.keys if key and key != term]
    others = [
        key for key in others if column or any(re.search(r"\d", str(cell)) for cell in table.column(key))
    ] or others
    names = list(map(table.heading, others))
    if column is None and len(others) > 1:
        raise InputError(
            f"{table.sheet.place(table.header_line)}: has several curves; name one as the column: {', '.join(names)}"
        )
    key = (
        others[0]
        if column is None
        else next((key for key in others if key.removesuffix("_%") == key_of(column).removesuffix("_%")), None)
    )
    if key is None:
        raise InputError(table.lacks(str(column), others))

    in_months = [
        "month" in term or bool((tenor := _TENOR.fullmatch(str(cell))) and tenor[2]) for cell in table.column(term)
    ]
    maturities = table.numbers(term, _without_unit) / np.where(in_months, 12, 1)
    table.refuse(
        term,
        np.flatnonzero((maturities < 0) | (maturities > 200)),
        lambda row: f"{maturities[row]:g} is no maturity in years",
    )
    table.refuse_repeats(term, maturities.tolist(), lambda maturity: f"maturity {maturity:g}")
    rates = table.numbers(key)
    too_large = np.flatnonzero(np.abs(rates) >= 1)[:1]
    table.refuse(key, too_large, lambda row: f"{rates[row]:g} is no yearly rate; write 3% as 0.03, or with its sign")
    if np.median(np.abs(rates)) > 0.2:
        table.sheet.notes.append(
            f"{table.sheet.place(column=table.heading(key))}: took {rates[0]:g} to be {rates[0]:.0%}"
        )
    order = np.argsort(maturities)[int(maturities.min() == 0) :]
    return {"maturity": maturities[order], "spot": rates[order]}, table.sheet.notes


def _eiopa(sheet: Sheet) -> Table:
    """The countries head the columns, and rows of parameters lie between them and the rates."""
    header = next((row for row in sheet.rows if "Euro" in row[1]), None)
    rows = [(line, row) for line, row in sheet.rows if len(row) > 2 and isinstance(row[1], int | float)]
    if not header or not rows:
        raise InputError(
            f"{sheet.place()}: holds no spot curves; if it has formulas, open the workbook and save their values"
        )
    return Table(sheet, (header[0], ["", "maturity", *header[1][2:]]), rows)


def _without_unit(cell: Any) -> Any:
    return tenor[1] if isinstance(cell, str) and (tenor := _TENOR.fullmatch(cell)) else cell
