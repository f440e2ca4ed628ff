"""The schema of the one-year loss of a book."""

from typing import Annotated, Any, Literal

from pydantic import Field, field_validator

from clusterprice.cells.rules import IsRiskNeutralMonthly
from clusterprice.markets.equity import Equity
from clusterprice.parameters import Levels, Parameters, Whole
from clusterprice.scenario.book import BookCell
from clusterprice.scenario.market_rules import has_outside_paths

_SAMPLE_SIZE = 200


class OneYearLoss(Parameters):
    """How the liability after one year is found."""

    levels: Levels = Field([0.995], description="The confidence levels; Solvency II's is 0.995")
    method: Literal["nested", "proxy"] = Field("nested", description="`proxy` values a few outcomes, and fits the rest")
    inner_paths: Annotated[int, Field(ge=2, le=10**7), Whole] | None = Field(
        None,
        description="The risk-neutral paths that value one outcome. Without it the engine chooses them, and "
        "`nested` spends them on the tail",
    )
    degree: Annotated[int, Field(ge=1, le=12), Whole] = Field(6, description="Of the polynomial of `proxy`")


class SolvencyCell(BookCell):
    """The loss over one real-world year."""

    study: Literal["solvency"]
    equity: Annotated[Equity | None, IsRiskNeutralMonthly] = None
    solvency: OneYearLoss = Field(default_factory=lambda: OneYearLoss.model_validate({}))

    @property
    def sample_size(self) -> int | None:
        return self.sampling_in_use.sample_size(len(self.book), by_default=_SAMPLE_SIZE)

    @field_validator("rates", "equity", "indices")
    @classmethod
    def _can_make_inner_paths(cls, table: Any) -> Any:
        if has_outside_paths(table):
            raise ValueError(
                "outside scenarios cannot be restarted after a year; they serve capital, hedging, deficiency and "
                "fair-value"
            )
        return table
