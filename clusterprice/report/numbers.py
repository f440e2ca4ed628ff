"""Numbers with as many digits as they deserve."""

import math
from collections.abc import Iterable

# An error this small beside its value is rounding, not sampling.
_ROUNDING = 1e-11


def with_error(value: float, error: float) -> str:
    """The error to two digits, and the value to the same place."""
    if not error > _ROUNDING * abs(value):
        return exact(value)
    places = min(1 - math.floor(math.log10(float(f"{error:.2g}"))), 10)
    return f"{_rounded(value, places)} ± {_rounded(error, places)}"


def exact(value: float) -> str:
    if math.isnan(value):
        return "-"
    return _rounded(value, min(max(5 - math.floor(math.log10(abs(value))), 0), 10)) if value else "0"


def column_of(values: Iterable[float]) -> list[str]:
    """All to one decimal place: none for whole numbers, and otherwise six digits of the largest."""
    known = [value for value in values if not math.isnan(value)]
    whole = all(float(value).is_integer() for value in known)
    places = 0 if whole else min(max(5 - math.floor(math.log10(max(map(abs, known)))), 0), 10)
    return ["" if math.isnan(value) else _rounded(value, places) for value in values]


def duration(seconds: float) -> str:
    if seconds < 100:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:,.1f} h"


def size(count: float) -> str:
    power = min(max(int(math.log10(max(count, 1))) // 3, 1), 4)
    return f"{count / 1000**power:.{0 if count >= 10 * 1000**power else 1}f} {'kMGT'[power - 1]}B"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def _rounded(value: float, places: int) -> str:
    return f"{round(value, places):z,.{max(places, 0)}f}"
