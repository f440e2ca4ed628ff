"""Merton's jump diffusion."""

import math
from dataclasses import dataclass
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field
from scipy.special import gammaln, xlogy

from clusterprice.arrays import FloatArray
from clusterprice.models.equity.levy import LevyModel, NormalMixture
from clusterprice.parameters import Rate, Share, Volatility


@dataclass(frozen=True)
class JumpCount:
    """A Poisson process."""

    rate: float

    def draw(self, generator: np.random.Generator, years: float, shape: tuple[int, ...]) -> FloatArray:
        # By inversion, so that a sweep over the rate keeps its draws.
        return self.invert(generator.random(shape), years)

    def invert(self, uniforms: FloatArray, years: float) -> FloatArray:
        counts, chances = self.quadrature(years)
        reached = np.cumsum(chances)[:-1]
        # Most draws give the lowest count, and need no search.
        drawn = np.full(uniforms.shape, counts[0])
        higher = np.flatnonzero(uniforms > reached[0])
        drawn.ravel()[higher] = counts[np.searchsorted(reached, uniforms.ravel()[higher])]
        return drawn

    def split(self, generator: np.random.Generator, totals: FloatArray, years: int) -> FloatArray:
        """Given their number, the jumps fall independently and uniformly."""
        path = np.repeat(np.arange(len(totals)), totals.astype(np.int64))
        slot = generator.integers(years, size=len(path)) * len(totals) + path
        return np.bincount(slot, minlength=years * len(totals)).reshape(years, -1).astype(float)

    def quadrature(self, years: float) -> tuple[FloatArray, FloatArray]:
        mean = self.rate * years
        reach = 9 * math.sqrt(mean) + 15
        counts = np.arange(max(math.floor(mean - reach), 0), mean + reach, dtype=float)
        return counts, np.exp(xlogy(counts, mean) - mean - gammaln(counts + 1))


class Merton(LevyModel):
    """Brownian motion with normal jumps at Poisson times; Ballotta (2006), eq. 6."""

    model: Literal["merton"]
    log_mean: Rate = Field(description="The mean yearly log return, jumps included")
    volatility: Volatility = Field(description="That of the Brownian part")
    jump_rate: Annotated[float, Field(ge=0, le=300)] = Field(description="Jumps a year")
    jump_mean: Annotated[float, Field(ge=-2, le=1)] = Field(description="The mean of a jump in the log of the index")
    jump_volatility: Share = Field(description="Its deviation")

    @property
    def mixture(self) -> NormalMixture:
        jumps = JumpCount(self.jump_rate)
        return NormalMixture(self._drift, self.volatility**2, jumps, self.jump_mean, self.jump_volatility**2)

    def log_moment(self, power: float) -> float:
        """Equation 7."""
        return power * self._drift + (power * self.volatility) ** 2 / 2 + self._tilted_rate(power) - self.jump_rate

    def cumulants(self) -> tuple[float, float, float, float]:
        rate, mean, variance = self.jump_rate, self.jump_mean, self.jump_volatility**2
        return (
            self.log_mean,
            self.volatility**2 + rate * (mean**2 + variance),
            rate * mean * (mean**2 + 3 * variance),
            rate * (mean**4 + 6 * mean**2 * variance + 3 * variance**2),
        )

    def tilted(self, power: float) -> Self:
        """Equation 17."""
        rate, mean = self._tilted_rate(power), self.jump_mean + power * self.jump_volatility**2
        log_mean = self._drift + power * self.volatility**2 + rate * mean
        return self.model_copy(update={"log_mean": log_mean, "jump_rate": rate, "jump_mean": mean})

    @property
    def _drift(self) -> float:
        return self.log_mean - self.jump_rate * self.jump_mean

    def _tilted_rate(self, power: float) -> float:
        exponent = power * self.jump_mean + (power * self.jump_volatility) ** 2 / 2
        return self.jump_rate and self.jump_rate * (math.exp(exponent) if exponent < 700 else math.inf)
