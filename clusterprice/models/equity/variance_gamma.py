"""The variance gamma model."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, ValidationInfo, field_validator
from scipy.special import gammainccinv, gammaincinv, gammaln, ndtr, ndtri

from clusterprice.arrays import FloatArray
from clusterprice.models.equity.levy import LevyModel, NormalMixture
from clusterprice.parameters import Rate


@dataclass(frozen=True)
class GammaClock:
    """A gamma process that keeps time on average. `skew_ratio` is the skew over the volatility."""

    variance_rate: float
    skew_ratio: float

    def draw(self, generator: np.random.Generator, years: float, shape: tuple[int, ...]) -> FloatArray:
        # By inversion, so that a sweep over the variance rate keeps its draws.
        return self.variance_rate * _gamma_at_score(years / self.variance_rate)(generator.standard_normal(shape))

    def invert(self, uniforms: FloatArray, years: float) -> FloatArray:
        return self.variance_rate * _gamma_at_score(years / self.variance_rate)(ndtri(uniforms))

    def split(self, generator: np.random.Generator, totals: FloatArray, years: int) -> FloatArray:
        """The gamma bridge: the first half's share of a span's total is a beta variable."""
        if years == 1:
            return totals[None]
        first = years // 2
        early = totals * generator.beta(first / self.variance_rate, (years - first) / self.variance_rate, len(totals))
        return np.vstack([self.split(generator, early, first), self.split(generator, totals - early, years - first)])

    def quadrature(self, years: float) -> tuple[FloatArray, FloatArray]:
        """The trapezoidal rule in the log of the time, which converges geometrically whatever the shape."""
        shape = years / self.variance_rate
        low, high = np.log([max(gammaincinv(shape, 1e-17), 1e-26), gammainccinv(shape, 1e-17)])
        step = min(0.2, 0.5 / math.sqrt(shape), 0.2 / (abs(self.skew_ratio) * math.sqrt(years) + 1e-9))
        logs = np.arange(low, high + step, step)
        weights = step * np.exp(shape * logs - np.exp(logs) - gammaln(shape))
        # A small shape puts much of its weight on times that are as good as zero.
        return self.variance_rate * np.append(0, np.exp(logs)), np.append(max(1 - weights.sum(), 0), weights)


class VarianceGamma(LevyModel):
    """Brownian motion with drift, on a gamma clock; Ballotta (2006), eq. 8."""

    model: Literal["variance-gamma"]
    log_mean: Rate = Field(description="The mean yearly log return, skew included")
    volatility: Annotated[float, Field(ge=0.001, le=2)] = Field(description="That of the Brownian motion")
    skew: Annotated[float, Field(ge=-2, le=2)] = Field(description="Its drift")
    variance_rate: Annotated[float, Field(ge=1e-4, le=1000)] = Field(description="The clock's variance in a year")

    @field_validator("variance_rate")
    @classmethod
    def _moments_exist(cls, rate: float, info: ValidationInfo) -> float:
        if not {"volatility", "skew"} <= info.data.keys():
            return rate
        skew, variance = info.data["skew"], info.data["volatility"] ** 2
        if 2 * rate * (skew + variance) < 1:
            return rate
        lacks = "an infinite variance" if rate * (skew + variance / 2) < 1 else "an infinite mean"
        if skew**2 + 2 * variance / rate <= variance**2 / 4:
            lacks += " and no Esscher measure"
        raise ValueError(
            f"is {rate:g}, which gives the index {lacks}; with this skew and volatility it must be below "
            f"{1 / (2 * (skew + variance)):.4g}"
        )

    @property
    def mixture(self) -> NormalMixture:
        clock = GammaClock(self.variance_rate, self.skew / self.volatility)
        return NormalMixture(self.log_mean - self.skew, 0.0, clock, self.skew, self.volatility**2)

    def log_moment(self, power: float) -> float:
        """Equation 10."""
        load = self._load(power)
        return power * (self.log_mean - self.skew) - math.log1p(-load) / self.variance_rate if load < 1 else math.inf

    def cumulants(self) -> tuple[float, float, float, float]:
        skew, variance, rate = self.skew, self.volatility**2, self.variance_rate
        return (
            self.log_mean,
            variance + skew**2 * rate,
            3 * variance * skew * rate + 2 * skew**3 * rate**2,
            3 * variance**2 * rate + 12 * variance * skew**2 * rate**2 + 6 * skew**4 * rate**3,
        )

    def tilted(self, power: float) -> Self:
        """Equation 18, with the clock's change of speed moved into the skew and the volatility."""
        speed = 1 / (1 - self._load(power))
        skew = (self.skew + power * self.volatility**2) * speed
        volatility = self.volatility * math.sqrt(speed)
        return self.model_copy(
            update={"log_mean": self.log_mean - self.skew + skew, "skew": skew, "volatility": volatility}
        )

    def esscher_range(self) -> tuple[float, float]:
        """Just inside the strip where the moments of eq. 22 exist."""
        variance = self.volatility**2
        reach = math.sqrt(self.skew**2 + 2 * variance / self.variance_rate) * (1 - 1e-9)
        return (-self.skew - reach) / variance, (-self.skew + reach) / variance - 1

    def _load(self, power: float) -> float:
        return self.variance_rate * (power * self.skew + (power * self.volatility) ** 2 / 2)


@lru_cache(maxsize=16)
def _gamma_at_score(shape: float) -> Callable[[FloatArray], FloatArray]:
    """The gamma quantile as a function of the normal score, by interpolation in a fine table.

    scipy's inverse takes thirty times as long. The cube root is close to linear in the score, which keeps
    the error in any quantile below a millionth of the distribution's deviation.
    """
    reach, steps = 9.0, 2**15
    scores = np.linspace(-reach, reach, steps + 1)
    roots = np.cbrt(np.where(scores < 0, gammaincinv(shape, ndtr(scores)), gammainccinv(shape, ndtr(-scores))))
    slopes = np.diff(roots, append=roots[-1])

    def quantile(score: FloatArray) -> FloatArray:
        place = np.clip((score + reach) * (steps / (2 * reach)), 0, steps)
        below = place.astype(np.int64)
        root = roots[below] + (place - below) * slopes[below]
        return np.asarray(root * root * root)

    return quantile
