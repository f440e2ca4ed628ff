"""The order in which the kernel takes rows through their months.

In a *turn*, one row goes through some months in which its terms do not change, so that what follows from the terms is
worked out only once. Where the paths have much data, a *bunch* of rows go through each year in turn, while that
year's data is in the processor's cache. Otherwise each row goes through all its months before the next one starts.
"""

import numpy as np

from clusterprice.arrays import IntArray
from clusterprice.projection.arguments import Points, Rows, Turns

ROWS_IN_A_BUNCH = 32
ROWS_IN_A_SMALL_BUNCH = 8
"""For a year with little data, where the rows' own tiles would otherwise be most of what the cache holds."""


def turns_of(rows: Rows, points: Points, begin: int, until: int, rows_in_a_bunch: int) -> Turns:
    """Every row has a turn at `begin`, even if it has no month left."""
    last_months = np.maximum(np.minimum(points.months_to_run[rows.point], until), begin)
    last_year_with_a_change = points.terms.shape[1] - 1
    if rows_in_a_bunch == 1 and last_year_with_a_change == 0:
        return Turns(np.arange(len(last_months)), np.full(len(last_months), begin), last_months)

    months = np.arange(begin, max(until, begin + 1))
    if rows_in_a_bunch == 1:
        months = months[: 12 * last_year_with_a_change + 1]
    starts_a_turn = np.zeros((len(last_months), len(months)), dtype=bool)
    if last_year_with_a_change:
        policy_year, month_within_it = np.divmod(points.months_held[rows.point, None] + months, 12)
        starts_a_turn |= (month_within_it == 0) & (policy_year <= last_year_with_a_change)
    if rows_in_a_bunch > 1:
        starts_a_turn |= months % 12 == 0
    starts_a_turn &= months < last_months[:, None]
    starts_a_turn[:, 0] = True

    row, offset = np.nonzero(starts_a_turn)
    first_month: IntArray = begin + offset
    has_another_turn = np.append(row[1:] == row[:-1], False)
    stop = np.where(has_another_turn, np.roll(first_month, -1), last_months[row])
    order = np.lexsort((first_month // 12, row // rows_in_a_bunch))
    return Turns(row[order], first_month[order], stop[order])
