"""The distribution of a guarantee's discounted cost, unhedged and hedged; Frantz et al. (2003), section 2."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from clusterprice.arrays import FloatArray
from clusterprice.risk.sample import Sample
from clusterprice.scenario.hedging import HedgingCell
from clusterprice.studies.base import (
    Labels,
    Results,
    Stage,
    Study,
    Variable,
    Workspace,
    gather,
    numbered,
    pack,
    stored_sample,
)
from clusterprice.studies.caveats import thin_tails
from clusterprice.studies.hedging.comparison import Comparison
from clusterprice.studies.hedging.delta import units_held
from clusterprice.studies.real_world import SECONDS_PER_PATH_MONTH, RealWorldPaths
from clusterprice.studies.variables import PROBABILITIES, VARIABLES, variables

APPROACHES = ("actuarial", "financial")
_OF_COST = ("cost_mean", "cost_std", "cost_quantile", "cost_var", "cost_tvar")


class HedgingStudy(Study):
    def __init__(self, cell: HedgingCell) -> None:
        self._cell, self._hedging, self._paths = cell, cell.hedging, RealWorldPaths(cell)
        self._comparison = Comparison(cell) if cell.capital else None

    def variables(self) -> list[Variable]:
        own = [replace(VARIABLES["pure_premium_exact"], dims=("approach",)), *variables(*_OF_COST, "trading_cost")]
        return own + (self._comparison.variables() if self._comparison else [])

    def coordinates(self) -> Mapping[str, Labels]:
        own: dict[str, Labels] = {"approach": APPROACHES, "level": self._hedging.levels, "probability": PROBABILITIES}
        return {**own, **(self._comparison.coordinates() if self._comparison else {})}

    def stages(self) -> list[Stage]:
        size, months, paths = len(self._paths.batches[-1]), self._paths.months, self._cell.paths
        hedge = (5e-8 * size + 2e-8 * min(size, 400) * months / 2 + 1e-4) * months / self._hedging.reset_months
        seconds = SECONDS_PER_PATH_MONTH * size * months + hedge
        return [
            Stage("hedged paths", len(self._paths.batches), self._project, seconds, 20 * size * months, 24 * size),
            Stage("distributions", 2, self._measure, 4e-7 * paths + 3e-3, Sample.memory(paths)),
            *(self._comparison.stages() if self._comparison else []),
        ]

    def results(self, workspace: Workspace) -> Results:
        results = self._comparison.results(workspace) if self._comparison else Results()
        costs = gather(workspace, numbered("distribution", range(2)))
        results.values |= {**costs, "trading_cost": costs["trading_cost"][1]}
        results.warnings += thin_tails(self._hedging.levels, self._cell.paths, "paths") + self._paths.warnings()
        # Equations 7 and 8.
        equity, cohort = self._cell.equity, self._paths.cohort
        premiums = [
            cohort.expected_future_costs(model) for model in (equity, equity.risk_neutral(self._cell.rates.rate))
        ]
        if premiums[0] is not None and premiums[1] is not None:
            results.values["pure_premium_exact"] = np.array([premiums[0][0], premiums[1][0]])
        return results

    def _project(self, batch: int, workspace: Workspace) -> None:
        claims, indices = [], []
        for paths in self._paths.simulate(self._paths.batches[batch]):
            claims.append(self._paths.cohort.future_costs(paths)[0])
            indices.append(paths.equity.index)
        unhedged, (gains, trading) = np.concatenate(claims), self._hedge(np.hstack(indices))
        workspace.put(
            f"costs/{batch}", {"actuarial": unhedged, "financial": unhedged - gains + trading, "trading": trading}
        )

    def _hedge(self, index: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The hedge's discounted gains, and what it costs to set up, reset and close."""
        cohort, months, every = self._paths.cohort, self._paths.months, self._hedging.reset_months
        chosen = self._hedging.volatility
        volatility = self._cell.equity.yearly_volatility if chosen is None else chosen
        discount = np.append(1.0, cohort.discount)
        gains, traded, held = np.zeros((3, index.shape[1]))
        for month in range(0, months, every):
            units, until = units_held(cohort, volatility, month, index[month]), min(month + every, months)
            traded += np.abs(units - held) * index[month] * discount[month]
            gains += units * (index[until] * discount[until] - index[month] * discount[month])
            held = units
        return gains, self._hedging.trading_cost * (traded + np.abs(held) * index[-1] * discount[-1])

    def _measure(self, approach: int, workspace: Workspace) -> None:
        cost, trading = (
            stored_sample(workspace, "costs", len(self._paths.batches), name, self._cell.paths)
            for name in (APPROACHES[approach], "trading")
        )
        levels = self._hedging.levels
        estimates = (
            cost.mean(),
            cost.deviation(),
            cost.quantiles(PROBABILITIES),
            cost.risk_measures("var", levels),
            cost.risk_measures("tvar", levels),
        )
        record = dict(zip(_OF_COST, estimates, strict=True)) | {"trading_cost": trading.mean()}
        workspace.put(f"distribution/{approach}", pack(record))
