"""Monthly log returns from a dated column of levels or returns."""

import calendar
import re
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import numpy as np

from clusterprice.arrays import FloatArray, IntArray
from clusterprice.errors import InputError
from clusterprice.readers import cells
from clusterprice.readers.table import Table, key_of, read_table

KINDS = {
    "levels": "index levels",
    "returns": "simple returns",
    "percent": "simple returns in per cent",
    "log-returns": "log returns",
}
_DATE = ("date", "dates", "yyyymm", "yyyymmdd", "month", "day", "period", "time", "datum", "observation_date", "caldt")
# Markets have closed for a week; a longer pause in daily data is a hole.
_LONGEST_PAUSE = 10
# A month whose data stops, or starts, further than this from its edge is incomplete.
_LONGEST_WEEKEND = 4


@dataclass(frozen=True)
class MonthlyReturns:
    months: IntArray
    """Counted from the year 0."""
    log_returns: FloatArray
    notes: list[str]


def month_name(month: int) -> str:
    return f"{month // 12}-{month % 12 + 1:02}"


def read_returns(
    path: Path, column: str, kind: str | None, first: str | None, last: str | None, sheet: str | None
) -> MonthlyReturns:
    """`first` and `last` are months, such as 1960-01."""
    span = _month("from", first, 0), _month("to", last, 10**6)
    table = read_table(path, lambda keys: len(keys) > 1 and bool(set(_DATE) & set(keys)), 'a column "date"', sheet)
    key, date_key = key_of(column), next(name for name in _DATE if name in table.keys)
    key = f"{key}_%" if f"{key}_%" in table.keys else key
    if key not in table.keys:
        raise InputError(table.lacks(column, table.keys))
    days = _dates(table, date_key)
    table.refuse_repeats(date_key, days, str)
    order = np.argsort([day.toordinal() for day in days])
    table, days = table.reordered(order), [days[row] for row in order]
    months, daily = np.array([12 * day.year + day.month - 1 for day in days]), _is_daily(table, days)
    present = ~np.array([cells.is_missing(cell) for cell in table.column(key)])
    within = present & (months >= span[0]) & (months <= span[1])
    if within.sum() < 2:
        raise InputError(f"{table.sheet.place(column=column)}: has no values in the months asked for")
    taken = kind or _kind(table.where(within), key)
    used = within | (present & (months == span[0] - 1) & (taken == "levels"))
    part, days, months = table.where(used), [day for day, use in zip(days, used, strict=True) if use], months[used]

    steps = np.diff([day.toordinal() for day in days] if daily else months)
    gaps = 1 + np.flatnonzero(steps > (_LONGEST_PAUSE if daily else 1))
    part.refuse(key, gaps, lambda row: f"there is a gap in the series between {days[row - 1]} and {days[row]}")
    months, returns = _by_month(part, key, taken, days, months, daily)
    covered = f"{month_name(months[0])} to {month_name(months[-1])}"
    if (first and months[0] > span[0] + 1) or (last and months[-1] < span[1]):
        raise InputError(f"{table.sheet.place(column=column)}: has returns only for {covered}")
    reading = f'took "{table.heading(key)}" to be {"daily" if daily else "monthly"} {KINDS[taken]}'
    reading += ", and brought them to whole months" * daily + "; --kind says otherwise" * (not kind)
    return MonthlyReturns(months, returns, [reading, *table.sheet.notes])


def _by_month(
    table: Table, key: str, kind: str, days: list[date], months: IntArray, daily: bool
) -> tuple[IntArray, FloatArray]:
    values = table.numbers(key)
    growth = {"levels": values, "returns": 1 + values, "percent": 1 + values / 100}.get(kind)
    if growth is not None:
        table.refuse(key, np.flatnonzero(growth <= 0), lambda row: f"{values[row]:g} is impossible among {KINDS[kind]}")
    logs = values if growth is None else np.log(growth)
    ends = np.flatnonzero(np.diff(months, append=months[-1] + 1))
    returns = (
        np.diff(logs[ends], prepend=np.nan) if kind == "levels" else np.add.reduceat(logs, np.append(0, ends[:-1] + 1))
    )
    whole = ~np.isnan(returns)
    if daily:
        whole[0] &= days[0].day <= _LONGEST_WEEKEND
        whole[-1] &= calendar.monthrange(days[-1].year, days[-1].month)[1] - days[-1].day < _LONGEST_WEEKEND
    if not whole.any():
        raise InputError(f"{table.sheet.place(column=table.heading(key))}: covers no whole month")
    wild = ends[whole & (np.abs(returns) > 2)]
    table.refuse(key, wild, lambda row: f"is a sevenfold move in a month, as {KINDS[kind]}")
    return months[ends][whole], returns[whole]


def _kind(table: Table, key: str) -> str:
    values = table.numbers(key)
    # A level stays near the one before it; a return, or one plus a return, does not.
    if values.min() > 0 and np.square(np.diff(np.log(values))).mean() < 0.7 * np.log(values).var():
        return "levels"
    if values.min() < 0 and values.std() < 0.25:
        return "log-returns" if {"log", "ln"} & set(key.split("_")) else "returns"
    raise InputError(
        f"{table.sheet.place(column=table.heading(key))}: its values, from {values.min():g} to {values.max():g}, do "
        f"not show what they are; give --kind as one of {', '.join(KINDS)}"
    )


def _dates(table: Table, key: str) -> list[date]:
    """01/02/2024 is settled by the other dates: only one reading puts them in order without long gaps."""
    readings = table.date_readings(key)

    def is_regular(days: list[date]) -> bool:
        steps = np.diff([day.toordinal() for day in days])
        return bool(abs(np.sign(steps).sum()) == len(steps) and np.abs(steps).max(initial=0) < 100)

    if len(readings) > 1 and len(readings := [days for days in readings if is_regular(days)]) != 1:
        raise InputError(
            f"{table.place(0, key)}: the dates can be read day first or month first; write them as 1999-12-31"
        )
    return readings[0]


def _is_daily(table: Table, days: list[date]) -> bool:
    step = float(np.median(np.diff([day.toordinal() for day in days]))) if len(days) > 1 else 30
    if 3 < step < 27 or step > 33:
        raise InputError(
            f"{table.sheet.place()}: its dates are about {step:.0f} days apart; give daily or monthly data"
        )
    if step > 3:
        table.refuse_repeats(
            next(key for key in _DATE if key in table.keys), [f"{day:%Y-%m}" for day in days], "the month {}".format
        )
    return step <= 3


def _month(option: str, written: str | None, default: int) -> int:
    if written is None:
        return default
    if not (match := re.fullmatch(r"(\d{4})-?(0[1-9]|1[0-2])", written)):
        raise InputError(f"--{option}: is {written}; give a month, as in 1960-01")
    return 12 * int(match[1]) + int(match[2]) - 1
