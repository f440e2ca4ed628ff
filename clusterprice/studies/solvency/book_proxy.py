"""One polynomial for the cost of the whole book in an outcome. Its work does not grow with the book."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from clusterprice.arrays import BoolArray, FloatArray, IntArray, Record
from clusterprice.books.samples import Sampler
from clusterprice.projection.policies import Policies
from clusterprice.projection.world import World
from clusterprice.randomness.streams import Purpose
from clusterprice.risk.estimate import ROUNDING, Estimate
from clusterprice.risk.regression import Basis, count_terms
from clusterprice.stages.base import Stage, Workspace, numbered
from clusterprice.stages.prices import Bytes, Seconds
from clusterprice.studies.solvency.drivers import MOST_FIELDS, Drivers, most_telling
from clusterprice.studies.solvency.fits import COPIES, Fitted, basis_around, fit_with_copies, fitting_seconds
from clusterprice.studies.solvency.pilot import TEST_POINTS, TEST_SECTIONS, Pilot
from clusterprice.studies.solvency.places import FITTING, PILOT
from clusterprice.studies.solvency.revaluation import Revaluation

# The state of so many model points after the year stands for that of the book.
_WITNESSES = 100
_OUTCOMES_AT_ONCE = 1000
# The room beyond the fitting points, as a share of their range.
_ROOM = 0.05
_NET_COST = 0


class Ranking(NamedTuple):
    """What the proxy makes of each of some outcomes."""

    by_proxy: FloatArray
    """The cost."""
    is_unusual: BoolArray
    """Whether the year did something to the policies that no fitting point did, so that the cost may be far off."""


class _Fit(NamedTuple):
    fields: IntArray
    """Which of the witnesses' totals are among the drivers."""
    frame: FloatArray
    usual: FloatArray
    """By witnesses' total: the least and the greatest that the fit has seen, with some room."""
    first_year: FloatArray
    """The coefficients of that year's net cost beyond the witnesses', and then those of each copy."""
    later: FloatArray
    """The same for the liability after it, discounted."""


class BookProxy:
    """Each copy of the fit has outcomes of its own, which share their inner paths. A test point has its own."""

    def __init__(self, revaluation: Revaluation, degree: int, inner_paths: int, is_tested: bool = False) -> None:
        self._revaluation = revaluation
        self._degree = degree
        self._inner_paths = inner_paths
        self._model = revaluation.model
        self._drivers = Drivers(self._model)
        self._terms = count_terms(self._drivers.of_the_market_alone + MOST_FIELDS, degree, leading=1)
        self._pilot = Pilot(revaluation, self._drivers, self._terms)
        self._sets_of_draws = COPIES + TEST_POINTS if is_tested else COPIES
        self._valued, self._valuing_seconds = revaluation.parcels(self._pilot.fitting_points // COPIES, inner_paths)
        self.parcels = [range(len(self._model.book))]

    def stages(self) -> list[Stage]:
        parts = self._sets_of_draws * len(self._valued)
        output = 2 * self._pilot.fitting_points / COPIES * Bytes.NUMBER
        valuing = Stage("fitting points", parts, self._value, self._valuing_seconds, Bytes.LARGE_PART, output)
        seconds = parts * Seconds.RECORD + 2 * fitting_seconds(self._terms)
        output = 2 * (1 + COPIES) * self._terms * Bytes.NUMBER
        return [valuing, Stage("proxy", 1, self._fit, seconds, Bytes.LARGE_PART, output)]

    def seconds(self, outcomes: int) -> float:
        """What `costs` takes."""
        witnesses = min(_WITNESSES, len(self._model.book))
        each = witnesses * Seconds.PROXY_VALUE + 2 * (1 + COPIES) * self._terms * Seconds.PROXY_TERM
        return Seconds.PROXY_POINT + outcomes * each

    def costs(self, points: range, outcomes: World, workspace: Workspace) -> Fitted:
        """`points` are always the whole book."""
        (record,) = workspace.get(["proxy"])
        first_year, later = self._predict(_Fit(**record), outcomes, self._witnessed(outcomes))
        both = first_year + later
        return Fitted(first_year[0], later[0], moves=both[1:] - both[0])

    def ranking(self, outcomes: World, workspace: Workspace) -> Ranking:
        (record,) = workspace.get(["proxy"])
        fit = _Fit(**record)
        witnessed = self._witnessed(outcomes)
        first_year, later = self._predict(fit, outcomes, witnessed)
        least, greatest = fit.usual.T[..., None]
        return Ranking(first_year[0] + later[0], ((witnessed < least) | (witnessed > greatest)).any(axis=0))

    def test(self, workspace: Workspace) -> dict[str, Estimate]:
        """The book's liability at outcomes that the proxy was not fitted to: nested, and by the proxy."""
        (record,) = workspace.get(["proxy's test"])
        return {name: Estimate(packed) for name, packed in record.items()}

    def _value(self, part: int, workspace: Workspace) -> None:
        number, parcel = divmod(part, len(self._valued))
        fitting_points = self._pilot.fitting_points
        is_a_test = number >= COPIES
        places = (
            np.array([fitting_points + number - COPIES]) if is_a_test else np.arange(number, fitting_points, COPIES)
        )
        draws = self._revaluation.draws((FITTING, number), self._inner_paths, TEST_SECTIONS if is_a_test else 1)
        outcomes = self._pilot.outcomes.take(places)
        revalued = self._revaluation.totals(self._valued[parcel], outcomes, draws, workspace)
        workspace.put(f"fitting points/{number}/{parcel}", revalued._asdict())

    def _fit(self, part: int, workspace: Workspace) -> None:
        fitting_points = self._pilot.fitting_points
        first_year = np.empty(fitting_points)
        later = np.empty(fitting_points)
        for copy in range(COPIES):
            totals = self._totals_of(copy, workspace)
            first_year[copy::COPIES] = totals["first_year"][:, 0] / self._inner_paths
            later[copy::COPIES] = totals["later"][:, 0] / self._inner_paths

        outcomes = self._pilot.outcomes.take(np.arange(fitting_points))
        of_the_market = self._drivers.of_the_book(outcomes)
        witnessed = self._witnessed(outcomes)
        terms = basis_around(of_the_market, self._degree).terms(of_the_market)
        first_year -= witnessed[_NET_COST]
        room = _ROOM * np.ptp(witnessed, axis=1) + ROUNDING * np.abs(witnessed).max(axis=1)
        usual = np.column_stack([witnessed.min(axis=1) - room, witnessed.max(axis=1) + room])
        fields = np.array(most_telling(terms, witnessed, first_year + later), np.int64)
        drivers = np.vstack([of_the_market, witnessed[fields]])
        basis = basis_around(drivers, self._degree)
        fit = _Fit(
            fields, basis.frame, usual, *(fit_with_copies(basis, drivers, costs) for costs in (first_year, later))
        )
        workspace.put("proxy", fit._asdict())
        if self._sets_of_draws > COPIES:
            workspace.put("proxy's test", self._test(fit, workspace))

    def _test(self, fit: _Fit, workspace: Workspace) -> Record:
        """A miss in the first year's cost counts as one in the liability, since the loss has both."""
        outcomes = self._pilot.outcomes.take(self._pilot.fitting_points + np.arange(TEST_POINTS))
        sections = self._revaluation.draws((), self._inner_paths, TEST_SECTIONS).sections
        totals = [self._totals_of(COPIES + point, workspace) for point in range(TEST_POINTS)]
        first_year = np.vstack([own["first_year"] for own in totals])
        later = np.vstack([own["later"] for own in totals])
        first_year_cost = sections.mean(first_year).value
        nested = sections.mean(first_year + later).shifted(-first_year_cost)

        fitted_first_year, fitted_later = self._predict(fit, outcomes, self._witnessed(outcomes))
        costs = fitted_first_year + fitted_later
        by_proxy = Estimate.of(costs[0] - first_year_cost, (costs[1:] - costs[0]).T / np.sqrt(COPIES - 1))
        interest = 1 / outcomes.market.discount(after=12)
        return {"nested_liability": (nested * interest).packed, "proxy_liability": (by_proxy * interest).packed}

    def _totals_of(self, number: int, workspace: Workspace) -> dict[str, FloatArray]:
        """Those of one set of inner draws, over all parcels."""
        records = list(workspace.get(numbered(f"fitting points/{number}", range(len(self._valued)))))
        return {name: np.sum([record[name] for record in records], axis=0) for name in records[0]}

    def _predict(self, fit: _Fit, outcomes: World, witnessed: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The first year's cost and the later one, each by fit or copy and by outcome."""
        drivers = np.vstack([self._drivers.of_the_book(outcomes), witnessed[fit.fields]])
        basis = Basis(np.array(fit.frame), self._degree, leading=1)
        first_year = np.array([basis.predict(np.array(own), drivers) for own in fit.first_year])
        later = np.array([basis.predict(np.array(own), drivers) for own in fit.later])
        return witnessed[_NET_COST] + first_year, later

    def _witnessed(self, outcomes: World) -> FloatArray:
        """By outcome: the witnesses' net cost in the year, and then their total of each field of the `State`."""
        pieces = []
        for first in range(0, outcomes.count, _OUTCOMES_AT_ONCE):
            some = outcomes.take(np.arange(first, min(first + _OUTCOMES_AT_ONCE, outcomes.count)))
            values, later = self._witnesses.advance(some, until=12)
            state = np.nan_to_num(later.position.state, posinf=0.0, neginf=0.0)
            totals = np.einsum("fro,ro->fo", state, later.position.lives)
            pieces.append(np.vstack([values.net_cost.sum(axis=0), totals]))
        return np.hstack(pieces)

    @cached_property
    def _witnesses(self) -> Policies:
        generator = self._revaluation.streams.at(PILOT).generator(Purpose.SAMPLES)
        sample = Sampler.of(self._model.book, _WITNESSES).draw(generator)
        return self._model.policies(sample.points, sample.weights)
