"""The shocked curves that a supervisor publishes, and the checks that they belong with the scenario's own curve."""

from collections.abc import Iterator
from typing import ClassVar, Literal

import numpy as np

from clusterprice.markets.rates import MATURITY_ROUNDING, Curve, RateModel
from clusterprice.regulation.curves import Move, spot_rates

# Beyond this maturity a supervisor may extrapolate a shocked curve afresh, and so part from the rule.
_LAST_LIQUID_YEAR = 15
_LARGEST_GAP = 5e-4
_ROUNDING_OF_A_RATE = 2e-5


class CurveAfterTheRise(Curve):
    """A published curve after the rise in interest rates, which takes the place of the rule's own."""

    TABLE: ClassVar = "standard_formula.interest_up"
    model: Literal["curve"] = "curve"


class CurveAfterTheFall(Curve):
    """The same after the fall."""

    TABLE: ClassVar = "standard_formula.interest_down"
    model: Literal["curve"] = "curve"


def problems_of(shock: str, shocked: Curve, curve: RateModel, last_year: int) -> Iterator[str]:
    key = shocked.TABLE
    if shocked.longest + MATURITY_ROUNDING < last_year:
        yield f"{key}: {shocked.file} ends at a maturity of {shocked.longest:g}, and must reach {last_year} years"
        return
    years = np.arange(1.0, last_year + 1)
    rates = spot_rates(curve, years)
    moves = spot_rates(shocked, years) - rates
    is_a_rise = shock == "interest_up"
    # Negative rates need not fall.
    must_move = is_a_rise or (rates > 10 * _ROUNDING_OF_A_RATE).any()
    way_out = "check its file, sheet and column, and that it is of the same date as [rates]"
    if must_move and np.abs(moves).max() <= _ROUNDING_OF_A_RATE:
        yield f"{key}: is the curve of [rates] itself, so it would be no shock; {way_out}"
    elif must_move and (moves.mean() > 0) != is_a_rise:
        yield f"{key}: lies {'below' if is_a_rise else 'above'} the curve of [rates] on average; {way_out}"


def doubts_about(shock: str, published: Curve | None, curve: RateModel, move: Move, last_year: int) -> Iterator[str]:
    years = np.arange(1.0, last_year + 1)
    rates = spot_rates(curve, years)
    by_the_rule = move(years, rates)
    shocked = spot_rates(published, years) if published else by_the_rule

    gaps = np.abs(shocked - by_the_rule)[:_LAST_LIQUID_YEAR]
    widest = int(gaps.argmax())
    if gaps[widest] > _LARGEST_GAP:
        yield (
            f"standard_formula.{shock} has {shocked[widest]:.2%} at {years[widest]:g} years, where the rules would "
            f"make {by_the_rule[widest]:.2%} of the curve of [rates]; it is used as it is, so check that it is for "
            "these rules, and for that curve's date, currency and adjustments"
        )

    the_wrong_way = rates - shocked if shock == "interest_up" else shocked - rates
    worst = int(the_wrong_way.argmax())
    if the_wrong_way[worst] > _ROUNDING_OF_A_RATE:
        source = f"the curve in {published.file}" if published else "the rules, and their floor"
        yield (
            f"the shock {shock} moves the rate of {years[worst]:g} years the wrong way, from {rates[worst]:.2%} to "
            f"{shocked[worst]:.2%}; it is used as it is, so check {source}"
        )
