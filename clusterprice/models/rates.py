"""Risk-free interest."""

from typing import Literal

import numpy as np
from pydantic import Field

from clusterprice.arrays import FloatArray
from clusterprice.parameters import Parameters, Rate


class ConstantRate(Parameters):
    """One rate for every maturity."""

    model: Literal["constant"]
    rate: Rate = Field(description="Yearly, continuously compounded")

    def discount(self, years: FloatArray) -> FloatArray:
        return np.exp(-self.rate * years)

    def yearly_forwards(self, years: int) -> FloatArray:
        """The continuously compounded rate of each year."""
        return np.full(years, self.rate)
