"""The fair value of a with-profit contract; Ballotta (2006), section 2.2."""

from collections.abc import Mapping

from clusterprice.scenario.with_profit import WithProfitValueCell
from clusterprice.studies.base import Labels, Results, Stage, Study, Variable, Workspace
from clusterprice.studies.variables import variables
from clusterprice.studies.with_profit.valuation import RiskNeutralPaths


class WithProfitValueStudy(Study):
    def __init__(self, cell: WithProfitValueCell) -> None:
        self.paths, self._bonus_rate = RiskNeutralPaths(cell, cell.paths), cell.contract.terminal_bonus_rate

    def variables(self) -> list[Variable]:
        return variables(
            *self.paths.variable_names(), *["policyholder_value", "insurer_value"] * (self._bonus_rate is not None)
        )

    def coordinates(self) -> Mapping[str, Labels]:
        return {}

    def stages(self) -> list[Stage]:
        return [self.paths.stage()]

    def results(self, workspace: Workspace) -> Results:
        today = self.paths.valuation(workspace)
        results = self.paths.report(today)
        if self._bonus_rate is not None:
            options = today.terminal_bonus * self._bonus_rate - today.default_option
            value = results.values["policyholder_value"] = options.shifted(today.guaranteed_benefit_exact)
            results.values["insurer_value"] = (value * -1).shifted(self.paths.contract.premium)
        return results
