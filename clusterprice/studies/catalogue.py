"""The study that computes each kind of cell."""

from collections.abc import Callable
from typing import Any

from clusterprice.scenario.capital import CapitalCell
from clusterprice.scenario.cell import Cell
from clusterprice.scenario.hedging import HedgingCell
from clusterprice.scenario.with_profit import WithProfitSolvencyCell, WithProfitValueCell
from clusterprice.studies.base import Study
from clusterprice.studies.capital.study import CapitalStudy
from clusterprice.studies.hedging.study import HedgingStudy
from clusterprice.studies.with_profit.fair_value import WithProfitValueStudy
from clusterprice.studies.with_profit.solvency import WithProfitSolvencyStudy

_STUDIES: dict[type[Cell], Callable[[Any], Study]] = {
    CapitalCell: CapitalStudy,
    HedgingCell: HedgingStudy,
    WithProfitValueCell: WithProfitValueStudy,
    WithProfitSolvencyCell: WithProfitSolvencyStudy,
}


def study_of(cell: Cell) -> Study:
    return _STUDIES[type(cell)](cell)
