"""What the insurer would keep if a policy lapsed today."""

import math

import numpy as np

from clusterprice.arrays import FloatArray
from clusterprice.books.book import Book
from clusterprice.errors import InputError
from clusterprice.products.interface import Month
from clusterprice.products.product import MonthlyContract
from clusterprice.products.python.file import where_raised
from clusterprice.projection import mistakes
from clusterprice.projection.passes import may_be_the_products


def todays_surrender_charges(book: Book, contract: MonthlyContract) -> FloatArray:
    """Those of all the lives of each model point."""
    if "at_lapse" not in book.product.payments:
        return np.zeros(len(book))
    for_a_life = contract.surrender_charges(book.terms)
    if for_a_life is None:
        for_a_life = np.array([_after_a_still_month(book, point) for point in range(len(book))])
    return book.lives * for_a_life


def _after_a_still_month(book: Book, point: int) -> float:
    """A step tells only what a lapse pays at a month's end. So it is given a first month in which little happens.

    That month has no growth, and is neither an anniversary nor the last, since those move a year's amounts.
    """
    product = book.product
    module = product.load()
    terms = module.Terms(*(book.terms[name][point] for name in product.terms))
    policy_month = int(book.months_held[point]) + 1
    month = Month(
        1, is_anniversary=False, is_last=False, age=book.age[point], growth=np.float64(1), policy_month=policy_month
    )
    purpose = f'while finding today\'s surrender charge of policy "{book.ids[point]}" from a month without growth'
    try:
        with np.errstate(all="ignore"):
            _, paid = mistakes.checked_step(module)(mistakes.checked_start(module)(terms), terms, month)
    except mistakes.WrongReturn as error:
        raise InputError(f"{error.place}: {error.cause}, {purpose}") from None
    except Exception as error:
        if not may_be_the_products(error):
            raise
        raise InputError(f"{where_raised(error, product.file)}: raises {type(error).__name__}, {purpose}") from None
    if not math.isfinite(paid.at_lapse):
        raise InputError(f"{product.file}: step gives {paid.at_lapse} for at_lapse, {purpose}")
    return float(paid.at_lapse)
