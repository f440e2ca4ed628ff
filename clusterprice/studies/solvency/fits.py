"""The polynomials of a proxy, and how they are kept between tasks."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from clusterprice.arrays import FloatArray, IntArray, Record
from clusterprice.risk.regression import Basis, solve_with_copies
from clusterprice.stages.prices import Seconds

COPIES = 16
"""A copy of the fit differs from it as a fit to other draws would: other inner paths, and another pilot sample.

The copies give the fit's error.
"""


class Fitted(NamedTuple):
    """A proxy's costs for a parcel of model points, by outcome. They are discounted to today."""

    first_year: FloatArray
    later: FloatArray
    moves: FloatArray
    """By copy and outcome: how that copy of the fit would move their sum."""


class Fit(NamedTuple):
    """Those of some of a parcel's model points, which have the same drivers."""

    rows: IntArray
    """The points' places in the parcel."""
    fields: IntArray
    """Those of the product's `State` that are among the drivers."""
    basis: Basis
    coefficients: FloatArray
    """By point and term."""
    moves: FloatArray
    """By copy and term: how that copy of the fit would move the liability of all these points."""

    def liabilities_at(self, drivers: FloatArray) -> FloatArray:
        return np.array([self.basis.predict(own, drivers) for own in self.coefficients])

    def moves_at(self, drivers: FloatArray) -> FloatArray:
        return np.array([self.basis.predict(own, drivers) for own in self.moves])


def basis_around(drivers: FloatArray, degree: int) -> Basis:
    return Basis.around(drivers, degree, margin=0.3, leading=1)


def fit_with_copies(basis: Basis, drivers: FloatArray, values: FloatArray) -> FloatArray:
    """The coefficients, and then those of each copy. A copy has every sixteenth fitting point."""
    weights = np.ones(len(values) // COPIES)
    sums = []
    for copy in range(COPIES):
        own = np.arange(copy, len(values), COPIES)
        sums.append(basis.sums(drivers[:, own], values[own], weights))
    return solve_with_copies(np.array(sums))


def fitting_seconds(terms: int) -> float:
    return Seconds.PROXY_POINT + terms**3 * Seconds.PROXY_TERMS_CUBED


def as_record(fits: Sequence[Fit]) -> Record:
    return {
        "points in each": np.array([len(fit.rows) for fit in fits]),
        "rows": np.concatenate([fit.rows for fit in fits]),
        "coefficients": np.concatenate([fit.coefficients for fit in fits]),
        "fields": np.array([fit.fields for fit in fits]),
        "frames": np.array([fit.basis.frame for fit in fits]),
        "moves": np.array([fit.moves for fit in fits]),
    }


def fits_in(record: Record, degree: int) -> Iterator[Fit]:
    first = 0
    for number, count in enumerate(record["points in each"]):
        points = slice(first, first + count)
        yield Fit(
            rows=record["rows"][points],
            fields=record["fields"][number],
            basis=Basis(np.ascontiguousarray(record["frames"][number]), degree, leading=1),
            coefficients=np.ascontiguousarray(record["coefficients"][points]),
            moves=np.ascontiguousarray(record["moves"][number]),
        )
        first += count
