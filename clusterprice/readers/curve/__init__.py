"""Yield curves, as spot rates by maturity, compounded yearly.

`layouts` finds the quotes in a file, `meaning` works out what they are, `conversion` makes spot rates of them, and
`checks` asks whether the result is a yield curve.
"""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from clusterprice.errors import InputError
from clusterprice.readers.curve.checks import check_curve
from clusterprice.readers.curve.conversion import spot_rates
from clusterprice.readers.curve.layouts import find_quotes
from clusterprice.readers.curve.meaning import interpret
from clusterprice.readers.curve.quotes import Keys
from clusterprice.readers.inputs import Reading
from clusterprice.readers.sheets import DecimalKey, read_sheets

_KEY_OF_RATES = re.compile(r"(?<=[ (])rates\.(?=(column|sheet|values|unit|compounding|date|decimal|shift)\b)")


def read_curve(
    path: Path,
    column: str | None,
    sheet: str | None,
    values: str | None = None,
    unit: str | None = None,
    compounding: str | None = None,
    date: str | None = None,
    decimal: str | None = None,
) -> Reading:
    """A file's curve, as the arrays `maturity` and `spot`.

    The options are the keys of `[rates]`. What is not given must be clear from the file.
    """
    keys = Keys(column=column, sheet=sheet, values=values, unit=unit, compounding=compounding, date=date)
    quotes = find_quotes(read_sheets(path, DecimalKey("rates.decimal", decimal)), keys)
    meaning = interpret(quotes, keys)
    with np.errstate(over="ignore"):
        curve = spot_rates(quotes, meaning)
        check_curve(quotes, meaning, curve, keys)
    return quotes.sheet.reading({"maturity": curve.maturities, "spot": curve.rates})


def read_curve_for(table: str, path: Path, **options: Any) -> Reading:
    """The same for another of a scenario's tables, whose keys the messages then name in place of those of `[rates]`."""

    def in_its_keys(messages: Iterable[str]) -> list[str]:
        return [_KEY_OF_RATES.sub(f"{table}.", message) for message in messages]

    try:
        reading = read_curve(path, **options)
    except InputError as error:
        raise InputError(*in_its_keys(error.problems)) from None
    return reading._replace(notes=in_its_keys(reading.notes), warnings=in_its_keys(reading.warnings))
