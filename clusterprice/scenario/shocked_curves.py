"""The shocked curves that a supervisor publishes, and the checks that they belong with the scenario's own curve."""

from collections.abc import Iterator
from typing import Any, Literal

import numpy as np
from pydantic import ValidationError, ValidationInfo, ValidatorFunctionWrapHandler

from clusterprice.errors import InputError
from clusterprice.markets.rates import MATURITY_ROUNDING, Curve, RateModel
from clusterprice.regulation.curves import Move, spot_rates

# Beyond this maturity a supervisor may extrapolate a shocked curve afresh, and so part from the rule.
_LAST_LIQUID_YEAR = 15
_LARGEST_GAP = 5e-4
_ROUNDING_OF_A_RATE = 2e-5


class ShockedCurve(Curve):
    """A published curve after a shock to interest rates, which takes the place of the rule's own."""

    model: Literal["curve"] = "curve"


def with_its_own_keys(table: Any, check: ValidatorFunctionWrapHandler, info: ValidationInfo) -> Any:
    """The reader of curves gives its advice in the keys of `[rates]`."""
    try:
        return check(table)
    except ValidationError as error:
        cause = error.errors()[0].get("ctx", {}).get("error")
        if not isinstance(cause, InputError):
            raise
        own_key = f" standard_formula.{info.field_name}."
        raise InputError(*(problem.replace(" rates.", own_key) for problem in cause.problems)) from None


def problems_of(shock: str, shocked: ShockedCurve, curve: RateModel, last_year: int) -> Iterator[str]:
    key = f"standard_formula.{shock}"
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


def doubts_about(shock: str, shocked: ShockedCurve, curve: RateModel, move: Move, last_year: int) -> Iterator[str]:
    years = np.arange(1.0, min(last_year, _LAST_LIQUID_YEAR) + 1)
    published = spot_rates(shocked, years)
    by_the_rule = move(years, spot_rates(curve, years))
    widest = int(np.abs(published - by_the_rule).argmax())
    if abs(published[widest] - by_the_rule[widest]) > _LARGEST_GAP:
        yield (
            f"standard_formula.{shock} has {published[widest]:.2%} at {years[widest]:g} years, where the rules would "
            f"make {by_the_rule[widest]:.2%} of the curve of [rates]; it is used as it is, so check that it is for "
            "these rules, and for that curve's date, currency and adjustments"
        )
