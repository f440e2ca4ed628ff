"""Where a proxy's fitting points lie, and where chance might have put them instead.

With one fund and known rates, they are the outcomes at fixed ranks of its growth in a *pilot* sample.
The outermost ones vary much between samples, and a polynomial that misfits moves with them.
"""

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy.special import ndtr, ndtri

from clusterprice.arrays import FloatArray, IntArray
from clusterprice.projection.world import World
from clusterprice.randomness.streams import Purpose
from clusterprice.studies.solvency.drivers import Drivers
from clusterprice.studies.solvency.fits import COPIES
from clusterprice.studies.solvency.places import PILOT
from clusterprice.studies.solvency.revaluation import Revaluation

PILOT_PATHS = 20_000
TEST_POINTS = 24
TEST_SECTIONS = 20
"""A test point's inner paths come in this many, to give its nested value an error."""
_LEAST_FITTING_POINTS = 15 * COPIES
_FITTING_POINTS_FOR_EACH_TERM = 7
# The places of the pilot samples' streams.
_FITTING_PILOT, _TEST_PILOT, _PILOTS_OF_THE_COPIES = range(3)
# The outcomes reach this far each way, in normal score.
_FITTING_REACH = 4.0
_TEST_REACH = 3.0
_KNOTS = 10
# The outer knots leave this many points beyond them, so that noise in a single one cannot bend the spline's ends.
_POINTS_BEYOND_THE_KNOTS = 6


class Pilot:
    """The outcomes of a fit with so many terms. They are spread evenly in normal score, to fit the tails well."""

    def __init__(self, revaluation: Revaluation, drivers: Drivers, terms: int) -> None:
        self._revaluation = revaluation
        self._drivers = drivers
        wanted = _FITTING_POINTS_FOR_EACH_TERM * terms
        self.fitting_points = max(_LEAST_FITTING_POINTS, COPIES * math.ceil(wanted / COPIES))

    @cached_property
    def outcomes(self) -> World:
        """The fitting points, and then the test points."""
        fitting = self._spread_outcomes(_FITTING_PILOT, self._fitting_ranks)
        testing = self._spread_outcomes(_TEST_PILOT, _spread_ranks(TEST_POINTS, _TEST_REACH))
        return World.join([fitting, testing])

    def others(self, drivers: FloatArray, liabilities: FloatArray) -> Iterator[tuple[FloatArray, FloatArray]]:
        """See `_other_pilots`."""
        generator = self._revaluation.streams.at(PILOT, _PILOTS_OF_THE_COPIES).generator(Purpose.RETURNS)
        return _other_pilots(drivers, liabilities, self._fitting_ranks, generator)

    @property
    def _fitting_ranks(self) -> IntArray:
        return _spread_ranks(self.fitting_points, _FITTING_REACH)

    def _spread_outcomes(self, sample: int, ranks: IntArray) -> World:
        """The outcomes at these ranks in a pilot sample that serves nothing else. The directions take turns."""
        streams = self._revaluation.streams.at(PILOT, sample)
        pilot = self._revaluation.simulate_outcomes(streams, range(PILOT_PATHS), "the proxy's pilot path")
        orders = np.argsort(self._drivers.directions(pilot), axis=1)
        # Each copy has every sixteenth point, and is to get all the directions.
        places = np.arange(len(ranks))
        turns = places % COPIES + places // COPIES
        return pilot.take(orders[turns % len(orders), ranks])


def _spread_ranks(count: int, reach: float) -> IntArray:
    """Ranks in a pilot sample, from 0, at even steps of normal score up to `reach` each way. The outermost repeat."""
    scores = np.linspace(-reach, reach, count)
    return np.asarray(ndtr(scores) * PILOT_PATHS).astype(np.int64)


def _other_pilots(
    drivers: FloatArray, liabilities: FloatArray, ranks: IntArray, generator: np.random.Generator
) -> Iterator[tuple[FloatArray, FloatArray]]:
    """Fitting points as other pilot samples would give them: their drivers, and their liabilities without noise.

    The first driver is the log of that growth, called the index below, and it alone moves. A spline through the real
    points stands in for the liability. It does not depend on the polynomial's degree, so runs with different degrees
    stay paired.
    """
    # Blom's approximation to the mean normal score at a rank.
    usual_scores = ndtri((ranks + 0.625) / (PILOT_PATHS + 0.25))
    log_index_at = np.polynomial.Polynomial.fit(usual_scores, drivers[0], deg=3)

    inner_points = np.exp(drivers[0, _POINTS_BEYOND_THE_KNOTS:-_POINTS_BEYOND_THE_KNOTS])
    knots = np.unique(np.quantile(inner_points, np.linspace(0, 1, _KNOTS)))
    spline = np.einsum("pt,p->t", np.linalg.pinv(_spline_terms(drivers, knots), 1e-10), liabilities)
    while True:
        moved = drivers.copy()
        moved[0] = log_index_at(_scores_in_another_pilot(ranks, generator))
        yield moved, np.einsum("t,tp->p", spline, _spline_terms(moved, knots))


def _spline_terms(drivers: FloatArray, knots: FloatArray) -> FloatArray:
    """By term and point: a natural cubic spline in the index, and a straight line in it for each other driver.

    Such a spline is straight beyond its outer knots, as a guarantee's value is far in and far out of the money.
    """
    index = np.exp(drivers[0])
    terms = [np.ones_like(index), index]
    for other in drivers[1:]:
        terms += [other, other * index]

    def cube_beyond(knot: float) -> FloatArray:
        return np.asarray(np.maximum(index - knot, 0) ** 3)

    # The squares and cubes cancel in the differences of these, beyond the last knot.
    bends = [(cube_beyond(knot) - cube_beyond(knots[-1])) / (knots[-1] - knot) for knot in knots[:-1]]
    terms += [bend - bends[-1] for bend in bends[:-1]]
    return np.array(terms)


def _scores_in_another_pilot(ranks: IntArray, generator: np.random.Generator) -> FloatArray:
    """A draw of the normal scores at these ranks, without the rest of the sample.

    The gaps between sorted uniforms are exponentials over their total, and a sum of exponentials is a gamma variable.
    """
    gaps_between_ranks = np.diff(ranks, prepend=-1, append=PILOT_PATHS)
    running_totals = np.cumsum(generator.gamma(gaps_between_ranks))
    return np.asarray(ndtri(running_totals[:-1] / running_totals[-1]))
