"""The fair value of a unit-linked book."""

from collections.abc import Mapping

import numpy as np

from clusterprice.models.equity.outside import OutsidePaths
from clusterprice.models.streams import Streams
from clusterprice.scenario.unit_linked import UnitLinkedValueCell
from clusterprice.studies.base import Labels, Results, Stage, Study, Variable, Workspace
from clusterprice.studies.policies import BookModel
from clusterprice.studies.unit_linked.market_value import MarketValue
from clusterprice.studies.variables import variables


class UnitLinkedValueStudy(Study):
    def __init__(self, cell: UnitLinkedValueCell) -> None:
        self.model = BookModel(cell)
        self.value = MarketValue(self.model, cell.paths, Streams(cell.seed), cell.valuation.greeks)
        self._formula = self.model.formula("formula", self.value.market.equity, self.value.market.growth)

    def variables(self) -> list[Variable]:
        by_point = ["guarantee_value_by_point", "fee_value_by_point"] * self.model.is_a_file
        exact = ["guarantee_value_exact", "fee_value_exact"] * bool(self._formula)
        return variables(
            "guarantee_value", "fee_value", "insurer_value", *exact, *self.value.greeks, *by_point, "discounted_index"
        )

    def coordinates(self) -> Mapping[str, Labels]:
        return {"year": range(1, self.model.years + 1), **self.model.coordinates()}

    def stages(self) -> list[Stage]:
        return [*self.value.stages(), *([self._formula.stage()] if self._formula else [])]

    def results(self, workspace: Workspace) -> Results:
        found = self.value.results(workspace)
        found["insurer_value"] = found["liability"] * -1
        results = Results({v.name: found[v.name] for v in self.variables() if not v.exact}, self.model.warnings())
        if self._formula:
            results.values["guarantee_value_exact"] = self._formula.by_year(workspace)[0]
            results.values["fee_value_exact"] = self._formula.fee_value(workspace)
        test = found["discounted_index"]
        if isinstance(self.model.cell.equity, OutsidePaths) and np.any(np.abs(test.value - 1) > 4 * test.error + 1e-6):
            results.warnings.append(
                "the outside scenarios fail the martingale test at these rates, so they are not risk-neutral "
                "and these are no market values"
            )
        return results
