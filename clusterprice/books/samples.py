"""Weighted samples of a book, whose total is on average the book's.

The model points are put in order, so that neighbours are alike, and that order is cut into *strata* of equal size.
Two points are drawn from each stratum, in proportion to their size, and weighted back. The two are independent, so a
sample has two halves, each of which is a sample too. A point that is as large as a draw stands for is in every sample.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from clusterprice.arrays import FloatArray, IntArray, Record
from clusterprice.books.book import Book
from clusterprice.products.product import KNOWN_TERMS

# A risk that is measured on a few paths can be missed, so this share of the draws goes by the amounts alone.
_SHARE_BY_AMOUNT = 0.2
# And this share goes to all points alike, so that each has a chance.
_EQUAL_SHARE = 0.02
_MONTHS_IN_A_BAND = 36


class BookSample(NamedTuple):
    points: IntArray
    """Their numbers in the book. One may come twice."""
    half_weights: FloatArray
    """By half and point: how many like it the point stands for in that half, which may be none."""

    @property
    def weights(self) -> FloatArray:
        return np.asarray(self.half_weights.mean(axis=0))


@dataclass(frozen=True)
class Sampler:
    certain: IntArray
    """The points that are in every sample."""
    others: IntArray
    """The rest, in order."""
    reached: FloatArray
    """The running total of their sizes, in strata. It ends at the number of strata."""

    @classmethod
    def of(cls, book: Book, count: int, points: IntArray | None = None, risks: FloatArray | None = None) -> "Sampler":
        """For samples of `count` from these points, or from all. `risks` says how much each moves the book's total."""
        points = np.arange(len(book)) if points is None else points
        if len(points) <= count:
            return cls(certain=points, others=points[:0], reached=np.zeros(0))
        some = book[points]
        sizes = _sizes(some, risks)
        is_certain = np.zeros(len(points), bool)
        is_certain[_too_large_to_draw(sizes, count)] = True

        order = _alike_together(some, sizes)
        order = order[~is_certain[order]]
        running_total = np.cumsum(sizes[order])
        strata = (count - int(is_certain.sum())) // 2
        return cls(points[is_certain], points[order], running_total / running_total[-1] * strata)

    @classmethod
    def from_record(cls, record: Record) -> "Sampler":
        return cls(record["certain"], record["others"], record["reached"])

    def record(self) -> Record:
        return {"certain": self.certain, "others": self.others, "reached": self.reached}

    def draw(self, generator: np.random.Generator) -> BookSample:
        strata = round(self.reached[-1]) if len(self.others) else 0
        marks = np.arange(strata) + generator.random((2, strata))
        places = np.searchsorted(self.reached, marks)
        chances = self.reached[places] - np.where(places > 0, self.reached[places - 1], 0.0)
        first_half, second_half = 1 / chances
        always = np.ones(len(self.certain))
        absent = np.zeros(strata)
        return BookSample(
            points=np.concatenate([self.certain, self.others[places.ravel()]]),
            half_weights=np.array([np.hstack([always, first_half, absent]), np.hstack([always, absent, second_half])]),
        )


def amounts_of_a_life(book: Book) -> FloatArray:
    """By model point: the largest of its fund and its terms. Those that are no amounts are small beside the rest."""
    largest = book.holdings.sum(axis=1)
    for name, values in book.terms.items():
        if name not in KNOWN_TERMS:
            largest = np.maximum(largest, np.where(np.isfinite(values), np.abs(values), 0.0))
    return np.asarray(largest)


def _sizes(book: Book, risks: FloatArray | None) -> FloatArray:
    """None is zero, and none depends on a sign."""
    sizes = _shares(book.lives * amounts_of_a_life(book))
    if risks is not None:
        sizes = _SHARE_BY_AMOUNT * sizes + (1 - _SHARE_BY_AMOUNT) * _shares(risks)
    return sizes + _EQUAL_SHARE / len(book)


def _shares(amounts: FloatArray) -> FloatArray:
    return amounts / amounts.sum() if amounts.any() else amounts


def _too_large_to_draw(sizes: FloatArray, count: int) -> IntArray:
    """The largest points, while each is more than a draw among the rest would stand for. They take half at most."""
    largest_first = np.argsort(-sizes, kind="stable")
    this_and_the_smaller = np.cumsum(sizes[largest_first[::-1]])[::-1]
    taken = 0
    # The rest need a stratum, which is two draws.
    most = min(count // 2, count - 2)
    while taken < most and sizes[largest_first[taken]] * (count - taken) >= this_and_the_smaller[taken]:
        taken += 1
    return largest_first[:taken]


def _alike_together(book: Book, sizes: FloatArray) -> IntArray:
    """An order by group, by the terms that a policy has at all, by its term, and by its risk for its amount."""
    amounts = book.lives * amounts_of_a_life(book)
    risk_for_the_amount = np.divide(sizes, amounts, out=np.zeros(len(book)), where=amounts > 0)
    has_each_term = [np.isfinite(values) & (values != 0) for values in book.terms.values()]
    differing = [has_it for has_it in has_each_term if has_it.any() and not has_it.all()]
    # The last key is the first to count.
    return np.lexsort([risk_for_the_amount, book.months_to_run // _MONTHS_IN_A_BAND, *differing, book.group])
