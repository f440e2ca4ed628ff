"""Least squares on polynomials, from sums that add up over batches."""

import itertools
from dataclasses import dataclass
from functools import cache

import numpy as np

from clusterprice.arrays import FloatArray, IntArray
from clusterprice.jit import inline, kernel

# Paths at a time, so that their terms stay in the processor's cache.
_TILE = 256


@dataclass(frozen=True)
class Basis:
    """Every product of the variables up to a degree.

    `frame` has a row for each variable: its centre, its scale, and the range beyond which it is held
    constant, because a polynomial is wild where it has no data.
    """

    frame: FloatArray
    degree: int
    leading: int | None = None
    """With this, only so many variables are taken to the full degree, and a term has at most two of the rest."""

    @classmethod
    def around(cls, variables: FloatArray, degree: int, margin: float = 0.0, leading: int | None = None) -> "Basis":
        """Framed on a pilot sample, with its range widened by `margin` deviations."""
        centre, scale = variables.mean(axis=1), variables.std(axis=1)
        # A variable that is constant but for rounding must not be blown up into noise.
        scale = np.where(scale > 1e-10 * np.abs(centre), scale, np.inf)
        reach = np.where(np.isfinite(scale), scale, 0) * margin
        return cls(
            np.column_stack([centre, scale, variables.min(axis=1) - reach, variables.max(axis=1) + reach]),
            degree,
            leading,
        )

    def sums(self, variables: FloatArray, target: FloatArray, weights: FloatArray) -> FloatArray:
        """The normal equations, with the target as a last row. Those of two batches add."""
        return _sums(np.ascontiguousarray(variables), self.frame, self._recipe, target, weights)

    def predict(self, coefficients: FloatArray, variables: FloatArray) -> FloatArray:
        return _predict(np.ascontiguousarray(variables), self.frame, self._recipe, coefficients)

    @property
    def _recipe(self) -> IntArray:
        return _recipe(len(self.frame), self.degree, self.leading or len(self.frame))


def solve_with_copies(sums: FloatArray) -> FloatArray:
    """From the sums of several independent groups: the coefficients, then a copy disturbed by each group.

    The copies spread as the coefficients of other samples would. Terms that the data cannot tell apart
    share their weight.
    """
    lower, targets = np.tril(sums[:, :-1]), sums[:, -1]
    moments = lower + np.tril(lower, -1).transpose(0, 2, 1)
    norms = np.sqrt(np.diag(moments.sum(axis=0)))
    scale = np.outer(*[np.where(norms > 0, norms, 1)] * 2)
    inverse = np.linalg.pinv(moments.sum(axis=0) / scale, 1e-11, hermitian=True) / scale
    fitted = np.einsum("ij,j->i", inverse, targets.sum(axis=0))
    pulls = np.einsum("ij,gj->gi", inverse, targets - np.einsum("gij,j->gi", moments, fitted))
    return np.vstack([fitted, fitted + np.sqrt(len(sums)) * pulls])


@cache
def _recipe(variables: int, degree: int, leading: int) -> IntArray:
    """For each term, an earlier term and the variable that multiplies it. The first is the constant."""
    products = [
        product
        for size in range(degree + 1)
        for product in itertools.combinations_with_replacement(range(variables), size)
        if sum(variable >= leading for variable in product) <= 2
    ]
    return np.array([(products.index(product[:-1]), product[-1] if product else 0) for product in products])


@inline
def _fill_terms(
    variables: FloatArray, paths: IntArray, frame: FloatArray, recipe: IntArray, scores: FloatArray, terms: FloatArray
) -> None:
    for variable in range(len(frame)):
        centre, scale, low, high = frame[variable]
        for place in range(len(paths)):
            scores[variable, place] = (min(max(variables[variable, paths[place]], low), high) - centre) / scale
    terms[0] = 1.0
    for term in range(1, len(recipe)):
        earlier, factor, product = terms[recipe[term, 0]], scores[recipe[term, 1]], terms[term]
        for place in range(_TILE):
            product[place] = earlier[place] * factor[place]


@kernel("f8[:, ::1](f8[:, ::1], f8[:, ::1], i8[:, ::1], f8[::1], f8[::1])")
def _sums(
    variables: FloatArray, frame: FloatArray, recipe: IntArray, target: FloatArray, weights: FloatArray
) -> FloatArray:
    """The lower triangle. Each place in a tile has a running sum of its own, so that the loop vectorises."""
    size, used = len(recipe), np.nonzero(weights)[0]
    scores, terms = np.zeros((len(frame), _TILE)), np.zeros((size + 1, _TILE))
    weight, weighted = np.zeros(_TILE), np.zeros(_TILE)
    lanes = np.zeros((size + 1, size, _TILE // 8))
    for first in range(0, len(used), _TILE):
        paths = used[first : first + _TILE]
        _fill_terms(variables, paths, frame, recipe, scores, terms)
        weight[:] = 0.0
        for place in range(len(paths)):
            terms[size, place], weight[place] = target[paths[place]], weights[paths[place]]
        for row in range(size + 1):
            for place in range(_TILE):
                weighted[place] = weight[place] * terms[row, place]
            for column in range(min(row + 1, size)):
                for lane in range(_TILE // 8):
                    total = 0.0
                    for eighth in range(8):
                        place = eighth * (_TILE // 8) + lane
                        total += weighted[place] * terms[column, place]
                    lanes[row, column, lane] += total
    return lanes.sum(axis=2)  # type: ignore[no-any-return]


@kernel("f8[::1](f8[:, ::1], f8[:, ::1], i8[:, ::1], f8[::1])")
def _predict(variables: FloatArray, frame: FloatArray, recipe: IntArray, coefficients: FloatArray) -> FloatArray:
    count = variables.shape[1]
    scores, terms = np.zeros((len(frame), _TILE)), np.zeros((len(recipe), _TILE))
    every_path, values = np.arange(count), np.zeros(count + _TILE)
    for first in range(0, count, _TILE):
        _fill_terms(variables, every_path[first : first + _TILE], frame, recipe, scores, terms)
        tile = values[first : first + _TILE]
        for term in range(len(recipe)):
            for place in range(_TILE):
                tile[place] += coefficients[term] * terms[term, place]
    return values[:count]
