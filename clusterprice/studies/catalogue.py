"""The study that computes each kind of cell."""

from collections.abc import Callable
from typing import Any

from clusterprice.scenario.capital import CapitalCell
from clusterprice.scenario.cell import Cell
from clusterprice.scenario.hedging import HedgingCell
from clusterprice.scenario.profit_sharing import ProfitSharingCell
from clusterprice.scenario.solve import SolvableCell
from clusterprice.scenario.unit_linked import UnitLinkedSolvencyCell, UnitLinkedValueCell
from clusterprice.scenario.with_profit import WithProfitSolvencyCell, WithProfitValueCell
from clusterprice.studies.base import Study
from clusterprice.studies.capital.study import CapitalStudy
from clusterprice.studies.hedging.study import HedgingStudy
from clusterprice.studies.profit_sharing.study import ProfitSharingStudy
from clusterprice.studies.solving import FairTermsStudy
from clusterprice.studies.unit_linked.fair_value import UnitLinkedValueStudy
from clusterprice.studies.unit_linked.solvency import UnitLinkedSolvencyStudy
from clusterprice.studies.with_profit.fair_value import WithProfitValueStudy
from clusterprice.studies.with_profit.solvency import WithProfitSolvencyStudy

_STUDIES: dict[type[Cell], Callable[[Any], Study]] = {
    CapitalCell: CapitalStudy,
    HedgingCell: HedgingStudy,
    UnitLinkedValueCell: UnitLinkedValueStudy,
    UnitLinkedSolvencyCell: UnitLinkedSolvencyStudy,
    WithProfitValueCell: WithProfitValueStudy,
    WithProfitSolvencyCell: WithProfitSolvencyStudy,
    ProfitSharingCell: ProfitSharingStudy,
}


def study_of(cell: Cell) -> Study:
    if isinstance(cell, SolvableCell) and cell.solve:
        return FairTermsStudy(cell, study_of)
    return _STUDIES[type(cell)](cell)
