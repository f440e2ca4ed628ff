"""A polynomial in the first year's outcome for each model point's liability, fitted to a few nested values."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy.special import ndtr

from clusterprice.arrays import FloatArray
from clusterprice.models.world import World
from clusterprice.risk.estimate import Estimate
from clusterprice.risk.regression import Basis, solve_with_copies
from clusterprice.studies.base import Stage, Workspace, numbered
from clusterprice.studies.book_paths import split_points
from clusterprice.studies.real_world import MARKET_SECONDS
from clusterprice.studies.unit_linked.market_value import projection_seconds
from clusterprice.studies.unit_linked.revaluation import FITTING, PILOT, Revaluation

COPIES = 16
TEST_POINTS = 24
_FITTING_POINTS = 15 * COPIES
_PILOT_PATHS = 20_000


class Proxy:
    """The outcomes are spread evenly in normal score, so that the tails are fitted as well as the middle."""

    def __init__(self, revaluation: Revaluation, degree: int, groups: Sequence[range]) -> None:
        self._revaluation, self._model, self._degree, self._groups = revaluation, revaluation.model, degree, groups
        # A part values one group in some outcomes; the outcomes are cut up as model points are.
        each = revaluation.inner_paths * (
            len(groups[0]) * projection_seconds(self._model) + MARKET_SECONDS * self._model.months
        )
        self._shares, self._seconds = split_points(_FITTING_POINTS + TEST_POINTS, each), each

    def stages(self) -> list[Stage]:
        points, share = len(self._groups[0]), len(self._shares[0])
        return [
            Stage(
                "fitting points",
                len(self._groups) * len(self._shares),
                self._value,
                share * self._seconds,
                1e8,
                8 * points * share,
            ),
            Stage("proxy", len(self._groups), self._fit, 2e-3 * points + 0.01, 2e7, 400 * points),
        ]

    def liabilities(self, points: range, first_year: World, workspace: Workspace) -> tuple[FloatArray, FloatArray]:
        """By point and outcome, for one life; and by copy and outcome, how other fits would move the group's."""
        (fit,) = workspace.get([f"proxy/{points.start}"])
        state = _state(first_year)
        return tuple(
            np.array([self._basis.predict(row, state) for row in fit[name]]) for name in ("coefficients", "moves")
        )  # type: ignore[return-value]

    def test(self, workspace: Workspace) -> dict[str, Estimate]:
        """The book's liability at outcomes that the proxy was not fitted to: nested, and by the proxy."""
        fits = list(workspace.get(numbered("proxy", (points.start for points in self._groups))))
        nested, squares, fitted = (
            np.sum([fit[name] for fit in fits], axis=0) for name in ("nested", "groups of paths", "fitted")
        )
        return {
            "nested_liability": Estimate.of(
                nested, (squares - nested[:, None]) / np.sqrt(squares.shape[1] * (squares.shape[1] - 1))
            ),
            "proxy_liability": Estimate.of(fitted[0], (fitted[1:] - fitted[0]).T / np.sqrt(COPIES - 1)),
        }

    def _value(self, part: int, workspace: Workspace) -> None:
        """Each outcome has inner paths of its own. Their values are also kept in groups, to give an error."""
        group, share = divmod(part, len(self._shares))
        policies, paths = self._model.policies(self._groups[group]), self._revaluation.inner_paths
        groups, outcomes = min(20, paths), self._shares[share]
        values, book = np.zeros((len(policies.terms), len(outcomes))), np.zeros((len(outcomes), groups))
        in_force = policies.project(self._outcomes, self._model.discount[:12]).in_force[:, outcomes]
        for column, outcome in enumerate(outcomes):
            one, streams = self._outcomes.take(np.array([outcome])), self._revaluation.streams.at(FITTING, outcome)
            for rows, _, block in self._revaluation.inner_values(policies, one, streams):
                values[rows, column] += block[:, 0].sum(axis=-1) / paths
                by_path = np.einsum("r,rp->p", in_force[rows, column], block[:, 0])
                book[column] += np.bincount(np.arange(len(by_path)) % groups, by_path, groups)
        counts = np.bincount(np.arange(paths) % 1000 % groups)
        workspace.put(
            f"fitting points/{group}/{share}",
            {"values": values, "in force": in_force, "book": book.T / counts[:, None]},
        )

    def _fit(self, group: int, workspace: Workspace) -> None:
        records = list(workspace.get(numbered(f"fitting points/{group}", range(len(self._shares)))))
        values, in_force, book = (
            np.hstack([record[name] for record in records]) for name in ("values", "in force", "book")
        )
        state, weights = _state(self._outcomes), np.ones(_FITTING_POINTS // COPIES)
        samples = [np.arange(copy, _FITTING_POINTS, COPIES) for copy in range(COPIES)]
        fits = np.array(
            [
                solve_with_copies(np.array([self._basis.sums(state[:, s], row[s], weights) for s in samples]))
                for row in values
            ]
        )
        moves = np.einsum("p,pct->ct", in_force.mean(axis=1), fits[:, 1:] - fits[:, :1])
        held_out = slice(_FITTING_POINTS, None)
        fitted = np.array([self._basis.predict(row, state[:, held_out]) for row in fits[:, 0]])
        total = (in_force[:, held_out] * fitted).sum(axis=0)
        record = {
            "coefficients": np.ascontiguousarray(fits[:, 0]),
            "moves": moves,
            "nested": (in_force * values)[:, held_out].sum(axis=0),
            "groups of paths": book.T[held_out],
            "fitted": np.array([total, *(total + self._basis.predict(move, state[:, held_out]) for move in moves)]),
        }
        workspace.put(f"proxy/{self._groups[group].start}", record)

    @cached_property
    def _outcomes(self) -> World:
        """The fitting points, then the test points, from two samples that serve nothing else."""
        chosen = []
        for number, (count, reach) in enumerate(((_FITTING_POINTS, 4.0), (TEST_POINTS, 3.0))):
            pilot = self._revaluation.first_year(
                range(_PILOT_PATHS), self._revaluation.streams.at(PILOT, number), _PILOT_PATHS
            )
            ranks = (ndtr(np.linspace(-reach, reach, count)) * _PILOT_PATHS).astype(np.int64)
            chosen.append(pilot.take(np.argsort(pilot.equity.index[12])[ranks]))
        return World.join(chosen)

    @cached_property
    def _basis(self) -> Basis:
        return Basis.around(_state(self._outcomes)[:, :_FITTING_POINTS], self._degree, margin=0.3, leading=1)


def _state(first_year: World) -> FloatArray:
    """The log of the index, the regime, and the shock to longevity."""
    others = (values[-1] for values in (first_year.equity.regimes, first_year.longevity) if values is not None)
    return np.array([np.log(first_year.equity.index[12]), *others], dtype=float)
