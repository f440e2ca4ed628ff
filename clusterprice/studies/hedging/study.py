"""The distribution of a guarantee's discounted cost, unhedged and hedged; Frantz et al. (2003), section 2."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np

from clusterprice.arrays import BoolArray
from clusterprice.contracts.cohort import Cohort, CohortPaths
from clusterprice.models.world import World
from clusterprice.risk.sample import Sample
from clusterprice.scenario.hedging import HedgingCell
from clusterprice.studies.allocation import Allocation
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
)
from clusterprice.studies.book_paths import BookPaths, Piece, split_points
from clusterprice.studies.caveats import thin_tails
from clusterprice.studies.hedging.comparison import Comparison
from clusterprice.studies.hedging.delta import resets
from clusterprice.studies.real_world import MARKET_SECONDS, RealWorldPaths
from clusterprice.studies.variables import PROBABILITIES, VARIABLES, variables

APPROACHES = ("actuarial", "financial")
_OF_COST = ("cost_mean", "cost_std", "cost_quantile", "cost_var", "cost_tvar")


class HedgingStudy(Study):
    """The rows of the costs are the two approaches', and the cost of trading."""

    def __init__(self, cell: HedgingCell) -> None:
        self._cell, self.hedging = cell, cell.hedging
        self.paths = paths = RealWorldPaths(cell)
        self._comparison = Comparison(cell) if cell.capital else None
        size, months = len(paths.batches[-1]), paths.months
        each = (
            size * paths.point_seconds
            + (5e-8 * size + 1e-8 * min(size, 400) * months + 1e-4) * months / cell.hedging.reset_months
        )
        groups = split_points(len(paths.book), each)
        seconds = each * len(groups[0]) + MARKET_SECONDS * size * months
        self.costs = BookPaths("hedged paths", 3, groups, paths.batches, self._project, seconds, 30 * size * months)
        self._allocation = Allocation(self.costs, [0, 1], cell.hedging.levels) if paths.is_a_file else None
        # Equations 7 and 8.
        market = paths.risk_neutral
        formulas = (
            paths.formula("actuarial", cell.equity),
            market and paths.formula("financial", market.equity, market.growth),
        )
        self._formulas = [formula for formula in formulas if formula] if all(formulas) else []

    def variables(self) -> list[Variable]:
        own = variables(*_OF_COST, "trading_cost")
        if self._formulas:
            own.append(replace(VARIABLES["pure_premium_exact"], dims=("approach",)))
        if self._allocation:
            own += [
                VARIABLES["cost_mean_by_point"],
                replace(VARIABLES["allocated_tvar"], dims=("approach", "level", "model_point")),
            ]
        return own + (self._comparison.variables() if self._comparison else [])

    def coordinates(self) -> Mapping[str, Labels]:
        own: dict[str, Labels] = {"approach": APPROACHES, "level": self.hedging.levels, "probability": PROBABILITIES}
        return {**own, **self.paths.coordinates(), **(self._comparison.coordinates() if self._comparison else {})}

    def stages(self) -> list[Stage]:
        return [
            *self.costs.stages(),
            Stage("distributions", 2, self._measure, 4e-7 * self._cell.paths + 3e-3, Sample.memory(self._cell.paths)),
            *(formula.stage() for formula in self._formulas),
            *(self._allocation.stages() if self._allocation else []),
            *(self._comparison.stages() if self._comparison else []),
        ]

    def results(self, workspace: Workspace) -> Results:
        results = self._comparison.results(workspace) if self._comparison else Results()
        costs = gather(workspace, numbered("distribution", range(2)))
        results.values |= {**costs, "trading_cost": costs["trading_cost"][1]}
        results.warnings += thin_tails(self.hedging.levels, self._cell.paths, "paths") + self.paths.warnings()
        if self._formulas:
            results.values["pure_premium_exact"] = np.array(
                [formula.by_year(workspace)[0] for formula in self._formulas]
            )
        if self._allocation:
            results.values["cost_mean_by_point"], results.values["allocated_tvar"] = self._allocation.results(workspace)
        return results

    @cached_property
    def volatility(self) -> float:
        return self._cell.equity.yearly_volatility if self.hedging.volatility is None else self.hedging.volatility

    def simulate(self, points: range, paths: range) -> Iterator[tuple[Cohort, CohortPaths]]:
        """A whole batch at a time, which shares out the cost of tabulating the delta."""
        blocks = list(self.paths.worlds(paths))
        world = World.join([block[0] for block in blocks])
        for cohort in self.paths.cohorts(points):
            yield cohort, CohortPaths.join(world, [cohort.simulate(block, streams) for block, streams, _ in blocks])

    def _project(self, points: range, paths: range, workspace: Workspace, wanted: BoolArray | None) -> Iterator[Piece]:
        for cohort, simulated in self.simulate(points, paths):
            claims, (gains, trading) = cohort.future_costs(simulated)[0], np.zeros((2, len(paths)))
            for _, _, gain, traded in resets(cohort, simulated, self.volatility, self.hedging.reset_months):
                gains += gain
                trading += self.hedging.trading_cost * traded
            yield Piece(cohort.point, np.array([claims, claims - gains + trading, trading]))

    def _measure(self, approach: int, workspace: Workspace) -> None:
        cost, levels = self.costs.sample(workspace, approach), self.hedging.levels
        estimates = (
            cost.mean(),
            cost.deviation(),
            cost.quantiles(PROBABILITIES),
            cost.risk_measures("var", levels),
            cost.risk_measures("tvar", levels),
        )
        record = dict(zip(_OF_COST, estimates, strict=True)) | {"trading_cost": self.costs.sample(workspace, 2).mean()}
        workspace.put(f"distribution/{approach}", pack(record))
