"""The one kernel, which takes any product through its months.

A product's `step` is plain code for one life on one path. Here it is inlined into a loop over a *tile* of paths,
some of them side by side, so that the processor works on several paths with each instruction.

Most months are *ordinary*: no anniversary, and not the last. The loop over the step has copies for those, from which
the compiler leaves out the product's code for the others.

Each product gets a copy of this module for each of its `Needs`, in which `compiling` fills in the names that are left
open here.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from clusterprice.arrays import FloatArray, IntArray
from clusterprice.lives.lapses import (
    LIMIT_BY_QUARTERS,
    POLYNOMIAL_LIMIT,
    LapseBasis,
    dynamic_factor,
    lapsing,
    lapsing_by_polynomial,
    lapsing_by_quarters,
    stressed_rate,
)
from clusterprice.lives.mortality.base import strayed_hazard
from clusterprice.lives.noise import COST_OF_A_STAYER, CUBES, SQUARES, TOTAL
from clusterprice.polynomials import exponential, multiply_add
from clusterprice.products.interface import Month, Payments
from clusterprice.projection.arguments import (
    DEATH,
    EXPENSES,
    FUNDS,
    LIVES,
    MATURITY,
    OTHER_INCOME,
    PART_OF_FLOW,
    RIDER_FEES,
    WITHDRAWAL,
    Exits,
    Flows,
    Mortality,
    Now,
    Paths,
    Points,
    Policy,
    Position,
    Rows,
    Shared,
    Tile,
    Turns,
)

_FILLED_IN_LATER: Any = None
start: Callable[[Any], Any] = _FILLED_IN_LATER
step: Callable[[Any, Any, Month], tuple[Any, Payments]] = _FILLED_IN_LATER
terms_from: Callable[[FloatArray], Any] = _FILLED_IN_LATER
load_state: Callable[[Tile, int], Any] = _FILLED_IN_LATER
store_state: Callable[[Tile, int, Any], None] = _FILLED_IN_LATER
has_nan: Callable[[Any], bool] = _FILLED_IN_LATER
"""Whether any field of a `State` is NaN. Every month's is checked, as a later `max` or `if` could hide it."""
FUND_FIELD: int = _FILLED_IN_LATER
"""The place of `fund` in the product's `State`, or -1."""
GIVES: Any = _FILLED_IN_LATER
"""For each keyword of `Payments`, whether the product's code ever gives it. The compiler drops the others."""

# The fields of `Needs`.
LEVEL_LIVES: bool = _FILLED_IN_LATER
DRAWN_EXITS: bool = _FILLED_IN_LATER
RANDOM_MORTALITY: bool = _FILLED_IN_LATER
RANDOM_RATES: bool = _FILLED_IN_LATER
SEVERAL_FUNDS: bool = _FILLED_IN_LATER
ANNUITIES: bool = _FILLED_IN_LATER
PER_POLICY_EXPENSES: bool = _FILLED_IN_LATER
STRESSED_LAPSES: bool = _FILLED_IN_LATER
MOMENTS: bool = _FILLED_IN_LATER

# numba would compile a function once for True and once for False. It takes NumPy's two for one type.
YES: Any = np.True_
NO: Any = np.False_
# The same holds for whole numbers.
FIRST_PATH: Any = np.int64(0)


def project(
    rows: Rows,
    points: Points,
    mortality: Mortality,
    drawn: Exits,
    paths: Paths,
    shared: Shared,
    begin: Position,
    end: Position,
    flows: Flows,
    turns: Turns,
    tiles: Sequence[Tile],
    progress: IntArray,
) -> bool:
    """Take each row from `begin` to `end` on each path, and add up its flows. False if a state or a rate went wrong.

    There is a tile for each row of a bunch. `progress` is kept at the row and the first path that are in hand.
    """
    keeps_cash = len(flows.cash) > 0
    for tile_number in range(len(paths.funds)):
        funds = paths.funds[tile_number]
        for turn in range(len(turns.row)):
            row = turns.row[turn]
            point = rows.point[row]
            origin = rows.origin[row]
            policy = policy_in(turns.first_month[turn], points, point)
            last_month = min(end.month, policy.months_to_run)

            tile = tiles[row % len(tiles)]
            tile.first_path = tile_number * len(tile.lives)
            tile.width = min(len(tile.lives), paths.total - tile.first_path)
            progress[0] = row
            progress[1] = tile.first_path
            if turns.first_month[turn] == begin.month:
                if not begin_row(begin, row, policy, tile):
                    return False
                if SEVERAL_FUNDS:
                    revalue_account(tile, rows.mix[row], funds[begin.month - paths.first_month])

            for month in range(turns.first_month[turn], turns.stop[turn]):
                offset = month - paths.first_month
                if keeps_cash and month % 12 == 0:
                    count_in_force(tile, flows.in_force[offset // 12])

                if SEVERAL_FUNDS:
                    revalue_account(tile, rows.mix[row], funds[offset + 1])
                    growth = tile.growth[:]
                else:
                    growth = funds[offset, 0]
                if RANDOM_MORTALITY:
                    follow_longevity(tile, mortality, paths.longevity[offset // 12], point, month)
                if ANNUITIES and month + 1 == policy.months_to_run:
                    gaps = paths.rate_gaps[offset + 1, tile.first_path :] if RANDOM_RATES else None
                    price_annuity(
                        tile, points.annuity_chances[point], shared, month, gaps, shared.rate_gap[origin, offset]
                    )

                now = Now(
                    month,
                    growth,
                    shared.growth[origin, offset] * (rows.jump[row] if month == 0 else 1.0),
                    paths.discount[offset, tile.first_path :] if RANDOM_RATES else None,
                    shared.discount[origin, offset],
                    mortality.dying[point, month],
                    points.expenses[month],
                    # A single row of exits, which is all zeros, serves for every month.
                    drawn.deaths[min(offset, len(drawn.deaths) - 1), tile.first_path :] if DRAWN_EXITS else None,
                    drawn.lapses[min(offset, len(drawn.lapses) - 1), tile.first_path :] if DRAWN_EXITS else None,
                )
                # The flags are constants, so the compiler writes a copy for each case. The rarer months share one.
                if (policy.months_held + month + 1) % 12 == 0 or month + 1 == policy.months_to_run:
                    is_sound = take_step(tile, policy, now, is_ordinary=NO, keeps_cash=YES)
                elif keeps_cash and not DRAWN_EXITS:
                    is_sound = take_step(tile, policy, now, is_ordinary=YES, keeps_cash=YES)
                else:
                    is_sound = take_step(tile, policy, now, is_ordinary=YES, keeps_cash=NO)

                if DRAWN_EXITS:
                    if len(flows.lapse_rates):
                        add_to(flows.lapse_rates[month - begin.month], tile, tile.lapse_rate[:])
                elif not LEVEL_LIVES:
                    is_sound &= take_off_exits(tile, now, policy.lapse)
                    if GIVES.at_lapse and tile.lapse_payments:
                        pay_at_lapse(tile, now, keeps_cash)
                    if GIVES.at_end and tile.end_payments:
                        pay_at_end(tile, now)
                if not is_sound:
                    return False
                if month + 1 == last_month or (len(flows.discounted) and (month + 1) % 12 == 0):
                    hand_over(tile, flows, row, offset // 12)

            if len(end.lives) and turns.stop[turn] >= last_month:
                save_row(end, row, tile)
    return True


def policy_in(month: int, points: Points, point: int) -> Policy:
    """Here a month is known by the number of months before it, from today."""
    months_held = points.months_held[point]
    policy_year = min((months_held + month) // 12, points.terms.shape[1] - 1)
    terms = terms_from(points.terms[point, policy_year])
    lapse = points.lapses[point, policy_year]
    # The row has the tuple's own fields, in their order. numba cannot unpack it with a star.
    basis = LapseBasis(lapse[0], lapse[1], lapse[2], lapse[3], lapse[4], lapse[5], lapse[6], lapse[7], lapse[8])
    return Policy(terms, basis, points.age[point], months_held, points.months_to_run[point])


# Before the step


def revalue_account(tile: Tile, mix: FloatArray, prices: FloatArray) -> None:
    """Find the growth of today's holdings, left alone, up to these prices by fund and path."""
    # The funds are taken two at a time, which halves the writing. The last two go straight into the account.
    first = second = -1
    has_more = False
    for fund in range(len(mix)):
        if mix[fund] > 0 and second >= 0:
            add_two_funds(tile, mix[first], prices[first], mix[second], prices[second])
            has_more = True
            first = second = -1
        if mix[fund] > 0 and first >= 0:
            second = fund
        elif mix[fund] > 0:
            first = fund

    first_share = mix[first]
    second_share = mix[second] if second >= 0 else 0.0
    first_prices = prices[first]
    second_prices = prices[second if second >= 0 else first]
    if has_more:
        for path in range(tile.width):
            last_two = first_share * first_prices[path] + second_share * second_prices[path]
            set_account(tile, path, tile.next_account[path] + last_two)
            tile.next_account[path] = 0.0
    else:
        for path in range(tile.width):
            set_account(tile, path, first_share * first_prices[path] + second_share * second_prices[path])


def add_two_funds(tile: Tile, share: float, prices: FloatArray, other_share: float, other_prices: FloatArray) -> None:
    for path in range(tile.width):
        tile.next_account[path] += share * prices[path] + other_share * other_prices[path]


def set_account(tile: Tile, path: int, account: float) -> None:
    tile.growth[path] = account / tile.account[path]
    tile.account[path] = account


def follow_longevity(tile: Tile, mortality: Mortality, years_normals: FloatArray, point: int, month: int) -> None:
    """Move the walk on at a year's start, and find the month's expected deaths unless they are drawn."""
    if month % 12 == 0:
        for path in range(tile.width):
            tile.walk[path] += mortality.steps[point, month // 12] * years_normals[tile.first_path + path]
    if not DRAWN_EXITS:
        for path in range(tile.width):
            hazard = strayed_hazard(mortality.hazard[point, month], mortality.loading[point, month], tile.walk[path])
            tile.deaths[path] = tile.lives[path] * -math.expm1(-hazard)


def price_annuity(
    tile: Tile, chances: FloatArray, shared: Shared, month: int, rate_gaps: Any, shared_gap: float
) -> None:
    """Each payment is a zero-coupon bond, whose price on a path is that of `markets.term_structure`."""
    for path in range(tile.width):
        tile.annuity[path] = 0.0
    for years_later in range(len(chances)):
        if chances[years_later] == 0:
            break
        value = chances[years_later] * shared.bond_prices[month, years_later]
        duration = shared.bond_durations[years_later]
        for path in range(tile.width):
            if RANDOM_RATES:
                tile.annuity[path] += value * exponential(-duration * (rate_gaps[path] + shared_gap))
            else:
                tile.annuity[path] += value


# The step, and who pays and gets what


def take_step(tile: Tile, policy: Policy, now: Now, is_ordinary: bool, keeps_cash: bool) -> bool:
    """Move the state on, and record the payments. False if the state gets a NaN.

    Exits that differ by path are left to a loop of their own, as a processor overlaps short loops better.
    """
    number = now.month + 1
    policy_month = policy.months_held + number
    is_anniversary = not is_ordinary and policy_month % 12 == 0
    is_last = not is_ordinary and number == policy.months_to_run
    age = policy.age + now.month / 12
    level_lives = tile.level_lives
    nans = 0
    lapse_payments = 0
    end_payments = 0
    highest_rate = bits_of(0.0)
    for path in range(tile.width):
        growth = now.growth[path] * now.shared_growth
        month = Month(number, is_anniversary, is_last, age, growth, policy_month, tile.annuity[path])
        state, paid = step(load_state(tile, path), policy.terms, month)
        store_state(tile, path, state)
        nans += has_nan(state)

        lives = level_lives if LEVEL_LIVES else tile.lives[path]
        deaths = deaths_of(lives, tile, now, path)
        survivors = lives - deaths
        discount = discount_on(now, path)
        if PER_POLICY_EXPENSES:
            record(tile, EXPENSES, path, lives, now.expense, discount, keeps_cash)
        if GIVES.fee:
            record(tile, RIDER_FEES, path, lives, paid.fee, discount, keeps_cash)
        if GIVES.other_income:
            record(tile, OTHER_INCOME, path, lives, paid.other_income, discount, keeps_cash)
        if GIVES.at_death:
            record(tile, DEATH, path, deaths, paid.at_death, discount, keeps_cash)
        if GIVES.on_survival:
            # Without cash flows, nothing tells the two claims apart, and one total for both is quicker.
            flow = DEATH if GIVES.at_death and not keeps_cash else WITHDRAWAL
            record(tile, flow, path, survivors, paid.on_survival, discount, keeps_cash)
        if MOMENTS and GIVES.at_death:
            add_moments(tile, path, deaths, discount * paid.at_death)
        if MOMENTS and GIVES.on_survival:
            add_moments(tile, path, survivors, discount * paid.on_survival)
            tile.claims_so_far[path] += discount * paid.on_survival

        if not LEVEL_LIVES:
            rate = policy.lapse.rate * paid.lapse_factor if GIVES.lapse_factor else policy.lapse.rate
            if policy.lapse.is_dynamic:
                rate *= dynamic_factor(policy.lapse, paid.moneyness)
            tile.lapse_rate[path] = rate

        if LEVEL_LIVES or DRAWN_EXITS:
            lapses = survivors * policy.lapse.level_lapsing if LEVEL_LIVES else float(now.drawn_lapses[path])
            if GIVES.at_lapse:
                record(tile, OTHER_INCOME, path, lapses, paid.at_lapse, discount, keeps_cash)
            if DRAWN_EXITS:
                tile.lives[path] = survivors - lapses
            if GIVES.at_end:
                record_rare(tile, MATURITY, path, survivors - lapses, paid.at_end, discount, keeps_cash)
        else:
            highest_rate = max(highest_rate, bits_of(rate))
            if GIVES.at_lapse:
                tile.at_lapse[path] = paid.at_lapse
                lapse_payments += paid.at_lapse != 0
            if GIVES.at_end:
                tile.at_end[path] += if_paid(paid.at_end, paid.at_end)
        if GIVES.at_end:
            end_payments += paid.at_end != 0

    level_survivors = level_lives - level_lives * now.dying
    tile.level_lives = level_survivors - level_survivors * policy.lapse.level_lapsing
    tile.highest_rate = highest_rate
    tile.lapse_payments = lapse_payments
    tile.end_payments = end_payments
    tile.has_paid_at_end |= end_payments > 0
    return nans == 0


def deaths_of(lives: float, tile: Tile, now: Now, path: int) -> float:
    if DRAWN_EXITS:
        return float(now.drawn_deaths[path])
    return float(tile.deaths[path]) if RANDOM_MORTALITY else lives * now.dying


def discount_on(now: Now, path: int) -> float:
    return float(now.shared_discount * now.discount[path]) if RANDOM_RATES else now.shared_discount


def record(tile: Tile, flow: int, path: int, lives: float, amount: float, discount: float, keeps_cash: bool) -> None:
    """Each of so many lives pays or gets this amount."""
    of_all = lives * amount
    so_far = tile.discounted[flow, path]
    if LEVEL_LIVES:
        # At known rates the discounted lives are the same on all paths, and the compiler works them out once.
        tile.discounted[flow, path] = multiply_add(discount * lives, amount, so_far)
    else:
        tile.discounted[flow, path] = multiply_add(discount, of_all, so_far)
    if keeps_cash:
        tile.cash[flow, path] += of_all


def record_rare(
    tile: Tile, flow: int, path: int, lives: float, amount: float, discount: float, keeps_cash: bool
) -> None:
    """The same, for an amount that is zero in most months."""
    tile.discounted[flow, path] += if_paid(amount, discount * lives * amount)
    if keeps_cash:
        tile.cash[flow, path] += if_paid(amount, lives * amount)


def if_paid(amount: float, addition: float) -> float:
    """An addition that the compiler can drop from the months in which it sees that the amount is zero.

    To the compiler, adding -0.0 changes nothing, and adding 0.0 might.
    """
    return addition if amount != 0 else -0.0


def add_moments(tile: Tile, path: int, lives: float, claim: float) -> None:
    """Each of so many lives makes this claim, on top of those that it has made so far."""
    before = tile.claims_so_far[path]
    after = before + claim
    of_all = lives * claim
    tile.squares[path] += of_all * (before + after)
    tile.cubes[path] += of_all * (3 * before * after + claim * claim)


# After the step


def take_off_exits(tile: Tile, now: Now, lapse: LapseBasis) -> bool:
    """False if a yearly lapse rate is negative or not a number."""
    if STRESSED_LAPSES:
        if lapse.multiplier != 1:
            stress_lapse_rates(tile, lapse)
        if bits_of(POLYNOMIAL_LIMIT) < tile.highest_rate <= bits_of(LIMIT_BY_QUARTERS):
            for path in range(tile.width):
                let_leave(tile, now, path, lapsing_by_quarters(tile.lapse_rate[path]))
            return True

    if tile.highest_rate <= bits_of(POLYNOMIAL_LIMIT):
        for path in range(tile.width):
            let_leave(tile, now, path, lapsing_by_polynomial(tile.lapse_rate[path]))
        return True

    # This loop does not vectorise.
    for path in range(tile.width):
        rate = tile.lapse_rate[path]
        if not 0 <= rate < math.inf:
            return False
        if rate <= POLYNOMIAL_LIMIT:
            share = lapsing_by_polynomial(rate)
        elif rate == lapse.rate and lapse.multiplier == 1:
            share = lapse.level_lapsing
        else:
            share = lapsing(rate)
        let_leave(tile, now, path, share)
    return True


def stress_lapse_rates(tile: Tile, lapse: LapseBasis) -> None:
    highest_rate = bits_of(0.0)
    for path in range(tile.width):
        rate = stressed_rate(tile.lapse_rate[path], lapse.multiplier, lapse.largest_fall)
        tile.lapse_rate[path] = rate
        highest_rate = max(highest_rate, bits_of(rate))
    tile.highest_rate = highest_rate


def let_leave(tile: Tile, now: Now, path: int, share_lapsing: float) -> None:
    lives = tile.lives[path]
    survivors = lives - deaths_of(lives, tile, now, path)
    tile.lives[path] = multiply_add(-share_lapsing, survivors, survivors)
    if GIVES.at_lapse:
        tile.lapses[path] = share_lapsing * survivors


def bits_of(rate: float) -> np.uint64:
    """Its bits as a whole number. These have the order of the rates, with negative rates and NaN above all others.

    The highest of many whole numbers vectorises, and that of floats does not.
    """
    return np.float64(rate).view(np.uint64)


def pay_at_lapse(tile: Tile, now: Now, keeps_cash: bool) -> None:
    for path in range(tile.width):
        record(tile, OTHER_INCOME, path, tile.lapses[path], tile.at_lapse[path], discount_on(now, path), NO)
    if keeps_cash:
        for path in range(tile.width):
            tile.cash[OTHER_INCOME, path] += tile.lapses[path] * tile.at_lapse[path]


def pay_at_end(tile: Tile, now: Now) -> None:
    for path in range(tile.width):
        discount = discount_on(now, path)
        record(tile, MATURITY, path, tile.lives[path], tile.at_end[path], discount, YES)
        if MOMENTS:
            add_moments(tile, path, tile.lives[path], discount * tile.at_end[path])
            tile.claims_so_far[path] += discount * tile.at_end[path]
        tile.at_end[path] = 0.0


# To and from the tile


def begin_row(begin: Position, row: int, policy: Policy, tile: Tile) -> bool:
    """False if `start` gives a NaN."""
    state = start(policy.terms)
    store_state(tile, FIRST_PATH, state)
    for field in range(len(tile.state)):
        on_all_paths = begin.state[field, row] if len(begin.state) else tile.state[field, :1]
        copy_to(tile.state[field], tile, on_all_paths)
    copy_to(tile.lives[:], tile, begin.lives[row])
    if RANDOM_MORTALITY:
        copy_to(tile.walk[:], tile, begin.walk[row])
    tile.level_lives = tile.lives[0]
    return len(begin.state) > 0 or not has_nan(state)


def copy_to(on_tile: FloatArray, tile: Tile, on_all_paths: FloatArray) -> None:
    """A single number stands for all paths."""
    if len(on_all_paths) == 1:
        shared = on_all_paths[0]
        for path in range(tile.width):
            on_tile[path] = shared
    else:
        for path in range(tile.width):
            on_tile[path] = on_all_paths[tile.first_path + path]


def save_row(end: Position, row: int, tile: Tile) -> None:
    for path in range(tile.width):
        place = tile.first_path + path
        for field in range(len(end.state)):
            end.state[field, row, place] = tile.state[field, path]
        end.lives[row, place] = tile.level_lives if LEVEL_LIVES else tile.lives[path]
        end.walk[row, place] = tile.walk[path]


def count_in_force(tile: Tile, in_force: FloatArray) -> None:
    all_lives = in_force[LIVES, tile.first_path :]
    all_funds = in_force[FUNDS, tile.first_path :]
    level_lives = tile.level_lives
    for path in range(tile.width):
        lives = level_lives if LEVEL_LIVES else tile.lives[path]
        all_lives[path] += lives
        if FUND_FIELD >= 0:
            all_funds[path] += lives * tile.state[FUND_FIELD, path]


def hand_over(tile: Tile, flows: Flows, row: int, year: int) -> None:
    if MOMENTS:
        hand_over_moments(tile, flows.moments[row, min(year, flows.moments.shape[1] - 1)])
    for number in range(len(flows.in_use)):
        flow = flows.in_use[number]
        if flow == MATURITY and not tile.has_paid_at_end:
            continue
        add_to(flows.values[PART_OF_FLOW[flow], row], tile, tile.discounted[flow])
        if len(flows.discounted):
            add_to(flows.discounted[year, flow], tile, tile.discounted[flow])
        if len(flows.cash):
            add_to(flows.cash[year, flow], tile, tile.cash[flow])
        for path in range(tile.width):
            tile.discounted[flow, path] = 0.0
            tile.cash[flow, path] = 0.0
    tile.has_paid_at_end = False


def hand_over_moments(tile: Tile, moments: FloatArray) -> None:
    for path in range(tile.width):
        place = tile.first_path + path
        claims = tile.discounted[DEATH, path] + tile.discounted[WITHDRAWAL, path] + tile.discounted[MATURITY, path]
        moments[TOTAL, place] = claims
        moments[SQUARES, place] = tile.squares[path]
        moments[CUBES, place] = tile.cubes[path]
        moments[COST_OF_A_STAYER, place] = tile.claims_so_far[path]
        tile.squares[path] = 0.0
        tile.cubes[path] = 0.0
        tile.claims_so_far[path] = 0.0


def add_to(on_all_paths: FloatArray, tile: Tile, on_tile: FloatArray) -> None:
    part = on_all_paths[tile.first_path :]
    for path in range(tile.width):
        part[path] += on_tile[path]
