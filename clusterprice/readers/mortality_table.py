"""Yearly death probabilities: plain tables, and the Society of Actuaries' CSV and XTbML.

Each gives `ultimate` by sex and age, and `select` by age at selection and duration; NaN is a rate that
the table lacks. `ultimate` has one row for all, or one for men and one for women.
"""

import re
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from clusterprice.arrays import FloatArray, IntArray, Record
from clusterprice.errors import InputError
from clusterprice.readers import cells
from clusterprice.readers.population import SEXES
from clusterprice.readers.sheets import Sheet, read_sheets
from clusterprice.readers.table import Table, choose_sheets, find_table, key_of
from clusterprice.readers.text import decode, read_bytes

OLDEST = 150
_AGE = ("age", "x", "attained_age", "age_x")
_RATE = re.compile(r"(q|qx|q_x|rate|rates|mortality|mortality_rate|death_rate|(death_)?probability)(_q_?x)?(_%)?")
_PER_THOUSAND = re.compile(r"1_?000|mille|thousand|‰")
_NOT_A_RATE = re.compile(r"[lpedm]_?x")


def read_mortality_table(path: Path, column: str | None, sheet: str | None) -> tuple[Record, list[str]]:
    content = read_bytes(path)
    if not content.startswith((b"PK", b"PAR1", b"\xd0\xcf")) and (text := decode(content, path)[0].lstrip()).startswith(
        "<"
    ):
        return _assemble(path, _xtbml(path, text)), []
    sheets = choose_sheets(read_sheets(path), sheet)
    for candidate in sheets:
        if any(key_of(row[0]) == "row_column" for _, row in candidate.rows):
            return _assemble(path, _society_csv(candidate)), candidate.notes
    table = find_table(sheets, lambda keys: len(keys) > 1 and bool(set(_AGE) & set(keys)), 'a column "age"', None)
    age, keys = table.first_of(_AGE), _rate_columns(table, column)
    assert age
    table.note_ignored([age, *keys])
    return {
        "ultimate": np.array([_by_age(table, age, key) for key in keys]),
        "select": np.zeros((OLDEST, 0)),
    }, table.sheet.notes


def _rate_columns(table: Table, column: str | None) -> list[str]:
    others = [key for key in table.keys if key and key not in _AGE]
    if column is not None:
        if key_of(column) not in others:
            raise InputError(table.lacks(column, others))
        return [key_of(column)]
    by_sex = [[key for key in others if set(key.split("_")) & set(SEXES[sex])] for sex in ("male", "female")]
    if all(len(keys) == 1 for keys in by_sex):
        return [keys[0] for keys in by_sex]
    named = [key for key in others if _RATE.fullmatch(key)] or [key for key in others if not _NOT_A_RATE.fullmatch(key)]
    if len(named) != 1:
        raise InputError(
            f"{table.sheet.place(table.header_line)}: which of {', '.join(map(table.heading, others))} holds the "
            "yearly death probabilities? Name it as the column"
        )
    return named


def _by_age(table: Table, age_key: str, key: str) -> FloatArray:
    """Empty cells may come before and after the rates, but not between them."""
    ages = table.numbers(age_key, lambda cell: cell.removesuffix("+") if isinstance(cell, str) else cell)
    odd = np.flatnonzero((ages % 1 != 0) | (ages < 0) | (ages >= OLDEST))
    table.refuse(age_key, odd, lambda row: f"{ages[row]:g} is not a whole age")
    table.refuse_repeats(age_key, ages.tolist(), lambda age: f"age {age:g}")
    given = [cell != "" for cell in table.column(key)]
    part, ages = table.where(given), ages[given].astype(int)
    rates = part.numbers(key)
    if _PER_THOUSAND.search(key):
        raise InputError(
            f"{table.sheet.place(table.header_line, table.heading(key))}: holds rates per thousand; divide by 1,000"
        )
    part.refuse(key, np.flatnonzero(_implausible(ages, rates))[:1], lambda row: _too_high(ages[row], rates[row]))
    after_gap = np.flatnonzero(~np.isin(ages - 1, ages) & (ages > ages.min(initial=OLDEST)))
    part.refuse(age_key, after_gap, lambda row: f"there is no rate for age {ages[row] - 1}; every age needs one")
    by_age = np.full(OLDEST, np.nan)
    by_age[ages] = rates
    return by_age


def _implausible(ages: FloatArray | IntArray, rates: FloatArray) -> FloatArray:
    """Rates per thousand of the young can all be below 1, but no population loses a tenth of each young age."""
    young = (ages > 1) & (ages < 50)
    return np.asarray((rates < 0) | (rates > 1) | (young & (young.sum() > 4) & (rates[young].min(initial=1) > 0.1)))


def _too_high(age: int, rate: float) -> str:
    cause = "; are the rates per thousand or per cent? Give probabilities" if rate > 0 else ""
    return f"{rate:g} is no yearly probability of death at age {age}{cause}"


def _society_csv(sheet: Sheet) -> list[FloatArray]:
    """Each table by age and duration."""
    for line, row in sheet.rows:
        if key_of(row[0]) == "content_type":
            _require_mortality(sheet.place(line), cells.text(row[-1]))
        if key_of(row[0]) == "scaling_factor" and cells.text(row[-1]) != "0":
            raise InputError(f"{sheet.place(line)}: has a scaling factor; give probabilities")
        if key_of(row[0]) == "row_column_if_applicable_id":
            _require_axes(sheet.place(line), [cells.text(cell) for cell in row[1:]])
    starts = [number for number, (_, row) in enumerate(sheet.rows) if key_of(row[0]) == "row_column"]
    ends = [number for number, (_, row) in enumerate(sheet.rows) if key_of(row[0]) == "table"] + [len(sheet.rows)]
    tables = []
    for start in starts:
        table = Table(sheet, sheet.rows[start], sheet.rows[start + 1 : min(end for end in ends if end > start)])
        tables.append(np.column_stack([_by_age(table, "row_column", key) for key in table.keys[1:]]))
    return tables


def _xtbml(path: Path, text: str) -> list[FloatArray]:
    try:
        root = ElementTree.fromstring(re.sub(r'\sxmlns="[^"]*"', "", text))
    except ElementTree.ParseError as error:
        raise InputError(f"{path}: is not well-formed XML: {error}") from None
    _require_mortality(str(path), root.findtext(".//ContentType") or "")
    tables = []
    for table in root.iter("Table"):
        _require_axes(str(path), [axis.get("id", "") for axis in table.iter("AxisDef")])
        if (table.findtext("MetaData/ScalingFactor") or "0").strip() != "0":
            raise InputError(f"{path}: has a scaling factor; give probabilities")
        entries = [
            (axis.get("t"), y)
            for axis in table.findall("Values/Axis")
            for y in axis.iter("Y")
            if (y.text or "").strip()
        ]
        try:
            places = np.array(
                [(int(outer or y.attrib["t"]), int(y.attrib["t"]) if outer else 0) for outer, y in entries]
            )
            rates = np.array([cells.number((y.text or "").strip(), ".") for _, y in entries])
            ages, durations = places.T
            by_age = np.full((OLDEST, np.ptp(durations) + 1), np.nan)
            by_age[ages, durations - durations.min()] = rates
        except (ValueError, KeyError, IndexError) as error:
            raise InputError(f"{path}: has a value that cannot be read: {error}") from None
        if len(faults := np.flatnonzero(_implausible(ages, rates))):
            raise InputError(f"{path}: {_too_high(ages[faults[0]], rates[faults[0]])}")
        tables.append(by_age)
    return tables


def _require_mortality(place: str, content: str) -> None:
    """The Society's other tables have the same shape, and values that would pass for probabilities."""
    if re.search("scale|termination|claim|factor|lapse|recovery|persistency|remarriage", content, re.IGNORECASE):
        raise InputError(f'{place}: holds "{content.strip()}", not rates of death')


def _require_axes(place: str, axes: list[str]) -> None:
    if [key_of(axis) for axis in axes] not in (["age"], ["attained_age"], ["age", "duration"]):
        raise InputError(f"{place}: is by {' and '.join(axes)}; a mortality table is by age, or by age and duration")


def _assemble(path: Path, tables: list[FloatArray]) -> Record:
    ultimate, select = ([table for table in tables if (table.shape[1] > 1) == kind] for kind in (False, True))
    if not tables or len(ultimate) > 1 or len(select) > 1:
        raise InputError(f"{path}: holds {len(tables)} tables; it needs one, or a select table and its ultimate one")
    return {
        "ultimate": ultimate[0].T if ultimate else np.full((1, OLDEST), np.nan),
        "select": select[0] if select else np.zeros((OLDEST, 0)),
    }
