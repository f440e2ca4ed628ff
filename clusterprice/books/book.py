"""A book of model points, as arrays."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from clusterprice.arrays import BoolArray, FloatArray, IntArray
from clusterprice.lives.mortality.base import Lives
from clusterprice.products.product import Product

Points = range | IntArray
"""Some model points, by their numbers."""


@dataclass(frozen=True, eq=False)
class Book:
    """The first axis of each array is the model point. Amounts are per life."""

    product: Product
    ids: NDArray[Any]
    lives: FloatArray
    age: FloatArray
    sex: IntArray
    months_held: IntArray
    """From the policy's issue to today."""
    months_to_run: IntArray
    holdings: FloatArray
    """By model point and fund, in the order of the market's funds."""
    terms: Mapping[str, FloatArray]
    """By field of the product's `Terms`, as they are in the first month."""
    terms_by_policy_year: Mapping[str, FloatArray]
    """Those that change, by model point and policy year. The last year's go on."""
    buys_an_annuity: BoolArray
    group: IntArray
    """Its place among `group_labels`. In a book without groups it is 0."""
    group_labels: tuple[str, ...]

    def __len__(self) -> int:
        return len(self.lives)

    def __getitem__(self, points: Points) -> "Book":
        some = slice(points.start, points.stop) if isinstance(points, range) else points
        return Book(
            product=self.product,
            ids=self.ids[some],
            lives=self.lives[some],
            age=self.age[some],
            sex=self.sex[some],
            months_held=self.months_held[some],
            months_to_run=self.months_to_run[some],
            holdings=self.holdings[some],
            terms={name: values[some] for name, values in self.terms.items()},
            terms_by_policy_year={name: values[some] for name, values in self.terms_by_policy_year.items()},
            buys_an_annuity=self.buys_an_annuity[some],
            group=self.group[some],
            group_labels=self.group_labels,
        )

    def extremes(self) -> "Book":
        """The few model points that have the least or the greatest of some term, and so meet most of its rules."""
        points = set()
        for values in self.terms.values():
            points |= {values.argmin(), values.argmax()}
        return self[np.array(sorted(points))]

    def points_by_group(self) -> list[IntArray]:
        """A book without groups is one."""
        return [np.flatnonzero(self.group == group) for group in range(max(len(self.group_labels), 1))]

    @property
    def term(self) -> FloatArray:
        """In years."""
        return self.months_to_run / 12

    @property
    def duration(self) -> FloatArray:
        """In years."""
        return self.months_held / 12

    @property
    def people(self) -> Lives:
        return Lives(self.age, self.sex, self.duration)

    @cached_property
    def months(self) -> int:
        """Until the last policy ends."""
        return int(self.months_to_run.max())

    @property
    def years(self) -> int:
        """Those in which any policy is in force."""
        return math.ceil(self.months / 12)


def mix_of(holdings: FloatArray) -> FloatArray:
    """Each fund's share of each account. An empty one grows as equal parts of each fund would."""
    totals = holdings.sum(axis=-1, keepdims=True)
    equal_parts = np.full_like(holdings, 1 / holdings.shape[-1])
    return np.asarray(np.divide(holdings, totals, out=equal_parts, where=totals > 0))


def to_policy_years(by_policy_year: FloatArray, years: int) -> FloatArray:
    """A table whose first axis is the policy year, made this long by going on with its last entry."""
    return by_policy_year.take(np.arange(years), axis=0, mode="clip")
