"""Numbers, flags and dates as people write them. Each parser raises ValueError with the cause."""

import math
import re
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from datetime import date, datetime, timedelta
from decimal import Decimal
from typing import Any

import numpy as np

from clusterprice.arrays import FloatArray

_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}(,\d{2,3})*,\d{3}(\.\d*)?")
# A lone mark before exactly three digits is a decimal mark to some, and a thousands separator to others.
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_SWAP_MARKS = str.maketrans(".,", ",.")
_FLAGS = dict.fromkeys(("true", "yes", "y", "t", "1", "on", "ja", "oui", "wahr", "vrai", "waar"), True)
_FLAGS |= dict.fromkeys(("false", "no", "n", "f", "0", "off", "nein", "nee", "non", "falsch", "faux", "onwaar"), False)
_MISSING = ("", ".", "-", "na", "n/a", "#n/a", "nan", "null", "none")
_DATE_FORMS = (
    *("%Y %m %d", "%Y %m", "%d %m %Y", "%m %d %Y", "%m %Y", "%d %m %y", "%m %d %y"),
    *("%d %b %Y", "%b %d %Y", "%b %Y", "%Y %b", "%Y %b %d", "%d %b %y", "%b %y"),
)


def is_missing(cell: Any) -> bool:
    return cell.lower() in _MISSING if isinstance(cell, str) else cell != cell


def decimal_marks(cells: Iterable[Any]) -> set[str]:
    """The decimal marks that these cells prove to be in use."""
    marks: set[str] = set()
    for text in {cell for cell in cells if isinstance(cell, str) and ("," in cell or "." in cell)}:
        bare = _bare(text)[0]
        readable = [mark for mark in ".," if _is_number(bare if mark == "." else bare.translate(_SWAP_MARKS))]
        marks.update(readable if len(readable) == 1 else ())
    return marks


def plain_numbers(column: list[Any], point_is_usual: bool) -> FloatArray | None:
    """A quick way through a large column in which nothing needs interpreting."""
    kinds = set(map(type, column))
    if kinds <= {int, float} or (kinds == {str} and point_is_usual and "_" not in "".join(column)):
        with suppress(ValueError):
            numbers = np.array(list(map(float, column)))
            return (
                numbers
                if np.isfinite(numbers).all() and not all(map(_EITHER_WAY.fullmatch, _pointed(column)))
                else None
            )
    return None


def _pointed(column: list[Any]) -> Iterable[str]:
    """The cells with a point; with none, a stand-in that is plainly a number."""
    return [cell for cell in column if isinstance(cell, str) and "." in cell] or ["0"]


def number(cell: Any, mark: str | None) -> float:
    """`mark` is the decimal mark, or None if nothing shows which it is."""
    if isinstance(cell, str):
        value = float(cell) if mark == "." and _PLAIN.fullmatch(cell) else _written_number(cell, mark)
    elif isinstance(cell, int | float | Decimal) and not isinstance(cell, bool):
        value = float(cell)
    else:
        raise ValueError(f"{cell} is not a number")
    if not math.isfinite(value):
        raise ValueError(f"{cell} is not a finite number")
    return value


def flag(cell: Any) -> bool:
    try:
        return _FLAGS[text(cell).lower()]
    except KeyError:
        raise ValueError(f'"{cell}" is not true or false' if cell != "" else "is empty; write true or false") from None


def text(cell: Any) -> str:
    """A workbook holds the id 17 as 17.0."""
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return guarded[1] if (guarded := re.fullmatch(r'="(.*)"', str(cell))) else str(cell)


def date_readings(cells: Sequence[Any]) -> list[list[date]]:
    """Each way to read all of these as dates. With none, the error carries the position of the cell at fault."""
    words = [_date_words(cell) for cell in cells]
    readings, furthest = [], 0
    parsers: list[Callable[[str], date]] = [lambda word, form=form: _parse_date(word, form) for form in _DATE_FORMS]  # type: ignore[misc]
    for parse in (*parsers, _spreadsheet_day):
        dates = []
        try:
            for word in words:
                dates.append(word if isinstance(word, date) else parse(word))
        except ValueError:
            furthest = max(furthest, len(dates))
        else:
            readings += [dates] * (dates not in readings)
    if not readings:
        raise ValueError(
            f'"{text(cells[furthest])}" is not a date like the others; 1999-12-31 is always read', furthest
        )
    return readings


def _written_number(cell: str, mark: str | None) -> float:
    if is_missing(cell):
        raise ValueError(f'is "{cell}", which marks a missing value' if cell else "is empty")
    bare, suffix = _bare(cell)
    if mark is None and _EITHER_WAY.fullmatch(bare):
        whole, fraction = re.split("[.,]", bare)
        raise ValueError(
            f'"{cell}" could be {whole}{fraction} or {whole} and a fraction, and no other number in the file shows '
            "which; write it without a thousands separator, or with another number of decimals"
        )
    pointed = bare.translate(_SWAP_MARKS) if (mark or min(decimal_marks([cell]), default=".")) == "," else bare
    if not _is_number(pointed):
        raise ValueError(
            f'"{cell}" is not a number' + (f' with "{mark}" as its decimal mark' if decimal_marks([cell]) else "")
        )
    # Through Decimal, so that 1.1% is the very number that 0.011 is.
    return float(Decimal(pointed.replace(",", "")).scaleb({"%": -2, "‰": -3}.get(suffix, 0)))


def _bare(cell: str) -> tuple[str, str]:
    """Without currency signs and spaces between thousands; and its per cent or per mille sign."""
    cell = re.sub(r"[€$£¥]|\b(EUR|USD|GBP|CHF)\b", "", text(cell).lstrip("'")).strip().replace("−", "-")
    cell = re.sub(r"^\((.*)\)$|^([\d.,]+)-$", r"-\1\2", cell)
    suffix = cell[-1] if cell.endswith(("%", "‰")) else ""
    return re.sub(r"(?<=\d)[\s'’](?=\d{3}(?!\d))", "", cell.removesuffix(suffix).strip()), suffix  # noqa: RUF001


def _is_number(pointed: str) -> bool:
    return bool(_PLAIN.fullmatch(pointed) or _GROUPED.fullmatch(pointed))


def _date_words(cell: Any) -> str | date:
    """Separated by single spaces, with no time of day and with months' names cut to three letters."""
    if isinstance(cell, date):
        return cell.date() if isinstance(cell, datetime) else cell
    written = re.sub(r"[T ]\d{1,2}:\d\d.*", "", text(cell))
    written = re.sub(r"^(\d{4})M?(\d\d)(\d\d)?$", r"\1 \2 \3", written)
    written = re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", written)
    return " ".join(word[:3] if word.isalpha() else word for word in re.findall(r"\d+|[A-Za-z]+", written))


def _parse_date(words: str, form: str) -> date:
    day = datetime.strptime(words, form).date()
    # A history has no future, which settles the century of a two-digit year.
    return day.replace(year=day.year - 100) if "%y" in form and day > date.today() else day


def _spreadsheet_day(words: str) -> date:
    if not re.fullmatch(r"\d{5}( 0)?", words):
        raise ValueError(words)
    return date(1899, 12, 30) + timedelta(int(words[:5]))
