"""Interest from an outside generator."""

from typing import Literal, Self

import numpy as np
from pydantic import Field, ValidationInfo, model_validator

from clusterprice.arrays import FloatArray
from clusterprice.markets.outside_series import OutsideSeries
from clusterprice.markets.rates import RateModel
from clusterprice.randomness.streams import Streams
from clusterprice.readers.paths import read_deflators

_LARGEST_VOLATILITY_OF_CASH = 0.05


class OutsideRates(OutsideSeries, RateModel):
    """Each path is discounted by its own deflators, or by one over its cash index."""

    values: Literal["index", "deflator", "cash-index", "growth", "return"] | None = Field(
        None,
        description="An `index` is deflators or a cash index, as the file shows; that is the default. "
        "`growth` and `return` are those of cash in each month.",
    )

    @model_validator(mode="after")
    def _read(self, info: ValidationInfo) -> Self:
        self._load(info, "rates", read_deflators)
        return self

    @property
    def longest(self) -> float:
        return self.months / 12

    def doubts_as_a_cash_account(self) -> list[str]:
        """A study of the real world must discount by interest alone, which moves far less than a market's deflator."""
        volatility = self.yearly_volatility
        if volatility <= _LARGEST_VOLATILITY_OF_CASH:
            return []
        return [
            f"{self.file}: its discount factors have a volatility of {volatility:.0%} a year, as no cash account does. "
            "They look like state-price deflators, which weight each path's loss by its market price, and so make "
            "every tail wrong; give the generator's cash index as [rates]"
        ]

    def discount(self, years: FloatArray) -> FloatArray:
        """The mean deflator stands for today's curve."""
        return np.asarray(np.interp(12 * years, np.arange(self.months + 1), self.mean_by_month))

    def discount_over_its_mean(self, streams: Streams, months: int, paths: int) -> FloatArray:
        """From each month's end, by month and path."""
        return np.asarray(self.block(streams, months, paths)[1:] / self.mean_by_month[1 : months + 1, None])
