"""The `[sampling]` of a book of monthly policies."""

from typing import Annotated, Any, Literal

from pydantic import Field, ValidatorFunctionWrapHandler, field_validator

from clusterprice.parameters import Parameters, Whole

_FEWEST_POINTS = 10
LARGEST_UNSAMPLED_BOOK = 1000
"""By default, inner simulations value all the model points of a book up to this size."""


class BookSampling(Parameters):
    """How risk-neutral paths are drawn, and how many model points each of them values."""

    method: Literal["sobol", "plain"] = Field("sobol", description="Sobol points need far fewer paths")
    model_points: Literal["all"] | Annotated[int, Field(ge=_FEWEST_POINTS), Whole] | None = Field(
        None,
        description="The size of each sample of the book. Without it, only inner "
        f"simulations take samples, and only of a book of over {LARGEST_UNSAMPLED_BOOK:,} model points",
    )

    @field_validator("model_points", mode="wrap")
    @classmethod
    def _is_all_or_a_number(cls, value: Any, check: ValidatorFunctionWrapHandler) -> Any:
        """One message serves for both kinds of value."""
        try:
            return check(value)
        except ValueError:
            raise ValueError(f'is {value!r}; it must be "all", or a whole number from {_FEWEST_POINTS} up') from None

    def sample_size(self, points: int, by_default: int | None) -> int | None:
        """That for a book of so many model points; None if all are valued."""
        if self.model_points is None:
            return by_default if points > LARGEST_UNSAMPLED_BOOK else None
        if self.model_points == "all" or self.model_points >= points:
            return None
        return self.model_points


DEFAULT_SAMPLING = BookSampling(method="sobol", model_points=None)
