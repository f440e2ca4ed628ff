"""The tables that every study of unit-linked policies has."""

from pydantic import Field, ValidationInfo, field_validator

from clusterprice.contracts.unit_linked import Portfolio, UnitLinked
from clusterprice.models.equity import Equity
from clusterprice.models.mortality import Mortality
from clusterprice.models.rates import ConstantRate
from clusterprice.scenario.cell import Cell
from clusterprice.scenario.rules import require_ages


class UnitLinkedCell(Cell):
    contract: UnitLinked
    portfolio: Portfolio
    rates: ConstantRate
    equity: Equity
    mortality: Mortality | None = Field(None, description="Without it nobody dies")

    @field_validator("mortality")
    @classmethod
    def _covers_the_portfolio(cls, mortality: Mortality | None, info: ValidationInfo) -> Mortality | None:
        if mortality and {"portfolio", "contract"} <= info.data.keys():
            require_ages(mortality, info.data["portfolio"].age, info.data["contract"].term)
        return mortality
