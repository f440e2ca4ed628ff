"""The study that computes each kind of cell."""

from collections.abc import Callable
from typing import Any

from clusterprice.scenario.capital import CapitalCell
from clusterprice.scenario.cell import Cell
from clusterprice.studies.base import Study
from clusterprice.studies.capital.study import CapitalStudy

_STUDIES: dict[type[Cell], Callable[[Any], Study]] = {
    CapitalCell: CapitalStudy,
}


def study_of(cell: Cell) -> Study:
    return _STUDIES[type(cell)](cell)
