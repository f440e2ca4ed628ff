"""Trials of a user's product on two made-up paths, which show what its text does not."""

import math
from dataclasses import replace

import numpy as np

from clusterprice.arrays import FloatArray
from clusterprice.books.book import Book
from clusterprice.errors import InputError
from clusterprice.markets.paths import MarketPaths, Movements
from clusterprice.markets.rates import ConstantRate
from clusterprice.markets.term_structure import TermStructure
from clusterprice.projection.arguments import NONE_DRAWN, Exits, Values
from clusterprice.projection.assumptions import Assumptions, Needs
from clusterprice.projection.faults import NotFiniteError
from clusterprice.projection.policies import Policies
from clusterprice.projection.world import World
from clusterprice.risk.estimate import ROUNDING

_PATHS = 2
_HAZARD = 0.01
_SMALL_RISE = 1 + 1e-6
_MARGIN = 1.001
# A charge that is taken before the month's growth leaves a little less than the whole fund to grow.
_SHARE_INVESTED = 0.995


def trial_problems(whole_book: Book, assumptions: Assumptions) -> tuple[str, ...]:
    """What a trial on the book's extreme model points finds, with the study's own kernel and as plain Python.

    The compiler's arithmetic is not Python's: whole numbers beyond 2 ** 63 wrap round.
    """
    book = whole_book.extremes()
    # Plain Python comes first, since Ctrl-C can stop it in an endless loop.
    try:
        plain = _figures(_uncompiled(book), assumptions)
    except InputError as error:
        return () if _fails_by_its_numbers(error, book, assumptions) else error.problems
    compiled = _figures(book, assumptions)

    all_figures = np.concatenate([values.ravel() for values in plain.values()])
    rounding = 1e-13 * np.abs(all_figures[np.isfinite(all_figures)]).max()
    for name in compiled:
        if not np.allclose(compiled[name], plain[name], rtol=1e-8, atol=rounding):
            line = book.product.load().step.__code__.co_firstlineno
            return (
                f"{book.product.file}, line {line}: step gives other {name} when it is compiled than in plain Python; "
                "the usual cause is a whole number that grows too large, so write floats, as in 2.0",
            )
    return ()


def why_the_fund_cannot_be_moved(whole_book: Book, assumptions: Assumptions) -> str | None:
    """Why a jump in the `fund` of the product's `State` would not stand for a jump in the market; None if it would.

    A rise in the first month's growth should move each field as the same rise in today's fund does.
    """
    book = whole_book.extremes()
    today = Policies.today(book, assumptions, assumptions.needs_of(book))
    month = _trial_paths(1, book, today.needs)
    risen = today.with_holdings(book.holdings, np.full(book.holdings.shape[1], _SMALL_RISE))
    _, plain = today.advance(month, until=1)
    _, with_more_growth = risen.advance(month, until=1)
    _, with_more_fund = risen.with_the_jump_in_the_fund(month).advance(month, until=1)

    for field in book.product.state:
        # A field may be infinite, and then neither moves it.
        with np.errstate(invalid="ignore"):
            move_by_growth = np.abs(with_more_growth.state_of(field) - plain.state_of(field))
            move_by_fund = np.abs(with_more_fund.state_of(field) - plain.state_of(field))
        rounding = ROUNDING * np.abs(plain.state_of(field))
        if field != "fund" and (move_by_growth > _MARGIN * move_by_fund + rounding).any():
            return f"State.{field} follows the market through more than State.fund"
        if field == "fund" and (move_by_growth < _SHARE_INVESTED * move_by_fund - rounding).any():
            return "only a part of State.fund follows the market"
    return None


def _uncompiled(book: Book) -> Book:
    return replace(book, product=replace(book.product, is_compiled=False))


def _fails_by_its_numbers(error: InputError, book: Book, assumptions: Assumptions) -> bool:
    """Whether it was a NaN or an infinity that stopped plain Python.

    That is left to the run, which names its own paths, and in which an infinity may do no harm.
    """
    if isinstance(error, NotFiniteError):
        return True
    try:
        _figures(book, assumptions)
    except InputError:
        return True
    return False


def _figures(book: Book, assumptions: Assumptions) -> dict[str, FloatArray]:
    """Somebody dies in each month, whatever the scenario's mortality. Drawn exits come for one row at a time."""
    needs = assumptions.needs_of(book)
    policies = Policies.today(book, assumptions, needs)
    hazard = np.full_like(policies.mortality.hazard, _HAZARD)
    policies = replace(policies, mortality=policies.mortality._replace(hazard=hazard, dying=-np.expm1(-hazard)))
    world = _trial_paths(book.months, book, needs)
    one_each_month = np.ones((book.months, _PATHS), np.int32)
    exits = Exits(one_each_month, one_each_month) if needs.drawn_exits else NONE_DRAWN

    by_row = []
    for row in range(len(book)):
        values, at_the_term = policies.take(range(row, row + 1)).advance(world, book.months, exits)
        by_row.append([*at_the_term.position.state, *values])
    names = [*(f"values of State.{field}" for field in book.product.state), *Values._fields]
    return dict(zip(names, np.swapaxes(by_row, 0, 1), strict=True))


def _trial_paths(months: int, book: Book, needs: Needs) -> World:
    """One that rises and one that falls, each with ups and downs. Nothing else that the kernel needs ever moves."""
    month = np.arange(months + 1)[:, None]
    index = np.exp(np.array([0.006, -0.008]) * month + np.array([0.1, -0.1]) * np.sin(month))
    movements = Movements(indices=(index,), funds=(index,) * book.holdings.shape[1])
    if needs.random_rates:
        movements = replace(movements, discount=np.ones((months, _PATHS)), rate_gaps=np.zeros_like(index))
    no_interest = TermStructure(ConstantRate(model="constant", rate=0.0))
    market = MarketPaths(0, movements, no_interest, earn_the_rate=False)
    longevity = np.zeros((math.ceil(months / 12), _PATHS)) if needs.random_mortality else None
    return World(market, longevity, numbers=np.arange(_PATHS), kind="trial path")
