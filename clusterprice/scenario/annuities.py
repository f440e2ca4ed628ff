"""What the price of an annuity at a policy's term needs of a scenario."""

from collections.abc import Iterator

import numpy as np

from clusterprice.books.book import Book
from clusterprice.errors import InputError
from clusterprice.lives.annuities import LAST_AGE, payment_chances, payment_counts
from clusterprice.lives.mortality.base import MortalityModel
from clusterprice.markets.outside_rates import OutsideRates
from clusterprice.markets.rates import MATURITY_ROUNDING, RateModel

_SHARE_THAT_MATTERS = 0.01


def last_payment(book: Book, mortality: MortalityModel | None) -> float:
    """The years from today to the last payment that the book can owe, annuities included."""
    buyers = book[np.flatnonzero(book.buys_an_annuity)]
    if not len(buyers):
        return book.months / 12
    counts = payment_counts(buyers.people.after(buyers.term), mortality)
    return max(book.months / 12, float((buyers.term + counts - 1).max()))


def require_a_curve_for_annuities(book: Book, mortality: MortalityModel | None, rates: RateModel) -> None:
    if not book.buys_an_annuity.any():
        return
    if isinstance(rates, OutsideRates):
        raise InputError(
            "rates: an income for life is priced on each path's curve at the term, and deflators give no curve; "
            'use model = "hull-white", or a curve'
        )
    years = last_payment(book, mortality)
    if rates.longest + MATURITY_ROUNDING < years:
        raise InputError(
            f"rates: the curve ends at a maturity of {rates.longest:g}, and an income for life may be paid "
            f"{years:.4g} years from today; give a longer curve"
        )


def doubts_about_annuities(book: Book, mortality: MortalityModel | None) -> Iterator[str]:
    if not book.buys_an_annuity.any():
        return
    buyers = book[np.flatnonzero(book.buys_an_annuity)]
    if mortality is None:
        yield f"without [mortality] nobody dies, so an income for life is paid until the age of {LAST_AGE}"
        return
    if mortality.is_random:
        yield "an income for life is priced on the central forecast of mortality, so its longevity risk is left out"
    oldest = buyers[np.array([np.argmax(buyers.age + buyers.term)])]
    final_age = float(mortality.final_age(oldest.people)[0])
    last_chance = payment_chances(oldest.people, oldest.months_to_run, mortality)[0, -1]
    if final_age < LAST_AGE and last_chance > _SHARE_THAT_MATTERS:
        yield (
            f"mortality ends at the age of {final_age:g}, and an income for life ends there too, although "
            f"{last_chance:.0%} of some lives get its last payment; give mortality for the older ages"
        )
