"""Risk-free interest and inflation."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field
from scipy.special import exprel

from clusterprice.arrays import FloatArray
from clusterprice.parameters import Parameters, Rate

# Gauss-Legendre on [0, 1], which is exact to rounding for the exponentials of a mean-reverting rate.
_points, _weights = np.polynomial.legendre.leggauss(48)
YEAR_POINTS, YEAR_WEIGHTS = (_points + 1) / 2, _weights / 2


class ConstantRate(Parameters):
    """One rate for every maturity."""

    model: Literal["constant"]
    rate: Rate = Field(description="Yearly, continuously compounded")

    def discount(self, years: FloatArray) -> FloatArray:
        return np.exp(-self.rate * years)

    def yearly_forwards(self, years: int) -> FloatArray:
        """The continuously compounded rate of each year."""
        return np.full(years, self.rate)


class MeanReverting(Parameters):
    """A short rate with `d rate = speed * (mean - rate) dt + volatility dW`; Wu (2009), eq. 4.6 and 4.11."""

    model: str
    mean: Rate = Field(description="The level that the rate is drawn to")
    speed: Annotated[float, Field(ge=0, le=20)] = Field(description="How fast, per year")
    volatility: Annotated[float, Field(ge=0, le=0.2)] = Field(description="Of the rate, per root year")
    initial: Rate | None = Field(None, description="Today's rate; by default the mean")

    @property
    def today(self) -> float:
        return self.mean if self.initial is None else self.initial

    def duration(self, years: FloatArray | float) -> FloatArray:
        """What a unit more of today's rate adds to its integral; B in eq. 4.7."""
        return np.asarray(years * exprel(-self.speed * np.asarray(years, dtype=float)))

    def integral_variance(self, years: int) -> FloatArray:
        """That of the rate's integral over 0, 1, ... years. The textbook formula cancels badly at low speeds."""
        yearly = (self.duration(np.arange(years)[:, None] + YEAR_POINTS) ** 2 * YEAR_WEIGHTS).sum(axis=1)
        return np.asarray(self.volatility**2 * np.append(0, np.cumsum(yearly)))

    def integral_mean(self, years: FloatArray, rate: FloatArray | float) -> FloatArray:
        return np.asarray(self.mean * years + (rate - self.mean) * self.duration(years))

    def bond_prices(self, years: int) -> FloatArray:
        """For maturities 1, 2, ...; eq. 4.7."""
        return np.exp(self.integral_variance(years)[1:] / 2 - self.integral_mean(np.arange(1.0, years + 1), self.today))


class Vasicek(MeanReverting):
    """A mean-reverting short rate, under the risk-neutral measure; Wu (2009), eq. 4.6."""

    model: Literal["vasicek"]


class OrnsteinUhlenbeck(MeanReverting):
    """Mean-reverting expected inflation, and the price index that follows it; Wu (2009), eq. 4.10 and 4.11."""

    model: Literal["ornstein-uhlenbeck"]
    index_volatility: Annotated[float, Field(ge=0, le=0.2)] = Field(
        0.0, description="The price index's own, independent noise; it enters no value"
    )


Rates = Annotated[ConstantRate | Vasicek, Field(discriminator="model")]
Inflation = Annotated[ConstantRate | OrnsteinUhlenbeck, Field(discriminator="model")]
