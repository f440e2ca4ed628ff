"""A unit-linked cell's book with its assumptions, as every study of it needs them."""

from collections.abc import Iterator, Mapping
from functools import cached_property

import numpy as np

from clusterprice.arrays import FloatArray
from clusterprice.contracts.cohort import Cohort, cohorts, has_formulas
from clusterprice.contracts.expected import Policies
from clusterprice.models.equity.base import EquityModel
from clusterprice.models.risk_neutral import RiskNeutral
from clusterprice.scenario.unit_linked import UnitLinkedCell
from clusterprice.studies.base import Labels, Stage, Workspace, numbered
from clusterprice.studies.book_paths import split_points


class BookModel:
    def __init__(self, cell: UnitLinkedCell) -> None:
        self.cell, self.book = cell, cell.book
        self.years = self.book.years
        self.months = 12 * self.years
        self.is_a_file = bool(cell.portfolio.columns)

    @cached_property
    def discount(self) -> FloatArray:
        """To each month's end."""
        return self.cell.rates.discount(np.arange(1, self.months + 1) / 12)

    @cached_property
    def risk_neutral(self) -> RiskNeutral | None:
        return RiskNeutral.of(self.cell.equity, self.cell.rates, self.months)

    def cohorts(self, points: range | None = None) -> Iterator[Cohort]:
        return cohorts(self.book, points or range(len(self.book)), self.cell.mortality, self.cell.lapse, self.discount)

    def policies(self, points: range) -> Policies:
        return Policies.of(self.book[points], self.cell.mortality, self.cell.lapse)

    def coordinates(self) -> Mapping[str, Labels]:
        return {"model_point": self.cell.portfolio.columns["id"].tolist()} if self.is_a_file else {}

    def formula(self, name: str, equity: EquityModel, growth: FloatArray | None = None) -> "Formula | None":
        return (
            Formula(self, name, equity, growth)
            if has_formulas(self.book, equity, self.cell.mortality, self.cell.lapse)
            else None
        )

    def warnings(self) -> list[str]:
        if self.book.maturity_guarantee.any() or (self.cell.mortality and self.book.death_guarantee.any()):
            return []
        return ["every cost is zero: there is no maturity_guarantee, and no death_guarantee with [mortality]"]


class Formula:
    """The exact mean of the book's costs from each year on."""

    def __init__(self, model: BookModel, name: str, equity: EquityModel, growth: FloatArray | None) -> None:
        self._model, self._name, self._equity, self._growth = model, name, equity, growth
        self._seconds = 2e-4 + model.months * equity.formula_seconds
        self._groups = split_points(len(model.book), self._seconds)

    def stage(self) -> Stage:
        return Stage(self._name, len(self._groups), self._evaluate, self._seconds * len(self._groups[0]), 2e7)

    def by_year(self, workspace: Workspace) -> FloatArray:
        return np.asarray(
            sum(record["by year"] for record in workspace.get(numbered(self._name, range(len(self._groups)))))
        )

    def fee_value(self, workspace: Workspace) -> float:
        """That of the rider fees, if `equity` is risk-neutral."""
        return float(sum(record["fees"] for record in workspace.get(numbered(self._name, range(len(self._groups))))))

    def _evaluate(self, group: int, workspace: Workspace) -> None:
        costs, fees = np.zeros(self._model.years), 0.0
        for cohort in self._model.cohorts(self._groups[group]):
            costs[: cohort.months // 12] += cohort.expected_future_costs(self._equity, self._growth)
            if rider_fee := self._model.book.rider_fee[cohort.point]:
                fees += rider_fee / cohort.fee * cohort.value_of_charges()
        workspace.put(f"{self._name}/{group}", {"by year": costs, "fees": np.array(fees)})
