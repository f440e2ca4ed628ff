"""A polynomial in the first year's outcome for each model point's liability, fitted to a few nested values."""

from collections.abc import Iterable, Iterator
from itertools import islice

import numpy as np

from clusterprice.arrays import FloatArray, IntArray
from clusterprice.projection.world import World
from clusterprice.risk.estimate import Estimate, Sections
from clusterprice.risk.regression import Basis, count_terms, solve_with_copies
from clusterprice.stages.base import Stage, Workspace, numbered
from clusterprice.stages.prices import Bytes, Seconds
from clusterprice.studies.books.paths import split_points
from clusterprice.studies.solvency.drivers import (
    MOST_FIELDS,
    NO_FIELD,
    Drivers,
    depends_on_the_way,
    may_need_fields,
    most_telling,
    of_the_state,
    straightened,
)
from clusterprice.studies.solvency.fits import (
    COPIES,
    Fit,
    Fitted,
    as_record,
    basis_around,
    fit_with_copies,
    fits_in,
    fitting_seconds,
)
from clusterprice.studies.solvency.pilot import TEST_POINTS, TEST_SECTIONS, Pilot
from clusterprice.studies.solvency.places import FITTING
from clusterprice.studies.solvency.revaluation import FirstYear, Revaluation


class Proxy:
    """`batch` is the number of outcomes that a part will take its costs in."""

    def __init__(self, revaluation: Revaluation, degree: int, inner_paths: int, batch: int) -> None:
        self._revaluation = revaluation
        self._degree = degree
        self._inner_paths = inner_paths
        model = revaluation.model
        self._drivers = Drivers(model)
        self._terms = count_terms(self._drivers.most, degree, leading=1)
        self._pilot = Pilot(revaluation, self._drivers, self._terms)
        self._fitting_points = self._pilot.fitting_points
        self.parcels = split_points(len(model.book), self._point_seconds(batch))
        inner_path_seconds = len(self.parcels[0]) * model.expected_seconds() + model.months * model.market_month_seconds
        self._outcome_seconds = inner_paths * inner_path_seconds
        # A part values one parcel in one share of the outcomes, which are cut up as model points are.
        self._shares = split_points(self._fitting_points + TEST_POINTS, self._outcome_seconds)

    def stages(self) -> list[Stage]:
        points = len(self.parcels[0])
        outcomes = len(self._shares[0])
        valuing = Stage(
            "fitting points",
            len(self.parcels) * len(self._shares),
            self._value,
            seconds=outcomes * self._outcome_seconds,
            memory=Bytes.LARGE_PART,
            output=points * outcomes * Bytes.NUMBER,
        )
        fitting = Stage(
            "proxy",
            len(self.parcels),
            self._fit,
            seconds=len(self._shares) * Seconds.RECORD + (points + 1) * fitting_seconds(self._terms),
            memory=Bytes.LARGE_PART,
            output=points * (1 + COPIES) * self._terms * Bytes.NUMBER,
        )
        return [valuing, fitting]

    def seconds(self, outcomes: int) -> float:
        """What `costs` takes."""
        return len(self.parcels[0]) * self._point_seconds(outcomes)

    def costs(self, points: range, outcomes: World, workspace: Workspace) -> Fitted:
        (record,) = workspace.get([f"proxy/{points.start}"])
        year = self._revaluation.first_year(points, outcomes)
        liability, moves = self._at(fits_in(record, self._degree), points, year)
        discount = outcomes.market.discount(after=12)
        return Fitted(year.values.net_cost.sum(axis=0), discount * liability, discount * moves)

    def test(self, workspace: Workspace) -> dict[str, Estimate]:
        """The book's liability at outcomes that the proxy was not fitted to: nested, and by the proxy."""
        fits = list(workspace.get(numbered("proxy", (points.start for points in self.parcels))))

        def of_the_book(name: str) -> FloatArray:
            return np.asarray(np.sum([fit[name] for fit in fits], axis=0))

        sections = Sections(self._inner_paths, TEST_SECTIONS)
        fitting_deviations = of_the_book("fitted moves").T / np.sqrt(COPIES - 1)
        return {
            "nested_liability": sections.mean(of_the_book("nested by section")),
            "proxy_liability": Estimate.of(of_the_book("fitted"), fitting_deviations),
        }

    def _point_seconds(self, outcomes: int) -> float:
        """The cost of one model point in so many outcomes. A point with drivers of its own has its own copies too."""
        model = self._revaluation.model
        each = Seconds.PROXY_VALUE
        if model.needs.several_funds or may_need_fields(model):
            each += (1 + COPIES) * self._terms * Seconds.PROXY_TERM
        return Seconds.PROXY_POINT + outcomes * each

    def _value(self, part: int, workspace: Workspace) -> None:
        """Each outcome has inner paths of its own."""
        parcel, share = divmod(part, len(self._shares))
        revaluation = self._revaluation
        outcomes = self._shares[share]
        year = revaluation.first_year(self.parcels[parcel], self._pilot.outcomes)
        sections = Sections(self._inner_paths, TEST_SECTIONS)

        totals = np.zeros((len(year.policies), len(outcomes)))
        book_by_section = np.zeros((len(outcomes), sections.count))
        for column, outcome in enumerate(outcomes):
            is_a_test = outcome >= self._fitting_points
            draws = revaluation.draws((FITTING, outcome), self._inner_paths, TEST_SECTIONS if is_a_test else 1)
            for inner in revaluation.inner_values(year, np.array([outcome]), draws):
                by_point_and_path = inner.values[:, 0]
                totals[inner.points, column] += by_point_and_path.sum(axis=-1)
                by_path = np.einsum("r,rp->p", year.in_force[inner.points, outcome], by_point_and_path)
                book_by_section[column] += sections.totals(by_path, inner.paths.start)
        record = {"liabilities": totals / self._inner_paths, "book by section": book_by_section.T}
        workspace.put(f"fitting points/{parcel}/{share}", record)

    def _fit(self, parcel: int, workspace: Workspace) -> None:
        records = list(workspace.get(numbered(f"fitting points/{parcel}", range(len(self._shares)))))
        points = self.parcels[parcel]
        liabilities = np.hstack([record["liabilities"] for record in records])
        book_by_section = np.hstack([record["book by section"] for record in records])
        year = self._revaluation.first_year(points, self._pilot.outcomes)
        fits = list(self._fits(points, year, liabilities))

        held_out = slice(self._fitting_points, None)
        fitted, moves = self._at(fits, points, year)
        record = {
            **as_record(fits),
            "nested by section": book_by_section[:, held_out].T,
            "fitted": fitted[held_out],
            "fitted moves": moves[:, held_out],
        }
        workspace.put(f"proxy/{points.start}", record)

    def _fits(self, points: range, year: FirstYear, liabilities: FloatArray) -> Iterator[Fit]:
        """One for all the points that have the market's drivers alone and a single fund, and one for each other."""
        straight_year = self._revaluation.first_year(points, straightened(year.world))
        candidates = depends_on_the_way(year, straight_year)
        has_its_own = np.asarray(candidates.any(axis=0)) | self._revaluation.model.needs.several_funds
        families = [np.flatnonzero(~has_its_own), *np.flatnonzero(has_its_own)[:, None]]

        for rows in filter(len, families):
            first = rows[0]
            # All of a parcel's fits have as many drivers.
            fields = np.full(MOST_FIELDS if candidates.any() else 0, NO_FIELD)
            chosen = self._fields(points, year, first, np.flatnonzero(candidates[:, first]), liabilities[first])
            fields[: len(chosen)] = chosen
            drivers = self._drivers_of(points, year, first, fields)[:, : self._fitting_points]
            basis = basis_around(drivers, self._degree)
            own_liabilities = liabilities[rows, : self._fitting_points]
            with_copies = np.array([fit_with_copies(basis, drivers, own) for own in own_liabilities])
            coefficients = np.ascontiguousarray(with_copies[:, 0])
            lives = year.in_force[rows].mean(axis=1)
            moves = np.einsum("p,pct->ct", lives, with_copies[:, 1:] - coefficients[:, None])
            # Otherwise the points lie at random in some driver, and the copies show what chance does to them.
            if not has_its_own[first] and len(self._drivers.directions(year.world)) == 1:
                moves += self._moves_with_the_pilot(basis, drivers, np.einsum("p,po->o", lives, own_liabilities))
            yield Fit(rows, fields, basis, coefficients, moves)

    def _fields(
        self, points: range, year: FirstYear, row: int, candidates: IntArray, liabilities: FloatArray
    ) -> IntArray:
        """Those of the candidates that are to be among a row's drivers."""
        if not len(candidates):
            return candidates
        fitting = slice(self._fitting_points)
        of_the_market = self._drivers.of_the_market(points[row], year.world)[:, fitting]
        terms = basis_around(of_the_market, self._degree).terms(of_the_market)
        return candidates[most_telling(terms, of_the_state(year, row, candidates)[:, fitting], liabilities[fitting])]

    def _drivers_of(self, points: range, year: FirstYear, row: int, fields: IntArray) -> FloatArray:
        return np.vstack([self._drivers.of_the_market(points[row], year.world), of_the_state(year, row, fields)])

    def _at(self, fits: Iterable[Fit], points: range, year: FirstYear) -> tuple[FloatArray, FloatArray]:
        """The parcel's liability after the year by outcome, and by copy too how that copy would move it."""
        liability = np.zeros(year.world.count)
        moves = np.zeros((COPIES, year.world.count))
        for fit in fits:
            drivers = self._drivers_of(points, year, fit.rows[0], fit.fields)
            liability += (year.in_force[fit.rows] * fit.liabilities_at(drivers)).sum(axis=0)
            moves += fit.moves_at(drivers)
        return liability, moves

    def _moves_with_the_pilot(self, basis: Basis, drivers: FloatArray, liabilities: FloatArray) -> FloatArray:
        """By copy and term: how the coefficients would move if the fitting points came from another pilot sample."""
        fits = []
        for other_drivers, other_liabilities in islice(self._pilot.others(drivers, liabilities), COPIES):
            sums = basis.sums(other_drivers, other_liabilities, np.ones(self._fitting_points))
            fits.append(solve_with_copies(sums[None])[0])
        return np.asarray(fits - np.mean(fits, axis=0))
