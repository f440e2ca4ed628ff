"""Rates, inflation and a fund of shares and bonds, in yearly steps; Wu (2009), chapter 4 and appendix C."""

from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Literal

import numpy as np
from pydantic import Field, ValidationInfo, field_validator

from clusterprice.arrays import FloatArray
from clusterprice.models.draws import fill_with_normals
from clusterprice.models.rates import YEAR_POINTS, YEAR_WEIGHTS, Inflation, MeanReverting, Rates
from clusterprice.models.streams import Purpose, Streams
from clusterprice.parameters import Parameters, Share

Coefficient = Annotated[float, Field(ge=-1, le=1)]

# A year's shocks: each Brownian step, and after a rate's step the noise in that rate's integral.
_EQUITY, _RATE, _INFLATION = 0, 1, 3
_DRIVER = [0, 1, 1, 2, 2]


class Correlation(Parameters):
    """Between the Brownian motions."""

    rates_equity: Coefficient = Field(0.0, description="Of the short rate and shares")
    rates_inflation: Coefficient = Field(0.0, description="Of the short rate and inflation")
    equity_inflation: Coefficient = Field(0.0, description="Of shares and inflation")

    @field_validator("equity_inflation")
    @classmethod
    def _is_possible(cls, third: float, info: ValidationInfo) -> float:
        if len(info.data) == 2:
            first, second = info.data.values()
            reach = np.sqrt((1 - first**2) * (1 - second**2))
            if abs(third - first * second) > reach + 1e-12:
                raise ValueError(
                    f"is {third:g}, and with rates_equity = {first:g} and rates_inflation = {second:g} the matrix is "
                    f"not positive semi-definite; it must be from {first * second - reach:.4g} to "
                    f"{first * second + reach:.4g}"
                )
        return third

    @property
    def matrix(self) -> FloatArray:
        """In the order shares, rates, inflation."""
        upper = np.array([[0.5, self.rates_equity, self.equity_inflation], [0, 0.5, self.rates_inflation], [0, 0, 0.5]])
        return np.asarray(upper + upper.T)


class Fund(Parameters):
    """The assets behind the contract."""

    equity_weight: Share = Field(1.0, description="The share in equities; the rest is in bonds")
    bond_duration: Annotated[float, Field(ge=-50, le=50)] = Field(
        0.0, description="The bonds fall this much per unit rate"
    )
    mix: Literal["rebalanced", "log-average"] = Field(
        "rebalanced", description="`log-average` is the thesis's mean of log returns, which loses value"
    )


@dataclass(frozen=True)
class MarketPaths:
    """By year and path, at each year's end. A quantity that is not random has a single column."""

    fund_return: FloatArray
    """The year's real log return."""
    deflator: FloatArray
    """What turns a real payment then into its value today."""
    bond_deflator: FloatArray
    """The same for a nominal payment."""
    weight: FloatArray
    """The risk-neutral probability of the path over its sampling probability."""
    log_prices: FloatArray
    """The integral of inflation."""
    state: list[FloatArray]
    """The short rate and inflation, where they are random."""


@dataclass(frozen=True)
class Market:
    years: int
    rates: Rates
    inflation: Inflation
    equity_volatility: float
    fund: Fund
    correlation: Correlation
    euler: bool = False
    forward_measure: bool = False

    @property
    def is_certain(self) -> bool:
        """Whether rates and inflation are known in advance."""
        return not (_volatility(self.rates) or _volatility(self.inflation))

    @cached_property
    def fund_variance(self) -> float:
        return float(np.einsum("i,ij,j", self._fund_loadings, self.correlation.matrix[:2, :2], self._fund_loadings))

    @cached_property
    def fund_leak(self) -> float:
        """The yearly rate at which the discounted fund loses value; eq. 4.1."""
        if self.fund.mix == "rebalanced":
            return 0.0
        weight, bond = self.fund.equity_weight, self.fund.bond_duration * _volatility(self.rates)
        return (weight * self.equity_volatility**2 + (1 - weight) * bond**2 - self.fund_variance) / 2

    def certain_real_rates(self) -> FloatArray:
        """Each year's, along the path without shocks."""
        calm = np.zeros((2, self.years, 1))
        return np.asarray(self._step(self.rates, calm)[0] - self._step(self.inflation, calm)[0])[:, 0]

    def bond_prices(self) -> FloatArray:
        """In continuous time, whatever the stepping."""
        if isinstance(self.rates, MeanReverting):
            return self.rates.bond_prices(self.years)
        return self.rates.discount(np.arange(1.0, self.years + 1))

    def simulate(self, streams: Streams, paths: int) -> MarketPaths:
        shocks = self._shocks(streams, paths)
        interest, rate = self._step(self.rates, shocks[_RATE : _RATE + 2])
        prices, inflation = self._step(self.inflation, shocks[_INFLATION : _INFLATION + 2])
        noise = self._fund_loadings[0] * shocks[_EQUITY] + self._fund_loadings[1] * shocks[_RATE]
        cash, log_prices = np.cumsum(interest, axis=0), np.cumsum(prices, axis=0)
        numeraire = self._log_bond_growth(rate) if self.forward_measure and _volatility(self.rates) else cash
        return MarketPaths(
            fund_return=interest - prices + noise - (self.fund_variance / 2 + self.fund_leak),
            deflator=np.exp(log_prices - numeraire),
            bond_deflator=np.exp(-numeraire),
            weight=np.exp(cash - numeraire) if numeraire is not cash else np.ones((self.years, 1)),
            log_prices=log_prices,
            state=[level for level, model in ((rate, self.rates), (inflation, self.inflation)) if _volatility(model)],
        )

    def _shocks(self, streams: Streams, paths: int) -> list[FloatArray]:
        """Each normal has a stream of its own, and the shares' comes first, so variants keep their draws."""
        factor, shocks = self._factor, [np.zeros((self.years, 1))] * 5
        for column in np.flatnonzero(factor.any(axis=0)):
            normal = np.empty((self.years, paths))
            fill_with_normals(streams.at(int(column)).generator(Purpose.RETURNS), normal)
            if self.forward_measure and isinstance(rates := self.rates, MeanReverting):
                # Girsanov: each normal's mean moves by its covariance with minus the rate's integral; eq. C5.
                step, integral = factor[_RATE : _RATE + 2, column]
                later = rates.duration(np.arange(self.years, dtype=np.float64)[::-1])
                normal -= rates.volatility * (integral + later * (step - rates.speed * integral))[:, None]
            for row in np.flatnonzero(factor[:, column]):
                shocks[row] = shocks[row] + factor[row, column] * normal
        return shocks

    @cached_property
    def _factor(self) -> FloatArray:
        """The Cholesky factor of the shocks' covariance, with no row for a shock that nothing uses."""
        kernels = np.zeros((5, len(YEAR_POINTS)))
        kernels[_EQUITY] = 1
        for first, model in ((_RATE, self.rates), (_INFLATION, self.inflation)):
            if isinstance(model, MeanReverting) and model.volatility:
                kernels[first], kernels[first + 1] = 1, 0 if self.euler else model.duration(YEAR_POINTS)
        overlap = np.einsum("ip,jp,p->ij", kernels, kernels, YEAR_WEIGHTS)
        return _semidefinite_cholesky(overlap * self.correlation.matrix[np.ix_(_DRIVER, _DRIVER)])

    @property
    def _fund_loadings(self) -> FloatArray:
        """On the shares' and the rate's Brownian motions. Bonds fall when the rate rises."""
        weight, bond = self.fund.equity_weight, self.fund.bond_duration * _volatility(self.rates)
        return np.array([weight * self.equity_volatility, -(1 - weight) * bond])

    def _step(self, model: Rates | Inflation, shocks: "list[FloatArray] | FloatArray") -> tuple[FloatArray, FloatArray]:
        """Each year's integral of a rate, and the rate at its end."""
        if not isinstance(model, MeanReverting):
            forwards = model.yearly_forwards(self.years)[:, None]
            return forwards, forwards
        step, in_integral = shocks
        return model.follow(step, None if self.euler else in_integral)

    def _log_bond_growth(self, rate: FloatArray) -> FloatArray:
        """That of the zero-coupon bond which matures at the term, the numeraire of eq. C1."""
        assert isinstance(self.rates, MeanReverting)
        left = np.arange(self.years)[::-1, None]
        variance: FloatArray = self.rates.integral_variance(self.years)[left]
        log_price = variance / 2 - self.rates.integral_mean(left.astype(np.float64), rate)
        return np.asarray(log_price - np.log(self.bond_prices()[-1]))


def _volatility(model: Rates | Inflation) -> float:
    return model.volatility if isinstance(model, MeanReverting) else 0.0


def _semidefinite_cholesky(covariance: FloatArray) -> FloatArray:
    """LAPACK's refuses a singular matrix, and a correlation of 1 is allowed."""
    factor, left = np.zeros_like(covariance), covariance.copy()
    for column in range(len(left)):
        if left[column, column] > 1e-12 * covariance[column, column] > 0:
            factor[column:, column] = left[column:, column] / np.sqrt(left[column, column])
            left -= np.outer(factor[:, column], factor[:, column])
    return factor
