"""The unhedged guarantee's capital and premium, beside a non-life book's; Frantz et al. (2003), section 3."""

from collections.abc import Mapping

import numpy as np

from clusterprice.arrays import FloatArray
from clusterprice.risk.estimate import Estimate
from clusterprice.scenario.capital import CapitalCell
from clusterprice.scenario.hedging import HedgingCell
from clusterprice.studies.base import Labels, Results, Stage, Study, Variable, Workspace
from clusterprice.studies.capital.study import CapitalStudy
from clusterprice.studies.hedging.pareto import solvency_level
from clusterprice.studies.premium import technico_financial_premium
from clusterprice.studies.variables import variables

# The hedging study has these by approach.
_LEFT_OUT = ("pure_premium", "pure_premium_exact", "pure_premium_by_point", "allocated_tvar")


class Comparison(Study):
    def __init__(self, cell: HedgingCell) -> None:
        shared = {name: getattr(cell, name) for name in CapitalCell.model_fields}
        self._cell = CapitalCell.model_construct(**shared | {"study": "capital"})
        self._capital, self._pareto = CapitalStudy(self._cell), cell.pareto

    def variables(self) -> list[Variable]:
        names = ["pareto_claims_exact", "pareto_capital_exact", *["pareto_premium_exact"] * bool(self._cell.pricing)]
        guarantee = [variable for variable in self._capital.variables() if variable.name not in _LEFT_OUT]
        return guarantee + (variables(*names) if self._pareto else [])

    def coordinates(self) -> Mapping[str, Labels]:
        return {**self._capital.coordinates(), **({"pareto_index": self._pareto.indices} if self._pareto else {})}

    def stages(self) -> list[Stage]:
        return self._capital.stages()

    def results(self, workspace: Workspace) -> Results:
        results = self._capital.results(workspace)
        results.values = {name: value for name, value in results.values.items() if name not in _LEFT_OUT}
        if self._pareto and isinstance(reserve := results.values.get("reserve_exact"), np.ndarray):
            self._add_pareto(results, reserve)
        elif self._pareto:
            results.warnings.append("the Pareto book is left out: this guarantee has no exact pure premium to match")
        return results

    def _add_pareto(self, results: Results, reserve: FloatArray) -> None:
        """Each year's claims are paid at its end, and have the value of the guarantee's in that year."""
        assert self._pareto
        cell, threshold, years = self._cell, self._pareto.threshold, len(reserve)
        discount = cell.rates.discount(np.arange(years + 1.0))
        claims = np.maximum(-np.diff(reserve * discount[:-1], append=0), 0) / discount[1:]
        counts, capitals = [], []
        for index in self._pareto.indices:
            counts.append(claims * (index - 1) / (index * threshold))
            levels, resolved = zip(
                *(
                    solvency_level(
                        index,
                        threshold * discount[year + 1 :] / discount[year],
                        counts[-1][year:],
                        cell.capital.measure,
                        cell.capital.level,
                    )
                    for year in range(years)
                ),
                strict=True,
            )
            capitals.append(np.array(levels) - reserve)
            if not all(resolved):
                results.warnings.append(
                    "the Pareto book has too many claims for its grid, which overstates its capital; "
                    "raise pareto.threshold"
                )
        results.values |= {"pareto_claims_exact": np.sum(counts, axis=1), "pareto_capital_exact": np.array(capitals)}
        if cell.pricing:
            capital, today = Estimate(np.transpose(capitals)[..., None]), Estimate(reserve[:1])
            premium = technico_financial_premium(cell.pricing, cell.rates.yearly_forwards(years), today, capital)
            results.values["pareto_premium_exact"] = premium.value
