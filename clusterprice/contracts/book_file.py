"""A file of model points, one a row."""

from collections.abc import Mapping
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import TypeAdapter, ValidationError

from clusterprice.arrays import Record
from clusterprice.errors import InputError
from clusterprice.models.mortality.base import SEX_CODES
from clusterprice.parameters import Age, Amount, Duration, Lives, PositiveAmount, RollUp, Share, Term
from clusterprice.readers.population import SEXES
from clusterprice.readers.table import Table, key_of, read_table

MOST_POINTS = 5_000_000
NUMBERS: dict[str, Any] = {
    "lives": Lives,
    "age": Age,
    "duration": Duration,
    "term": Term,
    "fund": PositiveAmount,
    "death_guarantee": Amount,
    "maturity_guarantee": Amount,
    "fee": Share,
    "rider_fee": Share,
    "roll_up": RollUp,
}
KEYS = ("id", "sex", "ratchet", *NUMBERS)
_OTHER_NAMES = {
    "gender": "sex",
    "policyid": "id",
    "policy": "id",
    "policynumber": "id",
    "modelpoint": "id",
    "pointid": "id",
}
_NAMES = {key.replace("_", ""): key for key in KEYS} | _OTHER_NAMES
_UNITS = {"%", "eur", "usd", "gbp", "chf", "years", "yrs"}


def read_book(path: Path, sheet: str | None) -> tuple[Record, list[str]]:
    """The columns that the file has, with each row's `line`, and the `headings` as they are written."""
    table = read_table(path, _is_header, f"columns such as {', '.join(KEYS[3:8])}", sheet)
    if len(table.rows) > MOST_POINTS:
        raise InputError(f"{path}: has {len(table.rows):,} model points; the limit is {MOST_POINTS:,}")
    found = {name: key for name in KEYS if (key := table.first_of([key for key in table.keys if _name(key) == name]))}
    columns: dict[str, Any] = {
        "line": np.array([line for line, _ in table.rows]),
        "id": np.arange(1, len(table.rows) + 1).astype(str),
    }
    problems = _misspelt(table, found)
    for name, key in found.items():
        try:
            columns[name] = _column(table, name, key)
        except InputError as error:
            problems += error.problems
    if problems:
        raise InputError(*problems)
    table.note_ignored(found.values())
    headings = np.array([table.heading(found[name]) if name in found else "" for name in KEYS])
    return columns | {"headings": headings, "place": np.array(table.sheet.place())}, table.sheet.notes


def _is_header(keys: list[str]) -> bool:
    return sum(map(bool, map(_name, keys))) >= min(2, len(keys))


def _name(key: str) -> str | None:
    return _NAMES.get("".join(word for word in key.split("_") if word not in _UNITS))


def _misspelt(table: Table, found: Mapping[str, str]) -> list[str]:
    """A column that looks like a key which the file lacks would otherwise be dropped without a word."""
    absent = [name for name in KEYS if name not in found and name != "id"]
    problems = []
    for key in (key for key in table.keys if key and key not in found.values()):
        scrambled = [name for name in absent if sorted(name) == sorted(key) or (len(name) > 5 and name in key)]
        if close := get_close_matches(key, absent, n=1, cutoff=0.75) or scrambled:
            place = table.sheet.place(table.header_line, table.heading(key))
            problems.append(f"{place}: is not a key; did you mean {close[0]}? If not, give it a less similar name")
    return problems


def _column(table: Table, name: str, key: str) -> Any:
    if name == "ratchet":
        return table.flags(key)
    if name == "sex":
        return np.array(table.parsed(key, _sex))
    if name == "id":
        ids = table.texts(key)
        table.refuse(key, [row for row, text in enumerate(ids) if not text], lambda row: "is empty")
        totals = [row for row, text in enumerate(ids) if key_of(text) in ("total", "totals", "sum", "grand_total")]
        table.refuse(key, totals, lambda row: "is a row of totals, which would count as a model point; remove it")
        table.refuse_repeats(key, ids, 'the id "{}"'.format)
        return np.array(ids)
    numbers = table.numbers(key)
    try:
        return np.array(TypeAdapter(list[NUMBERS[name]]).validate_python(numbers.tolist()))  # type: ignore[valid-type]
    except ValidationError as error:
        causes = {
            int(fault["loc"][0]): "be a whole number"
            if "int" in fault["type"]
            else fault["msg"].removeprefix("Input should ")
            for fault in error.errors()
        }
        table.refuse(
            key,
            list(causes),
            lambda row: f"is {numbers[row]:g}; it must {causes[row]}",
        )
        raise


def _sex(cell: Any) -> int:
    for sex in ("male", "female"):
        if key_of(cell) in SEXES[sex]:
            return SEX_CODES[sex]
    raise ValueError(f'"{cell}" is not a sex; write M or F' if cell != "" else "is empty; write M or F")
