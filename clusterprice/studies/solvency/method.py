"""What each way to find the one-year loss has in common: the figures that it takes from the outcomes' costs.

An outcome's *cost* is the first year's net cost and the liability after it, discounted: its loss, before today's
liability is taken off.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import pairwise

import numpy as np

from clusterprice.arrays import FloatArray, Record
from clusterprice.risk.estimate import Estimate, Sections
from clusterprice.risk.inner_bias import NestedSample, is_in_doubt
from clusterprice.scenario.solvency import SolvencyCell
from clusterprice.stages.base import Labels, Stage, Workspace, measuring_stage, pack
from clusterprice.studies.books.allocation import tail_weights
from clusterprice.studies.solvency.revaluation import Revaluation
from clusterprice.studies.variables import PROBABILITIES

OF_LOSS = ("loss_var", "loss_tvar", "loss_mean", "loss_quantile")
BIASES = ("loss_var_bias", "loss_tvar_bias", "loss_quantile_bias")
WHOLE = 0
"""The row of costs that is on all inner paths. One follows for each half of them."""
EDGES = "edges"
_RANKINGS = 150


class Method(ABC):
    """Its last stage leaves the record "tails", which `Tails.record` makes."""

    batches: Sequence[range]

    def __init__(self, cell: SolvencyCell, revaluation: Revaluation) -> None:
        self.cell = cell
        self.revaluation = revaluation
        self.model = revaluation.model

    @abstractmethod
    def stages(self) -> list[Stage]: ...

    @abstractmethod
    def costs(self, batches: Iterable[int], workspace: Workspace) -> Iterable[FloatArray]:
        """Those of each of these batches of outcomes."""

    @abstractmethod
    def stages_before_costs(self) -> list[Stage]:
        """Those that must have run, after today's, for `recomputed` and `later_cost`."""

    @abstractmethod
    def recomputed(self, batch: int, workspace: Workspace) -> FloatArray:
        """A batch's costs as the stages give them, for explaining a path."""

    @abstractmethod
    def later_cost(self, batch: int, place: int, workspace: Workspace) -> float | None:
        """The discounted liability after the year in one outcome, worked out alone. None if it cannot be."""

    def variable_names(self) -> list[str]:
        """Those of its own. `results` gives them."""
        return []

    def coordinates(self) -> Mapping[str, Labels]:
        return {}

    def results(self, workspace: Workspace) -> Mapping[str, Estimate | float]:
        return {}

    def warnings(self, figures: Mapping[str, Estimate], workspace: Workspace) -> list[str]:
        for measure in ("loss_var", "loss_tvar"):
            figure = figures[measure]
            if is_in_doubt(figures[f"{measure}_bias"], figure, figure.value - figures["loss_mean"].value):
                return [
                    "the inner paths are so few that their noise biases the tail by much. That bias is taken off "
                    "(see loss_var_bias), but what is left of it may exceed a third of the standard error; raise "
                    "solvency.inner_paths, or leave it out"
                ]
        return []

    def measuring_stage(self, name: str, run: Callable[[int, Workspace], None]) -> Stage:
        return measuring_stage(name, 1, run, self.cell.paths, _RANKINGS)

    def batches_within_sections(self, most: int) -> list[range]:
        """A section shares its inner draws, and no two sections do, so the standard errors include their noise."""
        batches = []
        for first, last in pairwise(Sections(self.cell.paths).edges.tolist()):
            batches += [range(start, min(start + most, last)) for start in range(first, last, most)]
        return batches


class Tails:
    """The figures of the loss, each without its inner bias. `read` gives the three rows of costs, batch by batch."""

    def __init__(self, cell: SolvencyCell, read: Callable[[], Iterable[FloatArray]], liability: Estimate) -> None:
        self._levels = cell.solvency.levels
        nested = NestedSample.of(cell.paths, read)
        costs = nested.whole
        self.edges = costs.tail_edges([*self._levels, *PROBABILITIES])
        var = costs.risk_measures("var", self._levels)
        tvar = costs.risk_measures("tvar", self._levels)
        quantiles = costs.quantiles(PROBABILITIES)
        of_costs = {
            "loss_var": nested.without_bias(var, nested.bias_of_quantiles(self._levels)),
            "loss_tvar": nested.without_bias(tvar, nested.bias_of_tvars(self._levels)),
            "loss_mean": costs.mean(),
            "loss_quantile": nested.corrected_quantiles(quantiles, PROBABILITIES),
        }
        uncorrected = {"loss_var": var, "loss_tvar": tvar, "loss_quantile": quantiles}
        self.biases = {f"{name}_bias": figure - of_costs[name] for name, figure in uncorrected.items()}
        self.uncorrected_vars = var.value
        """By level, and before today's liability is taken off."""
        self.figures = {name: estimate.less_independent(liability) for name, estimate in of_costs.items()}

    def deciding_means(self, batches: Iterable[tuple[FloatArray, FloatArray]]) -> dict[str, FloatArray]:
        """For each figure, the mean of some rows over the outcomes that decide it. A batch has its costs and its rows.

        Those are all outcomes for the mean, a tail for a TVaR, and its edge for a VaR or a quantile.
        """
        totals = counts = np.zeros(())
        for costs, rows in batches:
            weights = np.vstack([np.ones(len(costs)), *tail_weights(self.edges, costs)])
            totals = totals + np.einsum("wp,rp->wr", weights, rows)
            counts = counts + weights.sum(axis=1, keepdims=True)
        everywhere, in_tail, on_edge = np.split(totals / counts, [1, 1 + len(self.edges)])
        levels = len(self._levels)
        return {
            "loss_var": on_edge[:levels],
            "loss_tvar": in_tail[:levels],
            "loss_mean": everywhere[0],
            "loss_quantile": on_edge[levels:],
        }

    def record(self) -> Record:
        return {**pack(self.figures), **pack(self.biases), EDGES: self.edges[: len(self._levels)]}
