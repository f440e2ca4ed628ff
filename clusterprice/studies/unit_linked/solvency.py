"""The one-year loss of a unit-linked book, whose VaR at 99.5% is the Solvency II measure."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import pairwise

import numpy as np

from clusterprice.arrays import BoolArray, FloatArray
from clusterprice.models.streams import Streams
from clusterprice.models.world import World
from clusterprice.risk.estimate import Estimate, Sections
from clusterprice.risk.sample import Sample
from clusterprice.scenario.unit_linked import UnitLinkedSolvencyCell
from clusterprice.studies.allocation import Allocation, tail_weights
from clusterprice.studies.base import Labels, Results, Stage, Study, Variable, Workspace, pack, split_paths
from clusterprice.studies.book_paths import BookPaths, Piece, split_points
from clusterprice.studies.caveats import thin_tails
from clusterprice.studies.policies import BookModel
from clusterprice.studies.real_world import MARKET_SECONDS
from clusterprice.studies.unit_linked.market_value import MarketValue, projection_seconds
from clusterprice.studies.unit_linked.proxy import COPIES, TEST_POINTS, Proxy
from clusterprice.studies.unit_linked.revaluation import INNER, TODAY, Revaluation
from clusterprice.studies.variables import PROBABILITIES, VARIABLES, variables

_OF_LOSS = ("loss_var", "loss_tvar", "loss_mean", "loss_quantile")
_OF_PROXY = ("nested_liability", "proxy_liability", "proxy_error")
_NESTED_BATCH, _PROXY_BATCH = 500, 5000


class UnitLinkedSolvencyStudy(Study):
    def __init__(self, cell: UnitLinkedSolvencyCell) -> None:
        self._cell, self._levels, self._sections = cell, cell.solvency.levels, Sections(cell.paths)
        self.model = model = BookModel(cell)
        inner = cell.solvency.inner_paths
        # Today's liability enters every outcome, so it gets enough paths for its error to be the smaller part.
        self._today = MarketValue(model, max(2 * cell.paths, 20 * inner), Streams(cell.seed).at(TODAY), greeks=False)
        self.revaluation = Revaluation(model, self._today.market, inner)
        self.proxy = None
        if cell.solvency.method == "proxy":
            batches = split_paths(cell.paths, _PROXY_BATCH)
            each, shared = 1e-7 * len(batches[-1]) + 2e-3, 3e-7 * len(batches[-1])
            groups = split_points(len(model.book), each)
            self.proxy = Proxy(self.revaluation, cell.solvency.degree, groups)
        else:
            # A section shares its inner draws, and no two sections do, so the standard errors include their noise.
            sections = (range(*ends) for ends in pairwise(self._sections.edges.tolist()))
            batches = [
                paths[first : first + _NESTED_BATCH]
                for paths in sections
                for first in range(0, len(paths), _NESTED_BATCH)
            ]
            each, shared = len(batches[0]) * inner * projection_seconds(model), MARKET_SECONDS * inner * model.months
            groups = split_points(len(model.book), each)
        seconds, memory = each * len(groups[0]) + shared + 1e-3, 6e7 + 60 * len(groups[0]) * len(batches[0])
        self.paths = BookPaths(
            "outcomes", 1 + COPIES * bool(self.proxy), groups, batches, self._project, seconds, memory
        )
        self._allocation = Allocation(self.paths, [0], self._levels, means=False) if model.is_a_file else None

    def variables(self) -> list[Variable]:
        found = variables(*_OF_LOSS, "guarantee_value", "fee_value", "liability", *_OF_PROXY * bool(self.proxy))
        if self._allocation:
            found += [
                VARIABLES["liability_by_point"],
                replace(VARIABLES["allocated_tvar"], dims=("level", "model_point")),
            ]
        return found

    def coordinates(self) -> Mapping[str, Labels]:
        tests = {"test_point": range(1, TEST_POINTS + 1)} if self.proxy else {}
        return {"level": self._levels, "probability": PROBABILITIES, **tests, **self.model.coordinates()}

    def stages(self) -> list[Stage]:
        return [
            *self._today.stages(),
            *(self.proxy.stages() if self.proxy else []),
            *self.paths.stages(),
            Stage("tails", 1, self._measure, 1e-6 * self._cell.paths + 5e-3, Sample.memory(self._cell.paths)),
            *(self._allocation.stages() if self._allocation else []),
        ]

    def results(self, workspace: Workspace) -> Results:
        found = self._today.results(workspace)
        (tails,) = workspace.get(["tails"])
        found |= {name: Estimate(tails[name]).less_independent(found["liability"]) for name in _OF_LOSS}
        warnings = self.model.warnings() + thin_tails(self._levels, self._cell.paths, "paths")
        if self._allocation:
            found["allocated_tvar"] = self._allocation.results(workspace)[1][0].less_independent(
                found["liability_by_point"]
            )
        if self.proxy:
            found |= self.proxy.test(workspace)
            gaps = found["proxy_liability"].value - found["nested_liability"].value
            squares = Sections(TEST_POINTS).mean(gaps**2)
            found["proxy_error"], noise = squares.root(), np.square(found["nested_liability"].error).mean()
            if (
                squares.value > 3 * noise
                and np.sqrt(squares.value - noise) > 0.02 * np.abs(found["loss_var"].value).max()
            ):
                warnings.append(
                    "the proxy misses its test points by more than 2% of the VaR, which its standard errors leave out; "
                    'raise solvency.degree, or use method = "nested"'
                )
        return Results({variable.name: found[variable.name] for variable in self.variables()}, warnings)

    def liabilities(
        self, points: range, batch: range, first_year: World, workspace: Workspace
    ) -> tuple[FloatArray, FloatArray]:
        """By point and outcome, for one life; and with a proxy, how other fits would move their sum."""
        if self.proxy:
            return self.proxy.liabilities(points, first_year, workspace)
        streams = self.revaluation.streams.at(INNER, self._sections.touched_by(batch).start)
        return self.revaluation.liabilities(self.model.policies(points), first_year, streams), np.zeros(0)

    def _project(self, points: range, paths: range, workspace: Workspace, wanted: BoolArray | None) -> Iterator[Piece]:
        """Each loss before today's liability is taken off."""
        chosen = np.arange(len(paths)) if wanted is None else np.flatnonzero(wanted)
        if not len(chosen):
            return
        first_year = self.revaluation.first_year(paths).take(chosen)
        liabilities, moves = self.liabilities(points, paths, first_year, workspace)
        if len(moves):
            yield Piece(None, self.model.discount[11] * moves, first_row=1)
        losses = np.zeros((len(points), 1, len(paths)))
        losses[:, 0, chosen] = self.revaluation.losses(self.model.policies(points), first_year, liabilities)
        yield from map(Piece, points, losses)

    def _measure(self, part: int, workspace: Workspace) -> None:
        losses = self.paths.sample(workspace, 0)
        measures = losses.risk_measures("var", self._levels), losses.risk_measures("tvar", self._levels)
        estimates = [*measures, losses.mean(), losses.quantiles(PROBABILITIES)]
        if self.proxy:
            edges = losses.tail_edges([*self._levels, *PROBABILITIES])
            everywhere, in_tail, on_edge = np.split(self._fitting_error(workspace, edges), [1, 1 + len(edges)])
            levels = len(self._levels)
            errors = on_edge[:levels], in_tail[:levels], everywhere[0], on_edge[levels:]
            estimates = list(map(Estimate.with_error_from, estimates, errors))
        workspace.put("tails", pack(dict(zip(_OF_LOSS, estimates, strict=True))))

    def _fitting_error(self, workspace: Workspace, edges: FloatArray) -> FloatArray:
        """The mean move of the proxy's copies: over all outcomes, over each tail, and over each tail's edge."""
        moves, counts = np.zeros((1 + 2 * len(edges), COPIES)), np.zeros((1 + 2 * len(edges), 1))
        for batch in range(len(self.paths.batches)):
            values = self.paths.values(workspace, range(1 + COPIES), batch)
            weights = np.vstack([np.ones(values.shape[1]), *tail_weights(edges, values[0])])
            moves += np.einsum("wp,cp->wc", weights, values[1:])
            counts += weights.sum(axis=1, keepdims=True)
        return np.asarray(moves / counts / np.sqrt(COPIES - 1))
