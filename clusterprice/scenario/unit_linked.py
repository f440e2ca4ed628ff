"""The tables that every study of unit-linked policies has."""

from pydantic import Field

from clusterprice.contracts.unit_linked import Portfolio, UnitLinked
from clusterprice.models.equity import Equity
from clusterprice.models.mortality import Makeham
from clusterprice.models.rates import ConstantRate
from clusterprice.scenario.cell import Cell


class UnitLinkedCell(Cell):
    contract: UnitLinked
    portfolio: Portfolio
    rates: ConstantRate
    equity: Equity
    mortality: Makeham | None = Field(None, description="Without it nobody dies")
