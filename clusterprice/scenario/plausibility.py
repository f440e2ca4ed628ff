"""Values that are legal, but so far from real use that they are more likely a slip of the unit.

A stress may go there on purpose, so these get a warning and not an error.
"""

import functools
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from clusterprice.arrays import BoolArray, FloatArray
from clusterprice.books.book import Book
from clusterprice.books.portfolio import Portfolio
from clusterprice.parameters import as_list


@dataclass(frozen=True)
class Usual:
    """The range in which a key's values lie in practice, and what was probably meant by one outside it."""

    low: float
    high: float
    advice: Callable[[float], str]

    def remark(self, value: float) -> str:
        return f"outside the usual {self.low:g} to {self.high:g}; {self.advice(value)}"


def _per_cent(value: float) -> str:
    return f"that is {100 * value:g}%, and if {value:g} per cent is meant, write {value / 100:g}"


def _rate(low: float, high: float) -> Usual:
    return Usual(low, high, _per_cent)


_CHARGE = _rate(0, 0.08)
_ROLL_UP = _rate(0, 0.12)
_INTEREST = _rate(-0.05, 0.2)
_RETURN = _rate(-0.3, 0.3)
_VOLATILITY = Usual(0.03, 0.8, lambda value: f"that is {100 * value:g}% a year, where 0.18 is 18%")
_LEVEL = Usual(0.5, 1, lambda value: f"a level is the confidence and not the tail, as in {1 - value:g}")
_FACTOR = Usual(0, 10, lambda value: "it is a factor, so 85% is 0.85, and 15% more is 1.15")
_MONTHLY = "it is for one month, and not in per cent"

_OF_MORTALITY = {
    "multiplier": _FACTOR,
    "alpha": Usual(0, 0.05, lambda value: "it is a yearly force of mortality, and not per thousand"),
    "beta": Usual(0, 0.01, lambda value: "it is a yearly force of mortality at age 0, and not per thousand"),
    "gamma": Usual(0.03, 0.2, lambda value: "it is the log of the factor by which the force grows in a year"),
    "year": Usual(1850, 2150, lambda value: "it is the calendar year in which the projection starts"),
}
_USUAL = {
    "contract.guaranteed_rate": _rate(-0.2, 0.15),
    **{f"{table}.{key}": _INTEREST for table in ("rates", "inflation") for key in ("rate", "mean", "initial")},
    "rates.shift": _rate(-0.1, 0.1),
    "rates.volatility": _rate(0, 0.06),
    "inflation.volatility": _rate(0, 0.06),
    "equity.volatility": _VOLATILITY,
    "equity.drift": _RETURN,
    "equity.log_mean": _RETURN,
    "equity.risk_premium": _RETURN,
    # An index may be of cash or bonds, which hardly move.
    "indices.NAME.volatility": replace(_VOLATILITY, low=0),
    **{f"indices.NAME.{key}": _RETURN for key in ("drift", "log_mean", "risk_premium")},
    "funds.NAME.fee": _CHARGE,
    "expenses.inflation": _INTEREST,
    "portfolio.fund_multiplier": _FACTOR,
    "equity.monthly_log_mean": Usual(-0.15, 0.06, lambda value: _MONTHLY),
    "equity.monthly_volatility": Usual(0, 0.2, lambda value: _MONTHLY),
    "lapse.rate": _rate(0, 0.4),
    **{f"lapse.dynamic.{key}": _FACTOR for key in ("trigger", "floor", "cap")},
    **{f"mortality.{sex}{key}": usual for sex in ("", "male.", "female.") for key, usual in _OF_MORTALITY.items()},
    "hedging.volatility": _VOLATILITY,
    "hedging.trading_cost": _rate(0, 0.03),
    "pricing.cost_of_capital": _RETURN,
    "pricing.equity_return": _RETURN,
    "pricing.market_return": _RETURN,
    "capital.level": _LEVEL,
    "hedging.levels": _LEVEL,
    "solvency.levels": _LEVEL,
    "deficiency.levels": _LEVEL,
}

_OF_POLICIES = {
    "fee": _CHARGE,
    "rider_fee": _CHARGE,
    "roll_up": _ROLL_UP,
    "withdrawal_step_up": _rate(0, 0.2),
    "annuity_rate": _rate(0, 0.2),
    "surrender_charge": _rate(0, 0.3),
}
_LEAST_WITHDRAWAL_RATIO = 0.001
# A guarantee of 1 or of 100 beside a fund of 50,000 is a share or a percentage. Units that differ give 1,000.
_LEAST_GUARANTEE_RATIO = 0.02
_GREATEST_GUARANTEE_RATIO = 500
# A fund this small stands for none, which makes the guarantee a fixed sum assured.
_NO_FUND = 1e-6
_OLDEST_AT_THE_TERM = 125


def implausible_values(values: Mapping[str, Any]) -> dict[str, str]:
    """A warning for each dotted key of a valid scenario whose value, or any of whose values, is unusual."""
    warnings = {}
    for key, given in values.items():
        usual = _usual_of(key)
        if usual is None or given is None:
            continue
        for value in as_list(given):
            # Zero switches a thing off, and is no slip.
            if value and not usual.low <= value <= usual.high:
                warnings[key] = f"{key} is {value:g}, {usual.remark(value)}"
    return warnings


@functools.lru_cache(maxsize=1000)
def _usual_of(key: str) -> Usual | None:
    of_any_name = re.sub(r"^(indices|funds)\.[^.]+", r"\1.NAME", key)
    return _USUAL.get(re.sub(r"^groups\..+?\.(?=lapse\.)", "", of_any_name))


def implausible_policies(book: Book, portfolio: Portfolio) -> dict[str, str]:
    """The same for the terms of the model points, whether they come from a file or from the scenario.

    A product in Python gets these checks for the fields that have the built-in contract's names.
    """
    warnings = {}
    for key, values, odd, remark in _checks_of_policies(book):
        if not odd.any():
            continue
        first = int(odd.argmax())
        warnings[key] = f"{portfolio.place(first, key)} is {values[first]:g}, {remark(first)}"
        if odd.sum() > 1:
            warnings[key] += f" ({odd.sum():,} model points are like this)"
    return warnings


def idle_riders(book: Book, has_lapses: bool) -> Iterator[str]:
    """A warning for each key of the built-in contract that some policy has, and that has an effect on none."""
    terms = {**book.terms, **book.terms_by_policy_year}
    draws = (terms["withdrawal"] > 0) | (terms["withdrawal_step_up"] > 0)
    needs = {
        "annuity_rate": (terms["annuity_rate"], terms["income_guarantee"], "an income_guarantee"),
        "fee_income": (terms["fee_income"], terms["fee"], "a fee"),
        "surrender_charge": (terms["surrender_charge"], np.array(has_lapses), "a lapse.rate"),
        "withdrawal_frequency": (terms["withdrawal_frequency"] > 1, draws, "a withdrawal"),
        "withdrawal_start": (terms["withdrawal_start"], draws, "a withdrawal"),
        "withdrawal_balance": (np.isfinite(terms["withdrawal_balance"]), draws, "a withdrawal"),
    }
    for key, (given, needed, words) in needs.items():
        if given.any() and not needed.any():
            yield f"{key} pays nothing without {words}"


class _Check(NamedTuple):
    key: str
    values: FloatArray
    odd: BoolArray
    """Whether each model point's value is."""
    remark: Callable[[int], str]
    """What to say of a model point that is odd."""


def _checks_of_policies(book: Book) -> Iterator[_Check]:
    terms = book.terms
    for key, usual in _OF_POLICIES.items():
        if key in terms:
            by_policy_year = book.terms_by_policy_year.get(key, terms[key][:, None])
            yield _check_of_rate(key, by_policy_year.max(axis=1), usual)
    for key in ("death_guarantee", "maturity_guarantee", "income_guarantee"):
        if key in terms and "fund" in terms:
            yield _check_of_guarantee(key, terms[key], terms["fund"])
    if book.product.is_built_in:
        withdrawal = terms["withdrawal"]
        yield _Check(
            "withdrawal",
            withdrawal,
            (withdrawal > 0) & (withdrawal < _LEAST_WITHDRAWAL_RATIO * terms["fund"]),
            lambda point: f"beside a fund of {terms['fund'][point]:,.10g}; it is a yearly amount, and not a share",
        )
        yield _Check(
            "withdrawal_start",
            terms["withdrawal_start"],
            (withdrawal > 0) & (terms["withdrawal_start"] >= book.term),
            lambda point: f"so nothing is drawn in a term of {book.term[point]:.4g}; it is in years from today",
        )
        yield _Check(
            "annuity_rate",
            terms["annuity_rate"],
            (terms["annuity_rate"] == 0) & (terms["income_guarantee"] > 0),
            lambda point: "so the income_guarantee buys nothing",
        )
    yield _Check(
        "term",
        book.term,
        book.age + book.term > _OLDEST_AT_THE_TERM,
        lambda point: f"which runs to age {book.age[point] + book.term[point]:g}; it is the years still to run",
    )
    yield _Check(
        "duration",
        book.duration,
        book.duration > book.age,
        lambda point: f"more than the age of {book.age[point]:g}; it is counted in years",
    )


def _check_of_rate(key: str, rates: FloatArray, usual: Usual) -> _Check:
    return _Check(key, rates, rates > usual.high, lambda point: usual.remark(rates[point]))


def _check_of_guarantee(key: str, guarantee: FloatArray, fund: FloatArray) -> _Check:
    too_small = (guarantee > 0) & (guarantee < _LEAST_GUARANTEE_RATIO * fund)
    too_large = (fund > _NO_FUND) & (guarantee > _GREATEST_GUARANTEE_RATIO * fund)
    return _Check(
        key,
        guarantee,
        too_small | too_large,
        lambda point: (
            f"beside a fund of {fund[point]:,.10g}; a guarantee is an amount per life, in the fund's own units, "
            "and not a share or a percentage of it"
        ),
    )
