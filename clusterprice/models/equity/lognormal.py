"""Geometric Brownian motion."""

from typing import Literal

import numpy as np
from pydantic import Field, ValidationInfo, field_validator
from scipy.special import ndtr

from clusterprice.arrays import FloatArray
from clusterprice.models.equity.base import EquityModel, EquityPaths
from clusterprice.models.streams import Purpose, Streams
from clusterprice.parameters import Rate, Volatility, absent


class Lognormal(EquityModel):
    """Independent normal log returns; Frantz et al. (2003), eq. 2."""

    model: Literal["gbm"]
    volatility: Volatility = Field(description="The deviation of the yearly log return")
    drift: Rate | None = Field(None, description="The log of the mean yearly growth")
    log_mean: Rate | None = Field(None, description="The mean yearly log return, in place of `drift`")

    @field_validator("log_mean")
    @classmethod
    def _one_mean(cls, log_mean: float | None, info: ValidationInfo) -> float | None:
        if log_mean is None and absent(info, "drift"):
            raise ValueError("is missing; real-world paths need either drift or log_mean")
        if log_mean is not None and not absent(info, "drift"):
            raise ValueError("is given beside drift; give one, since drift = log_mean + volatility² / 2")
        return log_mean

    @property
    def mean_log_return(self) -> float:
        if self.drift is not None:
            return self.drift - self.volatility**2 / 2
        assert self.log_mean is not None
        return self.log_mean

    def simulate(self, streams: Streams, months: int, paths: int, regime: int | None = None) -> EquityPaths:
        logs = np.zeros((months + 1, paths))
        streams.generator(Purpose.RETURNS).standard_normal(out=logs[1:])
        logs[1:] *= self.volatility / np.sqrt(12)
        logs[1:] += self.mean_log_return / 12
        return EquityPaths(np.exp(np.cumsum(logs, axis=0, out=logs), out=logs))

    def expected_shortfall(self, strikes: FloatArray) -> FloatArray:
        years = np.arange(1, len(strikes) + 1) / 12
        return lognormal_shortfall(strikes, self.mean_log_return * years, self.volatility**2 * years)


def lognormal_shortfall(strike: FloatArray | float, mean: FloatArray, variance: FloatArray) -> FloatArray:
    """The mean of `max(strike - exp(X), 0)` for a normal X; Frantz et al. (2003), eq. 7."""
    with np.errstate(divide="ignore", invalid="ignore"):
        distance = (np.log(strike) - mean) / np.sqrt(variance)
    shortfall = strike * ndtr(distance) - np.exp(mean + variance / 2) * ndtr(distance - np.sqrt(variance))
    return np.asarray(np.maximum(np.where(variance > 0, shortfall, strike - np.exp(mean)), 0))
