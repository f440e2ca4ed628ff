"""Models whose log returns are independent, and normal given a mixing variable."""

import math
from abc import abstractmethod
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple, Protocol, Self

import numpy as np
from scipy.special import ndtr

from clusterprice.arrays import FloatArray
from clusterprice.markets.compounding import compound
from clusterprice.markets.equity.base import EquityModel, EquityPaths
from clusterprice.randomness.brownian import fill_with_steps
from clusterprice.randomness.streams import Purpose, Streams


class Mixing(Protocol):
    """The process given which the log return is normal. It only increases: a count of jumps, or a random clock."""

    def draw(self, generator: np.random.Generator, years: float, shape: tuple[int, ...]) -> FloatArray:
        """Independent draws of its growth over so many years."""

    def invert(self, uniforms: FloatArray, years: float) -> FloatArray:
        """The quantiles of its growth over so many years."""

    def split(self, generator: np.random.Generator, totals: FloatArray, years: int) -> FloatArray:
        """Its growth by year and path, given each path's total."""

    def quadrature(self, years: float) -> tuple[FloatArray, FloatArray]:
        """Points and weights for a mean over its growth."""


@dataclass(frozen=True)
class NormalMixture:
    """The law of a log return that is normal once it is known by how much `mixing` grew. That growth is the mix."""

    mean_per_year: float
    variance_per_year: float
    mixing: Mixing | None = None
    mean_per_mix: float = 0.0
    variance_per_mix: float = 0.0

    def moments(self, years: float, mix: FloatArray | float) -> tuple[FloatArray, FloatArray]:
        """The mean and the variance of the log return over so many years, given the mix."""
        mean = self.mean_per_year * years + self.mean_per_mix * mix
        variance = self.variance_per_year * years + self.variance_per_mix * mix
        return np.asarray(mean), np.asarray(variance)


class Cumulants(NamedTuple):
    """The first four cumulants of a year's log return."""

    mean: float
    variance: float
    third: float
    fourth: float


class LevyModel(EquityModel):
    volatility: float

    @property
    @abstractmethod
    def mixture(self) -> NormalMixture:
        """The law of the log return."""

    @abstractmethod
    def log_moment(self, power: float) -> float:
        """The log of the mean of a year's growth to this power; infinite where that mean is."""

    @abstractmethod
    def cumulants(self) -> Cumulants: ...

    @abstractmethod
    def tilted(self, power: float) -> Self:
        """The Esscher transform, which weights each outcome by its growth to this power."""

    def esscher_parameter(self, rate: float) -> float | None:
        """The tilt under which the index earns `rate`; Ballotta (2006), eq. 16. None if there is none."""
        return _solve_esscher(self, rate)

    def esscher_range(self) -> tuple[float, float]:
        """The lowest and the highest value that the Esscher parameter can have."""
        return -1e6, 1e6

    def risk_neutral(self, rate: float) -> Self:
        power = self.esscher_parameter(rate)
        assert power is not None, "the scenario's checks refuse this"
        return self.tilted(power)

    @property
    def yearly_volatility(self) -> float:
        return math.sqrt(self.cumulants().variance)

    def with_volatility_shift(self, shift: float) -> Self | None:
        shifted = self.volatility + shift
        if shifted <= 0:
            return None
        return self.model_copy(update={"volatility": shifted})

    def simulate(self, streams: Streams, months: int, paths: int, past: EquityPaths | None = None) -> EquityPaths:
        law = self.mixture
        index = np.empty((months + 1, paths))
        if law.mixing:
            index[1:] = self.log_returns(streams, 1 / 12, (months, paths))
            compound(index, 0.0, 1.0)
        else:
            fill_with_steps(streams, Purpose.RETURNS, index[1:])
            compound(index, law.mean_per_year / 12, math.sqrt(law.variance_per_year / 12))
        return EquityPaths(index)

    def log_returns(self, streams: Streams, years: float, shape: tuple[int, ...]) -> FloatArray:
        """Independent log returns, each over so many years."""
        law = self.mixture
        mix: FloatArray | float = 0.0
        if law.mixing:
            mix = law.mixing.draw(streams.generator(Purpose.MIXING), years, shape)
        mean, variance = law.moments(years, mix)
        returns = np.empty(shape)
        fill_with_steps(streams, Purpose.RETURNS, returns.reshape(-1, shape[-1]))
        returns *= np.sqrt(variance)
        returns += mean
        return returns

    def expected_shortfall(self, strikes: FloatArray) -> FloatArray:
        shortfalls = np.zeros(len(strikes))
        for month, strike in enumerate(strikes):
            if strike != 0:
                shortfalls[month] = self.shortfall(strike, years=(month + 1) / 12)
        return shortfalls

    def shortfall(self, strike: float, years: float) -> float:
        """The mean of `max(strike - index, 0)`; Ballotta (2006), eq. 25 to 27."""
        law = self.mixture
        if law.mixing:
            mixes, weights = law.mixing.quadrature(years)
        else:
            mixes = np.zeros(1)
            weights = np.ones(1)
        means, variances = law.moments(years, mixes)
        return float((weights * lognormal_shortfall(strike, means, variances)).sum())


def lognormal_shortfall(strike: FloatArray | float, mean: FloatArray, variance: FloatArray) -> FloatArray:
    """The mean of `max(strike - exp(X), 0)` for a normal X; Frantz et al. (2003), eq. 7."""
    deviation = np.sqrt(variance)
    with np.errstate(divide="ignore", invalid="ignore"):
        distance = (np.log(strike) - mean) / deviation
    # Where the forward would overflow, the chance beside it has long been zero.
    forward = np.exp(np.minimum(mean + variance / 2, 700))
    if_random = strike * ndtr(distance) - forward * ndtr(distance - deviation)
    if_certain = strike - forward
    shortfall = np.where(variance > 0, if_random, if_certain)
    return np.asarray(np.maximum(shortfall, 0))


@lru_cache(maxsize=256)
def _solve_esscher(model: LevyModel, rate: float) -> float | None:
    """Walk away from zero in growing steps until the root is passed, and then close in on it."""
    from scipy.optimize import brentq

    def excess_growth(power: float) -> float:
        """What the tilted index earns above the rate. It rises with the power, because `log_moment` is convex."""
        return model.log_moment(power + 1) - model.log_moment(power) - rate

    lowest, highest = model.esscher_range()
    if not lowest < highest:
        return None

    def within_range(power: float) -> float:
        return min(max(power, lowest), highest)

    near = within_range(0.0)
    direction = -1 if excess_growth(near) > 0 else 1
    for step in 0.25 * 1.5 ** np.arange(40):
        far = within_range(near + direction * step)
        excess = excess_growth(far)
        if not math.isfinite(excess):
            return None
        has_passed_the_root = direction * excess >= 0
        if has_passed_the_root:
            return float(brentq(excess_growth, near, far, xtol=1e-14))
        near = far
    return None
