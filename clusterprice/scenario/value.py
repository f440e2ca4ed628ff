"""The schema of the fair value of a book."""

from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Field, ValidationInfo, field_validator

from clusterprice.books.portfolio import Portfolio
from clusterprice.cells.rules import IsRiskNeutralMonthly
from clusterprice.cells.solve import Ranges, SolvableCell
from clusterprice.markets.equity import Equity
from clusterprice.parameters import ADDED_LATER, Distinct, Parameters, written
from clusterprice.scenario.book import BookCell


class Valuation(Parameters):
    """What the fair value comes with."""

    greeks: bool = Field(True, description="Delta, vega and rho, each of which takes two more projections")
    key_maturities: Annotated[
        list[Annotated[float, Field(gt=0, le=250)]], Field(max_length=50), Distinct, ADDED_LATER
    ] = Field(
        [2.0, 5.0, 10.0, 20.0, 30.0], description="Those of `rho_by_maturity`, in years; an empty list leaves it out"
    )
    cash_flows: Annotated[bool, ADDED_LATER] = Field(True, description="Cash flows, lives and funds in force by year")


class ValueCell(BookCell, SolvableCell):
    """The market value of the guarantees and of the rider fees."""

    WHAT_MOVES_PRICES: ClassVar = "delta"
    WHAT_IS_SAMPLED: ClassVar = "there are no figures by model point, as the paths value"

    study: Literal["fair-value"]
    equity: Annotated[Equity | None, IsRiskNeutralMonthly] = None
    valuation: Valuation = Field(default_factory=lambda: Valuation.model_validate({}))

    @property
    def sample_size(self) -> int | None:
        return self.sampling_in_use.sample_size(len(self.book), by_default=None)

    @classmethod
    def solvable(cls, solve: dict[str, Any]) -> Ranges:
        contract_class: Any = cls.model_fields["contract"].annotation
        return Ranges(contract_class.solvable(solve))

    @field_validator("portfolio")
    @classmethod
    def _leaves_the_key_to_solve(cls, portfolio: Portfolio, info: ValidationInfo) -> Portfolio:
        key = str(written(info, "solve", "key")).rpartition(".")[2]
        if portfolio.has_column(key):
            raise ValueError(f"{portfolio.file} has a column {key}, which would override the value that is solved for")
        groups = (info.data.get("groups") or {}).values()
        with_their_own = [group for group in groups if f"contract.{key}" in group.keys_overridden]
        if with_their_own and portfolio.book and len(with_their_own) == len(portfolio.book.group_labels):
            raise ValueError(f"has a {key} for every group, which would override the value that is solved for")
        return portfolio

    def warnings(self) -> dict[str, str]:
        warnings = super().warnings()
        with_their_own = self.groups_with_their_own(self.solve.key) if self.solve else []
        if with_their_own:
            warnings["solve"] = (
                f"the value that is solved for does not reach the groups with their own ({', '.join(with_their_own)}), "
                "so the other policies must make the whole book fair"
            )
        return warnings

    def solved_at(self, value: float) -> Self:
        cell = super().solved_at(value)
        return cell.model_copy(update={"portfolio": cell.portfolio.with_contract(cell.contract)})
