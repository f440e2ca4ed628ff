"""Geometric Brownian motion."""

from typing import Literal, Self

import numpy as np
from pydantic import Field, ValidationInfo, field_validator

from clusterprice.arrays import FloatArray
from clusterprice.markets.compounding import compound
from clusterprice.markets.equity.base import EquityType
from clusterprice.markets.equity.levy import Cumulants, LevyModel, NormalMixture, lognormal_shortfall
from clusterprice.parameters import Rate, Volatility, absent, written


class Lognormal(LevyModel):
    """Independent normal log returns; Frantz et al. (2003), eq. 2."""

    model: Literal["gbm"]
    volatility: Volatility = Field(description="The deviation of the yearly log return")
    drift: Rate | None = Field(
        None, description="The log of the mean yearly growth; `fair-value` and `standard-formula` need none"
    )
    log_mean: Rate | None = Field(None, description="The mean yearly log return, in place of `drift`")

    @field_validator("log_mean")
    @classmethod
    def _one_mean(cls, log_mean: float | None, info: ValidationInfo) -> float | None:
        if log_mean is None and absent(info, "drift") and "risk_premium" not in cls.model_fields:
            _refuse_a_real_world_study(info, "either drift or log_mean")
        if log_mean is not None and not absent(info, "drift"):
            raise ValueError("is given beside drift; give one, since drift = log_mean + volatility² / 2")
        return log_mean

    @property
    def has_real_world(self) -> bool:
        return self.drift is not None or self.log_mean is not None

    @property
    def mixture(self) -> NormalMixture:
        return NormalMixture(mean_per_year=self._mean_log_return, variance_per_year=self.volatility**2)

    @property
    def has_closed_form_puts(self) -> bool:
        return True

    def log_moment(self, power: float) -> float:
        return power * self._mean_log_return + (power * self.volatility) ** 2 / 2

    def cumulants(self) -> Cumulants:
        return Cumulants(mean=self._mean_log_return, variance=self.volatility**2, third=0.0, fourth=0.0)

    def tilted(self, power: float) -> Self:
        log_mean = self._mean_log_return + power * self.volatility**2
        return self.model_copy(update={"drift": None, "log_mean": log_mean})

    def esscher_parameter(self, rate: float) -> float | None:
        if not self.has_real_world or self.volatility**2 == 0:
            return None
        return (rate - self.log_moment(1)) / self.volatility**2

    def risk_neutral(self, rate: float) -> Self:
        return self.model_copy(update={"drift": rate, "log_mean": None})

    def expected_shortfall(self, strikes: FloatArray) -> FloatArray:
        years = np.arange(1, len(strikes) + 1) / 12
        return lognormal_shortfall(strikes, self._mean_log_return * years, self.volatility**2 * years)

    def driven_by(self, shocks: FloatArray) -> FloatArray:
        """Turn its shocks, as `MonthlyShocks` draws them, into the index by month and path, in place."""
        compound(shocks, self._mean_log_return / 12, np.sqrt(self.volatility**2 / 12))
        return shocks

    @property
    def _mean_log_return(self) -> float:
        if self.drift is not None:
            return self.drift - self.volatility**2 / 2
        assert self.log_mean is not None
        return self.log_mean


class LognormalIndex(Lognormal):
    """Independent normal log returns; Frantz et al. (2003), eq. 2."""

    risk_premium: Rate | None = Field(None, description="The drift over the short rate, in place of `drift`")
    equity_type: EquityType = 1

    @field_validator("risk_premium")
    @classmethod
    def _is_the_only_mean(cls, premium: float | None, info: ValidationInfo) -> float | None:
        has_no_other = absent(info, "drift") and absent(info, "log_mean")
        if premium is None and has_no_other:
            _refuse_a_real_world_study(info, "one of drift, log_mean and risk_premium")
        if premium is not None and not has_no_other:
            raise ValueError("is given beside drift or log_mean; give one of the three")
        return premium

    @property
    def has_real_world(self) -> bool:
        return super().has_real_world or self.risk_premium is not None

    @property
    def earns_the_rate(self) -> bool:
        return self.risk_premium is not None

    def risk_neutral(self, rate: float) -> Self:
        return super().risk_neutral(rate).model_copy(update={"risk_premium": None})

    @property
    def _mean_log_return(self) -> float:
        if self.risk_premium is None:
            return super()._mean_log_return
        return self.risk_premium - self.volatility**2 / 2


_RISK_NEUTRAL_STUDIES = ("fair-value", "standard-formula")


def _refuse_a_real_world_study(info: ValidationInfo, keys: str) -> None:
    study = written(info, "study")
    if study not in _RISK_NEUTRAL_STUDIES or (study == "standard-formula" and written(info, "solvency") is not None):
        raise ValueError(f"is missing; real-world paths need {keys}")
