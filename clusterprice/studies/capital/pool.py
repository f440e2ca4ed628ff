"""The claims of a book that is too large to draw each model point's deaths and lapses on inner paths.

Its *pool* is all the points but those of which a single life matters to the whole. They are projected in their expected
numbers, and the chance in their deaths and lapses is added from its moments on each path. That chance is the whole
pool's, even where a sample of it is projected.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from clusterprice.arrays import BoolArray, FloatArray, IntArray
from clusterprice.books.book import Book
from clusterprice.books.samples import Sampler, amounts_of_a_life
from clusterprice.lives.noise import MOMENTS, Cumulants, cumulants_of, noise
from clusterprice.projection.arguments import CLAIMS, FLOW_OF_KEYWORD
from clusterprice.projection.policies import Policies
from clusterprice.projection.world import World
from clusterprice.randomness.streams import Purpose, Streams
from clusterprice.studies.books.model import BookModel

# A life matters to the whole if it can bring this share of the variance, among those in force in any year.
_SHARE_THAT_MATTERS = 0.02
# Funds can fall and be drawn down, so at least this share of any life's amount counts as at risk.
_LEAST_SHARE_AT_RISK = 0.25
_MOMENTS_AT_ONCE = 1_000_000


class PooledCosts(NamedTuple):
    """Those of some points on outer paths."""

    from_each_year: FloatArray
    """By year and path: the claims of all of them from the year's start on, discounted to it."""
    by_point: FloatArray
    """By point and path: all of its claims, discounted to today."""
    risks: FloatArray
    """By point and year: the root mean square of its claims from then on."""
    third_cumulants: FloatArray
    """By year: that of the chance in `from_each_year`, on average over the paths."""


class Node(NamedTuple):
    """A sample of the pool, as it stands on one outer path at the start of a year."""

    one_life_each: Policies
    lives: FloatArray
    """By half of the sample and point: the lives in force that it stands for."""

    def costs(self, world: World, streams: Streams) -> FloatArray:
        """The pool's claims by inner path, discounted to the node: by the whole sample, and by each half of it."""
        moments = self.one_life_each.claim_moments(world)
        normals = streams.generator(Purpose.POOL).standard_normal(world.count)
        one_each = np.ones(len(moments), np.int64)
        costs = []
        for lives in (self.lives.mean(axis=0), *self.lives):
            mean, variance, third = cumulants_of(moments, one_each.astype(float), one_each, lives).of_all[:, 0]
            costs.append(mean + noise(variance, third, normals))
        return np.array(costs)


class Pool:
    def __init__(self, model: BookModel, sample_size: int) -> None:
        self.sample_size = sample_size
        book = model.book
        amounts = amounts_of_a_life(book)
        # While the funds stay high, a life matters more by what it is guaranteed beyond its fund.
        at_risk = np.maximum(amounts - book.holdings.sum(axis=1), _LEAST_SHARE_AT_RISK * amounts)
        self.has = ~(_matters_alone(book, amounts) | _matters_alone(book, at_risk))
        # Income is not netted, so the kernel is spared it.
        keywords = [word for word in book.product.payments if FLOW_OF_KEYWORD.get(word, CLAIMS[0]) in CLAIMS]
        self._book = replace(book, product=replace(book.product, payments=tuple(keywords)))
        self._assumptions = replace(model.assumptions, draws_exits=False)
        self._needs = self._assumptions.needs_of(self._book)._replace(level_lives=False, moments=True)

    def among(self, points: range) -> IntArray:
        return points.start + np.flatnonzero(self.has[points.start : points.stop])

    def policies(self, points: IntArray) -> Policies:
        return Policies.today(self._book[points], self._assumptions, self._needs)

    def outer_costs(self, points: range, world: World, streams: Streams, is_by_year: bool) -> PooledCosts:
        """Those of the pool's points in a parcel, which draw their noise together. Each takes its share of that."""
        pieces = list(self._cumulants(self.among(points), world, is_by_year))
        mean, variance, third = np.sum([piece.of_all for piece in pieces], axis=0)
        normals = streams.at(points.start).generator(Purpose.POOL).standard_normal(world.count)
        noise_by_year = noise(variance, third, normals)
        from_today = 0
        for_each_variance = np.zeros(world.count)
        np.divide(
            noise_by_year[from_today], variance[from_today], out=for_each_variance, where=variance[from_today] > 0
        )
        discount = world.market.discount(after=12 * np.arange(len(mean)))
        return PooledCosts(
            from_each_year=(mean + noise_by_year) / discount,
            by_point=np.vstack([piece.means + for_each_variance * piece.variances for piece in pieces]),
            risks=np.sqrt(np.vstack([piece.mean_squares for piece in pieces])),
            third_cumulants=(third / discount**3).mean(axis=1),
        )

    def sampler(self, year: int, risks: FloatArray) -> Sampler:
        """That of the points in force after so many years. `risks` has an entry for each of the pool's."""
        points = np.flatnonzero(self.has)
        is_in_force = self._book.months_to_run[points] > 12 * year
        return Sampler.of(self._book, self.sample_size, points[is_in_force], risks[is_in_force])

    def node(self, sampler: Sampler, path: World, year: int, streams: Streams) -> Node | None:
        """None if nobody of the pool can be in force.

        A point that stands for w like it has w times its mean number of lives, and the root of w times their chance.
        """
        generator = streams.generator(Purpose.SAMPLES)
        sample = sampler.draw(generator)
        if not len(sample.points):
            return None
        lives = self._book.lives[sample.points]
        _, later = self.policies(sample.points).of_one_life_each().advance(path, until=12 * year)
        staying = np.clip(later.position.lives[:, 0], 0, 1)
        surprise = generator.binomial(lives.astype(np.int64), staying) - lives * staying
        stood_for = sample.half_weights * lives * staying + np.sqrt(sample.weights) * surprise
        return Node(later.restarted(path, 0).of_one_life_each(), stood_for)

    def _cumulants(self, points: IntArray, world: World, is_by_year: bool) -> Iterator[Cumulants]:
        policies = self.policies(points)
        lives = self._book.lives[points].astype(float)
        years = -(-self._book.months_to_run[points] // 12)
        at_once = max(_MOMENTS_AT_ONCE // (self._book.years * MOMENTS * world.count), 1)
        for first in range(0, len(points), at_once):
            rows = range(first, min(first + at_once, len(points)))
            moments = policies.take(rows).claim_moments(world, is_by_year)
            yield cumulants_of(moments, lives[rows], years[rows], weights=np.ones(len(rows)))


def _matters_alone(book: Book, amounts: FloatArray) -> BoolArray:
    """By model point. Three moments describe a sum of many small claims, and not one that a single death decides."""
    squares = np.where(book.lives > 0, amounts**2, 0.0)
    last_year = (book.months_to_run - 1) // 12
    # Its share is greatest in its own last year, when the fewest are left.
    of_those_in_force = np.cumsum(np.bincount(last_year, book.lives * squares)[::-1])[::-1]
    return np.asarray(squares > _SHARE_THAT_MATTERS * of_those_in_force[last_year])
