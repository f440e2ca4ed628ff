"""What the kernel is given, and what it fills in. An array that does not apply is empty."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from clusterprice.arrays import CACHE_LINE, FloatArray, IntArray
from clusterprice.lives.lapses import LapseBasis

NOTHING = np.zeros((0, 0))
NO_TABLES = np.zeros((0, 0, 0))
NO_MOMENTS = np.zeros((0, 0, 0, 0))

_VALUE_OF_FLOW = {
    "death": "claims",
    "withdrawal": "claims",
    "maturity": "claims",
    "expenses": "expenses",
    "rider_fees": "fees",
    "other_income": "income",
}
FLOWS = tuple(_VALUE_OF_FLOW)
# They are NumPy's numbers, since numba would compile a function again for each of Python's that it is given.
_NUMBERS: Any = np.arange(len(FLOWS))
DEATH, WITHDRAWAL, MATURITY, EXPENSES, RIDER_FEES, OTHER_INCOME = _NUMBERS
FLOW_OF_KEYWORD = {
    "at_death": DEATH,
    "on_survival": WITHDRAWAL,
    "at_end": MATURITY,
    "fee": RIDER_FEES,
    "other_income": OTHER_INCOME,
    "at_lapse": OTHER_INCOME,
}
CLAIMS = [DEATH, WITHDRAWAL, MATURITY]
COSTS = [*CLAIMS, EXPENSES]
INCOME = [RIDER_FEES, OTHER_INCOME]
LIVES, FUNDS = range(2)


class Values(NamedTuple):
    """Amounts by row and path, discounted to the start of the paths."""

    claims: FloatArray
    expenses: FloatArray
    fees: FloatArray
    income: FloatArray

    @classmethod
    def of(cls, parts: FloatArray) -> "Values":
        """From the `values` of `Flows`. The fields that those leave out are zero."""
        fields = list(parts)
        while len(fields) < len(cls._fields):
            fields.append(np.broadcast_to(0.0, parts.shape[1:]))
        return cls(*fields)

    @property
    def net_cost(self) -> FloatArray:
        cost = self.claims - self.fees
        cost -= self.income
        cost += self.expenses
        return cost


PART_OF_FLOW = np.array([Values._fields.index(value) for value in _VALUE_OF_FLOW.values()])
"""The place among the fields of `Values` of the one that each flow counts in."""


class Rows(NamedTuple):
    """What is projected. A row is a model point in some state, and several rows may be of one point."""

    point: IntArray
    mix: FloatArray
    """By row and fund: each fund's share of the account at the start of the paths."""
    jump: FloatArray
    """A factor on the growth of the first month from today."""
    origin: IntArray
    """Its row of `Shared`."""

    def take(self, rows: slice) -> "Rows":
        return Rows(self.point[rows], self.mix[rows], self.jump[rows], self.origin[rows])


class Points(NamedTuple):
    """What is fixed for each model point. The tables by policy year are as long, and their last entries go on."""

    terms: FloatArray
    """By model point, policy year and field of the product's `Terms`."""
    lapses: FloatArray
    """By model point, policy year and field of `LapseBasis`."""
    age: FloatArray
    months_held: IntArray
    months_to_run: IntArray
    annuity_chances: FloatArray
    """By model point: the chance that a life who reaches the term is paid an annuity 0, 1, ... years after it."""
    expenses: FloatArray
    """Those of one life of any model point, by month from today."""


class Policy(NamedTuple):
    """One model point of `Points`, in one policy year."""

    terms: Any
    lapse: LapseBasis
    age: float
    months_held: int
    months_to_run: int


class Mortality(NamedTuple):
    """By model point and month from today. Where it is random, `Longevity` explains `loading` and `steps`."""

    hazard: FloatArray
    dying: FloatArray
    """The chance that a life in force at the month's start dies in it, at the central hazard."""
    loading: FloatArray
    steps: FloatArray


class Exits(NamedTuple):
    """The numbers of one row that leave, by month of the paths and by path, where they are drawn."""

    deaths: NDArray[np.int32]
    lapses: NDArray[np.int32]
    """Empty if nobody can lapse."""

    def take(self, paths: IntArray) -> "Exits":
        lapses = self.lapses.take(paths, axis=1) if len(self.lapses) else self.lapses
        return Exits(self.deaths.take(paths, axis=1), lapses)


NONE_DRAWN = Exits(deaths=np.zeros((0, 0), np.int32), lapses=np.zeros((0, 0), np.int32))
"""In a study that draws them, nobody leaves. In any other, their expected numbers do."""


class Paths(NamedTuple):
    """What differs between the paths of a `World`. The last axis of each array is the path."""

    first_month: int
    total: int
    """The number of paths."""
    funds: FloatArray
    """By tile, month and fund. Of a single fund it is each month's growth, and of several their prices from month 0."""
    discount: FloatArray
    """This and the next are those of `Movements`."""
    rate_gaps: FloatArray
    longevity: FloatArray


class Shared(NamedTuple):
    """What all paths have in common. The first three are by origin and month of the paths.

    An *origin* is a short rate from which rows start. One set of paths then serves for outcomes with different rates.
    """

    growth: FloatArray
    discount: FloatArray
    rate_gap: FloatArray
    bond_prices: FloatArray
    """By month from today: those at its end, where the gap is zero, of the bonds with 0, 1, ... years to run."""
    bond_durations: FloatArray


class Now(NamedTuple):
    """One row's month on a tile of paths. Growth and discount each have a factor by path, and one for all."""

    month: int
    """The number of months before it, from today."""
    growth: FloatArray
    shared_growth: float
    discount: Any
    """None unless rates are random."""
    shared_discount: float
    dying: float
    expense: float
    drawn_deaths: Any
    """None unless exits are drawn."""
    drawn_lapses: Any


class Position(NamedTuple):
    """Where the rows stand after some months: all that is needed to go on.

    The last axis of each array is the path. It has a length of 1 where all paths start alike.
    """

    month: int
    """The months since today."""
    state: FloatArray
    """By field of the product's `State`, row and path. If it is empty, the product's `start` gives it."""
    lives: FloatArray
    """By row and path, the number in force."""
    walk: FloatArray
    """By row and path, how far longevity has strayed from its trend."""

    def of_rows(self, rows: slice) -> "Position":
        return Position(self.month, self.state[:, rows].copy(), self.lives[rows], self.walk[rows])

    def on_path(self, path: int) -> "Position":
        if self.lives.shape[-1] == 1:
            return self
        arrays = (array.take([path], axis=-1) for array in (self.state, self.lives, self.walk))
        return Position(self.month, *arrays)


class Flows(NamedTuple):
    """What a pass adds up. The years are those of the paths, and what is by year is summed over the rows."""

    in_use: IntArray
    """The flows that can be other than zero."""
    values: FloatArray
    """By field of `Values`, row and path. It ends with the last field that can be other than zero."""
    discounted: FloatArray
    """By year, flow and path."""
    cash: FloatArray
    """The same, undiscounted."""
    in_force: FloatArray
    """By year, `LIVES` or `FUNDS`, and path: at the year's start."""
    lapse_rates: FloatArray
    """By month and path: the yearly lapse rates of a single row."""
    moments: FloatArray
    """By row, year, moment of `lives.noise` and path: those of the discounted claims. One year may stand for all."""


class Turns(NamedTuple):
    """The kernel's order of work. In each turn, a row goes from the start of one month to that of a later one."""

    row: IntArray
    first_month: IntArray
    stop: IntArray


class Tile:
    """The kernel's desk: one row on a tile of paths. Each array has an entry for each of those paths.

    Compiled, it is a NumPy record. Its arrays then lie at fixed places, so the compiler knows that they do not overlap.
    """

    first_path: int
    width: int
    """The number of its paths, which is less than its room at the end of a block."""
    level_lives: float
    """The number in force, while that is the same on all paths."""
    state: FloatArray
    """By field and path."""
    discounted: FloatArray
    """By flow and path: what has not yet been handed over to `Flows`."""
    cash: FloatArray
    has_paid_at_end: bool
    """Whether those hold any `at_end`, which in most years they do not."""
    claims_so_far: FloatArray
    """Those of a life that is still in force, discounted, since the last handing over. The next two are as old."""
    squares: FloatArray
    """The sum over all lives of the squares of such claims."""
    cubes: FloatArray

    lives: FloatArray
    walk: FloatArray
    account: FloatArray
    """What the row's mix of funds is worth."""

    # The month in hand
    lapse_payments: int
    """How many of `at_lapse` are not zero. In many months none is, and the kernel skips them."""
    end_payments: int
    """The same for `at_end`."""
    highest_rate: np.uint64
    """The `bits_of` the highest `lapse_rate`."""
    next_account: FloatArray
    growth: FloatArray
    annuity: FloatArray
    at_lapse: FloatArray
    at_end: FloatArray
    """It is cleared once it is paid, so that a month without such a payment need not write it."""
    lapse_rate: FloatArray
    deaths: FloatArray
    lapses: FloatArray


def tile_layout(paths: int, state_fields: int) -> np.dtype[np.void]:
    """The NumPy record that has the fields of `Tile`."""
    shapes = {"state": (state_fields, paths), "discounted": (len(FLOWS), paths), "cash": (len(FLOWS), paths)}
    fields: list[Any] = []
    for name, kind in Tile.__annotations__.items():
        if kind is FloatArray:
            fields.append((name, np.float64, shapes.get(name, (paths,))))
    # The single numbers come last, so that the arrays stay aligned.
    fields += [(name, kind) for name, kind in Tile.__annotations__.items() if kind is not FloatArray]
    # Each tile of several starts on a line of the processor's cache, as the first does.
    fields.append(("padding", np.uint8, (-np.dtype(fields, align=True).itemsize % CACHE_LINE,)))
    return np.dtype(fields, align=True)


def example_arguments() -> tuple[Any, ...]:
    """Arguments of the types that the kernel is compiled for, up to its tiles."""
    whole_numbers = np.zeros(0, np.int64)
    numbers = np.zeros(0)
    position = Position(0, NO_TABLES, NOTHING, NOTHING)
    return (
        Rows(whole_numbers, NOTHING, numbers, whole_numbers),
        Points(NO_TABLES, NO_TABLES, numbers, whole_numbers, whole_numbers, NOTHING, numbers),
        Mortality(NOTHING, NOTHING, NOTHING, NOTHING),
        NONE_DRAWN,
        Paths(0, 0, np.zeros((0, 0, 0, 0)), NOTHING, NOTHING, NOTHING),
        Shared(NOTHING, NOTHING, NOTHING, NOTHING, numbers),
        position,
        position,
        Flows(whole_numbers, NO_TABLES, NO_TABLES, NO_TABLES, NO_TABLES, NOTHING, NO_MOMENTS),
        Turns(whole_numbers, whole_numbers, whole_numbers),
    )
