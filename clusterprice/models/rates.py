"""Risk-free interest and inflation."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, PrivateAttr, ValidationInfo, model_validator
from scipy.special import exprel

from clusterprice.arrays import FloatArray
from clusterprice.jit import kernel
from clusterprice.parameters import Parameters, Rate
from clusterprice.readers.curve import read_curve
from clusterprice.readers.inputs import Data, load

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

    def shifted(self, shift: float) -> Self:
        return self.model_copy(update={"rate": self.rate + shift})


class Curve(Parameters):
    """Spot rates by maturity, compounded yearly. Discount factors are log-linear between maturities."""

    model: Literal["curve"]
    file: str = Field(description="A table with a column of maturities, or EIOPA's workbook")
    column: str | None = Field(None, description="The curve, where the file has several")
    sheet: str | None = Field(None, description="The workbook's sheet; of EIOPA's, by default `RFR_spot_no_VA`")
    shift: Rate = Field(0.0, description="A stress: it is added to every continuously compounded rate")
    _data: Data = PrivateAttr()

    @model_validator(mode="after")
    def _read(self, info: ValidationInfo) -> Self:
        self._data = load(info, "curve", read_curve, self.file, column=self.column, sheet=self.sheet)
        return self

    @property
    def longest(self) -> float:
        return float(self._data.arrays["maturity"].max(initial=0))

    def discount(self, years: FloatArray) -> FloatArray:
        maturity, spot = self._data.arrays["maturity"], self._data.arrays["spot"]
        logs = np.interp(years, np.append(0, maturity), np.append(0, maturity * np.log1p(spot)), right=np.nan)
        return np.asarray(np.exp(-logs - self.shift * years))

    def yearly_forwards(self, years: int) -> FloatArray:
        return np.asarray(-np.diff(np.log(self.discount(np.arange(years + 1.0)))))

    def shifted(self, shift: float) -> Self:
        return self.model_copy(update={"shift": self.shift + shift})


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

    def follow(self, shocks: FloatArray, in_integral: FloatArray | None) -> tuple[FloatArray, FloatArray]:
        """By year and path: the rate's integral over the year, and the rate at its end.

        `shocks` are the Brownian steps, and `in_integral` the noise in each integral. Without that, steps are Euler's.
        """
        duration, noise = (1.0, shocks[:0]) if in_integral is None else (float(self.duration(1.0)), in_integral)
        return _follow(shocks, noise, self.today, self.mean, self.speed, self.volatility, duration)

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


@kernel("UniTuple(f8[:, ::1], 2)(f8[:, ::1], f8[:, ::1], f8, f8, f8, f8, f8)")
def _follow(
    shocks: FloatArray, noise: FloatArray, today: float, mean: float, speed: float, volatility: float, duration: float
) -> tuple[FloatArray, FloatArray]:
    years, paths = shocks.shape
    integrals, rates = np.empty((years, paths)), np.empty((years, paths))
    gaps, none = np.full(paths, today - mean), np.zeros(paths)
    for year in range(years):
        shock, own, integral, rate = shocks[year], noise[year] if len(noise) else none, integrals[year], rates[year]
        for path in range(paths):
            integral[path] = mean + duration * gaps[path] + volatility * own[path]
            gaps[path] = volatility * (shock[path] - speed * own[path]) + (1 - speed * duration) * gaps[path]
            rate[path] = mean + gaps[path]
    return integrals, rates


KnownRates = Annotated[ConstantRate | Curve, Field(discriminator="model")]
Rates = Annotated[ConstantRate | Curve | Vasicek, Field(discriminator="model")]
Inflation = Annotated[ConstantRate | OrnsteinUhlenbeck, Field(discriminator="model")]
