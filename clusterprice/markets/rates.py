"""Risk-free interest and inflation."""

import math
import re
from abc import abstractmethod
from functools import partial
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, PrivateAttr, ValidationInfo, field_validator, model_validator

from clusterprice.arrays import FloatArray
from clusterprice.markets.rate_noise import RateNoise, RatePaths
from clusterprice.parameters import Parameters, Rate, absent
from clusterprice.readers.curve import read_curve_for
from clusterprice.readers.inputs import Data, load

MATURITY_ROUNDING = 1e-4

Speed = Annotated[float, Field(ge=0, le=20)]
RateVolatility = Annotated[float, Field(ge=0, le=0.2)]


class RateModel(Parameters):
    """Today's curve, and how the short rate strays from it."""

    @abstractmethod
    def discount(self, years: FloatArray) -> FloatArray:
        """Today's prices of the zero-coupon bonds with these maturities."""

    @property
    def longest(self) -> float:
        """The last maturity that has a price."""
        return math.inf

    @property
    def noise(self) -> RateNoise:
        return RateNoise(speed=0.0, volatility=0.0)

    def yearly_forwards(self, years: int) -> FloatArray:
        """The continuously compounded rate of each year. That of a year in which the curve ends is from its part."""
        times = np.minimum(np.arange(years + 1.0), self.longest)
        return np.asarray(-np.diff(np.log(self.discount(times))) / np.diff(times))


class ConstantRate(RateModel):
    """One rate for every maturity."""

    model: Literal["constant"]
    rate: Rate = Field(description="Yearly, continuously compounded")

    def discount(self, years: FloatArray) -> FloatArray:
        return np.exp(-self.rate * years)

    def yearly_forwards(self, years: int) -> FloatArray:
        return np.full(years, self.rate)


def _written_date(value: Any) -> Any:
    if not isinstance(value, str) or not re.fullmatch(r"\d{4}-\d\d(-\d\d)?", value):
        raise ValueError(f'is {value}; write it as "2023-12-29", or as "2023-12" for a month\'s one curve')
    return value


_CURVES_FILE = "A table with maturities down the side or across the top, or EIOPA's workbook"
_HOW_TO_READ_IT = {"column", "sheet", "date", "values", "unit", "compounding", "decimal"}


class _CurveKeys(RateModel):
    """Today's curve, from a file."""

    TABLE: ClassVar[str] = "rates"
    """Its dotted name in a scenario, for messages."""

    model: str
    file: str | None = Field(None, description=_CURVES_FILE)
    column: str | None = Field(None, description="The curve, where the file has several")
    sheet: str | None = Field(None, description="The workbook's sheet; of EIOPA's, by default `RFR_spot_no_VA`")
    date: Annotated[str, BeforeValidator(_written_date)] | None = Field(
        None, description="The curve's day, such as `2023-12-29`, where the file has several"
    )
    values: Literal["spot", "discount-factor", "forward", "forward-from", "instantaneous-forward", "par"] | None = (
        Field(
            None,
            description="What the file holds; by default what it says, or else spot rates. "
            "A `forward` ends at its maturity, and a `forward-from` begins there.",
        )
    )
    unit: Literal["decimal", "percent", "basis-points"] | None = Field(
        None, description="Whether 3% is written 0.03, 3 or 300; by default, as the file shows"
    )
    compounding: Literal["annual", "semi-annual", "quarterly", "monthly", "continuous", "simple"] | None = Field(
        None, description="By default what the file says, or else `annual`. For `par`, it is how often coupons fall."
    )
    decimal: Literal["point", "comma"] | None = Field(
        None, description="The file's decimal mark; needed only where its numbers do not show it, as in 2.125"
    )
    shift: Rate = Field(0.0, description="A stress: it is added to every continuously compounded rate")
    _data: Data = PrivateAttr()

    @model_validator(mode="after")
    def _read(self, info: ValidationInfo) -> Self:
        if self.file is not None:
            self._data = load(
                info,
                "curve",
                partial(read_curve_for, self.TABLE),
                self.file,
                **self.model_dump(include=_HOW_TO_READ_IT),
            )
        return self

    @property
    def longest(self) -> float:
        return float(self._data.arrays["maturity"].max(initial=0))

    def discount(self, years: FloatArray) -> FloatArray:
        maturity = self._data.arrays["maturity"]
        spot = self._data.arrays["spot"]
        log_growth_at_maturities = np.append(0, maturity * np.log1p(spot))
        # A maturity in months may be rounded in the file, and must still reach its month.
        years_on_the_curve = np.where(years <= self.longest + MATURITY_ROUNDING, years, np.nan)
        log_growth = np.interp(years_on_the_curve, np.append(0, maturity), log_growth_at_maturities)
        return np.asarray(np.exp(-log_growth - self.shift * years))


class Curve(_CurveKeys):
    """A yield curve from a file. Discount factors are log-linear between maturities."""

    model: Literal["curve"]
    file: str = Field(description=_CURVES_FILE)


class HullWhite(_CurveKeys):
    """A mean-reverting short rate that reprices today's curve: a `file`, or one `rate`; Hull and White (1990)."""

    model: Literal["hull-white"]
    rate: Rate | None = Field(None, description="A level curve, yearly and continuously compounded, in place of `file`")
    speed: Speed = Field(description="How fast the short rate reverts, per year")
    volatility: RateVolatility = Field(description="Of the short rate, per root year")

    @field_validator("rate")
    @classmethod
    def _has_one_curve(cls, rate: float | None, info: ValidationInfo) -> float | None:
        if rate is None and absent(info, "file"):
            raise ValueError("is missing; give it for a level curve, or give the curve's file")
        if rate is None:
            return None
        for key in ("file", *sorted(_HOW_TO_READ_IT)):
            if info.data.get(key) is not None:
                raise ValueError(f"is given beside {key}; today's curve is either one rate or a file")
        return rate

    @property
    def longest(self) -> float:
        return super().longest if self.rate is None else math.inf

    @property
    def noise(self) -> RateNoise:
        return RateNoise(self.speed, self.volatility)

    def discount(self, years: FloatArray) -> FloatArray:
        if self.rate is None:
            return super().discount(years)
        return np.exp(-(self.rate + self.shift) * years)


class MeanReverting(RateModel):
    """A short rate with `d rate = speed * (mean - rate) dt + volatility dW`; Wu (2009), eq. 4.6 and 4.11."""

    model: str
    mean: Rate = Field(description="The level that the rate is drawn to")
    speed: Speed = Field(description="How fast, per year")
    volatility: RateVolatility = Field(description="Of the rate, per root year")
    initial: Rate | None = Field(None, description="Today's rate; by default the mean")

    @property
    def today(self) -> float:
        return self.mean if self.initial is None else self.initial

    @property
    def noise(self) -> RateNoise:
        return RateNoise(self.speed, self.volatility)

    def integral_mean(self, years: FloatArray, rate: FloatArray | float) -> FloatArray:
        """The mean of the rate's integral over these years, if it starts at `rate`."""
        return np.asarray(self.mean * years + (rate - self.mean) * self.noise.duration(years))

    def exact_steps(self, brownian_steps: FloatArray, integral_noise: FloatArray) -> RatePaths:
        """The rate along these yearly steps. `integral_noise` is each year's integral of `duration` against them."""
        duration = float(self.noise.duration(1.0))
        return self.noise.steps(brownian_steps, integral_noise, duration, self.today, self.mean)

    def euler_steps(self, brownian_steps: FloatArray) -> RatePaths:
        """The rate along these yearly steps, if each year earns its opening rate."""
        no_noise = np.empty((0, 0))
        return self.noise.steps(brownian_steps, no_noise, 1.0, self.today, self.mean)

    def discount(self, years: FloatArray) -> FloatArray:
        """Equation 4.7."""
        return np.exp(self.noise.integral_variance(years) / 2 - self.integral_mean(years, self.today))

    def log_bond_growth(self, levels: FloatArray) -> FloatArray:
        """The log growth since today of the bond that matures after the last year: the numeraire of eq. C1.

        `levels` are the rates at each year's end, by year and path.
        """
        years = len(levels)
        years_left = np.arange(float(years))[::-1, None]
        variance = self.noise.integral_variance(years_left)
        log_price = variance / 2 - self.integral_mean(years_left, levels)
        return np.asarray(log_price - np.log(self.discount(np.array(float(years)))))

    def forward_means(self, years: int, with_step: float, with_integral: float) -> FloatArray:
        """By year, the mean of a standard normal once that bond is the numeraire; eq. C5.

        By Girsanov's theorem it is minus the normal's covariance with the rate's integral up to maturity.
        `with_step` and `with_integral` are its covariances with the two shocks of `exact_steps` in its own year.
        """
        with_closing_rate = with_step - self.speed * with_integral
        years_left = np.arange(years, dtype=np.float64)[::-1]
        return -self.volatility * (with_integral + self.noise.duration(years_left) * with_closing_rate)


class Vasicek(MeanReverting):
    """A mean-reverting short rate, under the risk-neutral measure; Wu (2009), eq. 4.6."""

    model: Literal["vasicek"]


class OrnsteinUhlenbeck(MeanReverting):
    """Mean-reverting expected inflation, and the price index that follows it; Wu (2009), eq. 4.10 and 4.11."""

    model: Literal["ornstein-uhlenbeck"]
    index_volatility: Annotated[float, Field(ge=0, le=0.2)] = Field(
        0.0, description="The price index's own, independent noise; it enters no value"
    )

    def price_index(self, log_prices: FloatArray, normals: FloatArray) -> FloatArray:
        """The index by year and path, from the integral of inflation and a year's normal for its own noise."""
        own_log_growth = self.index_volatility * normals - self.index_volatility**2 / 2
        return np.asarray(np.exp(log_prices + np.cumsum(own_log_growth, axis=0)))

    def mean_price_index(self, years: int) -> FloatArray:
        """The mean of the index after 1, 2, ... years."""
        times = np.arange(1.0, years + 1)
        return np.exp(self.integral_mean(times, self.today) + self.noise.integral_variance(times) / 2)


NO_INFLATION = ConstantRate(model="constant", rate=0.0)

KnownRates = Annotated[ConstantRate | Curve, Field(discriminator="model")]
Rates = Annotated[ConstantRate | Curve | Vasicek, Field(discriminator="model")]
Inflation = Annotated[ConstantRate | OrnsteinUhlenbeck, Field(discriminator="model")]
