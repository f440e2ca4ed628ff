"""The prices of zero-coupon bonds, today and on a path; Hull and White (1990).

With P(T) today's price of the bond that matures at T, x the short rate's gap, B its `duration` and V its
`integral_variance`:

    the discount factor to t     = P(t) exp(-V(t) / 2) exp(-the integral of x up to t)
    the price at t of that bond  = P(T) / P(t) exp((V(T - t) - V(T) + V(t)) / 2) exp(-B(T - t) x)

The mean of the first is P(t), whatever the curve. In each, only the last factor differs between paths.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from clusterprice.arrays import FloatArray
from clusterprice.markets.rate_noise import RateNoise
from clusterprice.markets.rates import RateModel


class CurveShift(NamedTuple):
    """A move of today's continuous spot rates. It is linear between its maturities, and level outside them."""

    maturities: tuple[float, ...]
    moves: tuple[float, ...]

    @classmethod
    def parallel(cls, move: float) -> "CurveShift":
        return cls(maturities=(0.0,), moves=(move,))

    def factors(self, years: FloatArray) -> FloatArray:
        """What it does to the prices of the bonds with these maturities."""
        return np.exp(-years * np.interp(years, self.maturities, self.moves))


class Repricing(NamedTuple):
    """A move of today's bond prices. Its log is linear between its maturities, as that of a curve's prices is."""

    maturities: tuple[float, ...]
    log_factors: tuple[float, ...]

    @classmethod
    def of(cls, years: FloatArray, factors: FloatArray) -> "Repricing":
        return cls((0.0, *years.tolist()), (0.0, *np.log(factors).tolist()))

    def factors(self, years: FloatArray) -> FloatArray:
        return np.exp(np.interp(years, self.maturities, self.log_factors))


NO_SHIFT = CurveShift.parallel(0.0)


@dataclass(frozen=True)
class TermStructure:
    rates: RateModel
    shift: CurveShift | Repricing = NO_SHIFT
    # Every block of paths asks for the same ones.
    _shared_discounts: dict[tuple[int, int], FloatArray] = field(default_factory=dict, init=False, compare=False)
    _monthly_prices: dict[tuple[int, int], FloatArray] = field(default_factory=dict, init=False, compare=False)

    @property
    def noise(self) -> RateNoise:
        return self.rates.noise

    def todays_prices(self, years: FloatArray) -> FloatArray:
        prices = self.rates.discount(years)
        if self.shift == NO_SHIFT:
            return prices
        return np.asarray(prices * self.shift.factors(years))

    def shared_discount(self, months: int, first_month: int = 0) -> FloatArray:
        """From the end of each of so many months to their start: the part that all paths have in common."""
        if (months, first_month) not in self._shared_discounts:
            years = np.arange(first_month, first_month + months + 1) / 12
            factors = self.todays_prices(years)
            if self.noise.volatility:
                factors = factors * np.exp(-self.noise.integral_variance(years) / 2)
            self._shared_discounts[months, first_month] = factors[1:] / factors[0]
        return self._shared_discounts[months, first_month].copy()

    def later_prices(self, now: FloatArray, years_to_run: FloatArray) -> FloatArray:
        """The prices of bonds, `now` years from today, on a path whose gap is then zero."""
        variance = self.noise.integral_variance
        maturity = now + years_to_run
        convexity = (variance(years_to_run) - variance(maturity) + variance(now)) / 2
        return np.asarray(self.todays_prices(maturity) / self.todays_prices(now) * np.exp(convexity))

    def monthly_prices(self, months: int, maturities: int) -> FloatArray:
        """`later_prices` at the end of each of so many months, of the bonds with 0, 1, 2 and more years to run."""
        if (months, maturities) not in self._monthly_prices:
            month_ends = np.arange(1, months + 1)[:, None] / 12
            self._monthly_prices[months, maturities] = self.later_prices(month_ends, np.arange(float(maturities)))
        return self._monthly_prices[months, maturities].copy()
