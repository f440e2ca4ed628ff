"""The solvency index of a with-profit insurer after one year; Ballotta (2006), section 2.3."""

import math
from collections.abc import Iterator, Mapping
from functools import cached_property

import numpy as np
from scipy.special import ndtr

from clusterprice.arrays import FloatArray
from clusterprice.errors import PermanentError
from clusterprice.models.streams import Streams
from clusterprice.risk.estimate import Estimate
from clusterprice.risk.nodes import tail_deviations
from clusterprice.risk.sample import Sample
from clusterprice.scenario.with_profit import WithProfitSolvencyCell
from clusterprice.studies.base import (
    Labels,
    Results,
    Stage,
    Study,
    Variable,
    Workspace,
    numbered,
    split_paths,
    stored_sample,
)
from clusterprice.studies.caveats import thin_tails
from clusterprice.studies.variables import PROBABILITIES, variables
from clusterprice.studies.with_profit.revaluation import Revaluation
from clusterprice.studies.with_profit.valuation import RiskNeutralPaths, Valuation

_OUTER_BATCH = 250_000
# Outcomes at these normal scores stand for all of them, where the inner paths' error is measured.
_SCORES = np.linspace(-5, 5, 201)
_OWN = ("solvency_var", "solvency_tvar", "solvency_index", "solvency_index_quantile", "risk_bearing_capital")


class WithProfitSolvencyStudy(Study):
    def __init__(self, cell: WithProfitSolvencyCell) -> None:
        self._cell, self._levels = cell, cell.solvency.levels
        self.inner = RiskNeutralPaths(cell, cell.solvency.inner_paths)
        self.revaluation = Revaluation(self.inner)
        self.batches = split_paths(cell.paths, _OUTER_BATCH)

    def variables(self) -> list[Variable]:
        return variables(*_OWN, *self.inner.variable_names())

    def coordinates(self) -> Mapping[str, Labels]:
        return {"level": self._levels, "probability": PROBABILITIES}

    def stages(self) -> list[Stage]:
        today, size = self.inner.stage(), min(self._cell.paths, _OUTER_BATCH)
        inner_bytes = 24 * self.inner.run_size
        seconds = 3e-7 * (size + self.inner.sections.paths)
        return [
            today,
            Stage("inner paths", today.parts, self._store_inner_paths, today.seconds, today.memory, inner_bytes),
            Stage("outcomes", len(self.batches), self._revalue, seconds, 200 * _OUTER_BATCH, 8 * size),
            Stage("tails", 1, self._measure, 6e-7 * self._cell.paths + 0.01, Sample.memory(self._cell.paths)),
        ]

    def results(self, workspace: Workspace) -> Results:
        results = self.inner.report(self.inner.valuation(workspace))
        (tails,) = workspace.get(["tails"])
        results.values |= {name: Estimate(tails[name]) for name in _OWN}
        results.warnings += thin_tails(self._levels, self._cell.paths, "paths")
        return results

    def _store_inner_paths(self, run: int, workspace: Workspace) -> None:
        inner = self.revaluation.inner_paths(run)
        workspace.put(f"inner/{run}", {"paths": inner})
        workspace.put(f"skeleton/{run}", {"totals": self.revaluation.total_surplus(inner, self._skeleton)})

    def bonus_values(self, growth: FloatArray, workspace: Workspace) -> FloatArray:
        """The terminal bonus option after a year of each of these growths."""
        order, surplus = np.argsort(growth), np.zeros(len(growth))
        for inner in self._inner_batches(workspace):
            surplus[order] += self.revaluation.total_surplus(inner, growth[order])
        return surplus / self.inner.sections.paths

    def losses(self, growth: FloatArray, workspace: Workspace) -> FloatArray:
        bonus = Estimate(self.bonus_values(growth, workspace)[:, None])
        return self._loss(self.inner.valuation(workspace), growth, bonus).value

    def _revalue(self, batch: int, workspace: Workspace) -> None:
        workspace.put(f"outcomes/{batch}", {"loss": self.losses(self.outcomes(batch), workspace)})

    def _measure(self, part: int, workspace: Workspace) -> None:
        """The error has two independent parts: the outer paths', and that of the inner paths which all share."""
        today = self.inner.valuation(workspace)
        runs = workspace.get(numbered("skeleton", range(self.inner.runs)))
        skeleton = self._loss(today, self._skeleton, self.inner.mean(np.array([run["totals"] for run in runs])))
        weights = np.diff(ndtr((_SCORES[1:] + _SCORES[:-1]) / 2), prepend=0, append=1)
        at_level, beyond_level = tail_deviations(skeleton, weights, self._levels)
        at_probability, _ = tail_deviations(skeleton * -1, weights, PROBABILITIES)

        losses = stored_sample(workspace, "outcomes", len(self.batches), "loss", self._cell.paths)
        index = losses.negated()
        estimates = (
            losses.risk_measures("var", self._levels).with_error_from(at_level),
            losses.risk_measures("tvar", self._levels).with_error_from(beyond_level),
            index.mean().with_error_from(-skeleton.weighted_sum(weights).deviations),
            index.quantiles(PROBABILITIES).with_error_from(at_probability),
            self._todays_capital(today),
        )
        workspace.put("tails", {name: estimate.packed for name, estimate in zip(_OWN, estimates, strict=True)})

    def _loss(self, today: Valuation, growth: FloatArray, bonus: Estimate) -> Estimate:
        """Minus the solvency index. It keeps as many deviations as `bonus` has: all, or none."""
        invested, rate, capital = (
            Estimate(estimate.packed[: bonus.packed.shape[-1]])
            for estimate in (self._invested(today), self._bonus_rate(today), self._todays_capital(today))
        )
        later = (invested * growth - bonus.times(rate)).shifted(-self.revaluation.guaranteed_benefit(growth))
        return (capital - later * math.exp(-self.inner.rates[0])) / invested

    def _invested(self, today: Valuation) -> Estimate:
        """The fund, and the price of the default option as a safety loading."""
        return today.default_option.shifted(self._cell.contract.assets)

    def _todays_capital(self, today: Valuation) -> Estimate:
        bonus = today.terminal_bonus.times(self._bonus_rate(today))
        return (self._invested(today) - bonus).shifted(-today.guaranteed_benefit_exact)

    def _bonus_rate(self, today: Valuation) -> Estimate:
        if (given := self._cell.contract.terminal_bonus_rate) is not None:
            return self.inner.sections.constant(given)
        if today.fair_bonus_rate is None:
            raise PermanentError("no path has any surplus, so no bonus rate is fair; set contract.terminal_bonus_rate")
        return today.fair_bonus_rate

    def outcomes(self, batch: int) -> FloatArray:
        """The fund's real-world growth in the first year."""
        size = len(self.batches[batch])
        return np.exp(self._cell.equity.log_returns(Streams(self._cell.seed).at(batch), 1, (size,)))

    @cached_property
    def _skeleton(self) -> FloatArray:
        outcomes = np.sort(self.outcomes(0))
        return np.asarray(outcomes[(ndtr(_SCORES) * len(outcomes)).astype(np.int64)])

    def _inner_batches(self, workspace: Workspace) -> Iterator[FloatArray]:
        runs, together = range(self.inner.runs), _OUTER_BATCH // self.inner.run_size
        for first in runs[::together]:
            yield np.hstack([run["paths"] for run in workspace.get(numbered("inner", runs[first : first + together]))])
