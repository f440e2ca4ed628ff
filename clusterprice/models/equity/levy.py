"""Models whose log returns are independent, and normal given a mixing variable."""

import math
from abc import abstractmethod
from dataclasses import dataclass
from functools import lru_cache
from typing import Protocol, Self

import numpy as np
from scipy.special import ndtr

from clusterprice.arrays import FloatArray
from clusterprice.models.compounding import compound
from clusterprice.models.draws import fill_with_normals
from clusterprice.models.equity.base import EquityModel, EquityPaths
from clusterprice.models.streams import Purpose, Streams


class Mixing(Protocol):
    """An increasing process: a count of jumps, or a random clock."""

    def draw(self, generator: np.random.Generator, years: float, shape: tuple[int, ...]) -> FloatArray: ...

    def invert(self, uniforms: FloatArray, years: float) -> FloatArray:
        """The quantiles of its growth over this span."""

    def split(self, generator: np.random.Generator, totals: FloatArray, years: int) -> FloatArray:
        """Its growth by year and path, given each path's total."""

    def quadrature(self, years: float) -> tuple[FloatArray, FloatArray]:
        """Points and weights for a mean over its growth."""


@dataclass(frozen=True)
class NormalMixture:
    """Over t years in which `mixing` grows by m, the log return is normal with these means and variances."""

    mean_per_year: float
    variance_per_year: float
    mixing: Mixing | None = None
    mean_per_mix: float = 0.0
    variance_per_mix: float = 0.0

    def moments(self, years: float, mix: FloatArray | float) -> tuple[FloatArray, FloatArray]:
        mean = self.mean_per_year * years + self.mean_per_mix * mix
        return np.asarray(mean), np.asarray(self.variance_per_year * years + self.variance_per_mix * mix)


class LevyModel(EquityModel):
    volatility: float

    @property
    @abstractmethod
    def mixture(self) -> NormalMixture: ...

    @abstractmethod
    def log_moment(self, power: float) -> float:
        """The log of the mean of a year's growth to this power; infinite where that mean is."""

    @abstractmethod
    def cumulants(self) -> tuple[float, float, float, float]:
        """The first four, of a year's log return."""

    @abstractmethod
    def tilted(self, power: float) -> Self:
        """The Esscher transform, which weights each outcome by its growth to this power."""

    def esscher_parameter(self, rate: float) -> float | None:
        """The tilt under which the index earns `rate`; Ballotta (2006), eq. 16. None if there is none."""
        return _solve_esscher(self, rate)

    def esscher_range(self) -> tuple[float, float]:
        """Where to look for it."""
        return -1e6, 1e6

    def risk_neutral(self, rate: float) -> Self:
        power = self.esscher_parameter(rate)
        assert power is not None, "the scenario's checks refuse this"
        return self.tilted(power)

    @property
    def yearly_volatility(self) -> float:
        return math.sqrt(self.cumulants()[1])

    def with_volatility_shift(self, shift: float) -> Self | None:
        return self.model_copy(update={"volatility": self.volatility + shift}) if self.volatility + shift > 0 else None

    def simulate(self, streams: Streams, months: int, paths: int, past: EquityPaths | None = None) -> EquityPaths:
        index, law = np.empty((months + 1, paths)), self.mixture
        if law.mixing:
            index[1:] = self.log_returns(streams, 1 / 12, (months, paths))
            compound(index, 0.0, 1.0)
        else:
            fill_with_normals(streams.generator(Purpose.RETURNS), index[1:])
            compound(index, law.mean_per_year / 12, math.sqrt(law.variance_per_year / 12))
        return EquityPaths(index)

    def log_returns(self, streams: Streams, years: float, shape: tuple[int, ...]) -> FloatArray:
        """Independent ones, each over this span."""
        law = self.mixture
        mix = law.mixing.draw(streams.generator(Purpose.MIXING), years, shape) if law.mixing else 0.0
        mean, variance = law.moments(years, mix)
        returns = np.empty(shape)
        fill_with_normals(streams.generator(Purpose.RETURNS), returns.reshape(1, -1))
        returns *= np.sqrt(variance)
        returns += mean
        return returns

    def expected_shortfall(self, strikes: FloatArray) -> FloatArray:
        return np.array(
            [self.shortfall(strike, month / 12) if strike else 0.0 for month, strike in enumerate(strikes, 1)]
        )

    def shortfall(self, strike: float, years: float) -> float:
        """The mean of `max(strike - index, 0)`; Ballotta (2006), eq. 25 to 27."""
        law = self.mixture
        mix, weights = law.mixing.quadrature(years) if law.mixing else (np.zeros(1), np.ones(1))
        return float((weights * lognormal_shortfall(strike, *law.moments(years, mix))).sum())


def lognormal_shortfall(strike: FloatArray | float, mean: FloatArray, variance: FloatArray) -> FloatArray:
    """The mean of `max(strike - exp(X), 0)` for a normal X; Frantz et al. (2003), eq. 7."""
    with np.errstate(divide="ignore", invalid="ignore"):
        distance = (np.log(strike) - mean) / np.sqrt(variance)
    # Where the forward would overflow, the chance beside it has long been zero.
    forward = np.exp(np.minimum(mean + variance / 2, 700))
    shortfall = strike * ndtr(distance) - forward * ndtr(distance - np.sqrt(variance))
    return np.asarray(np.maximum(np.where(variance > 0, shortfall, strike - forward), 0))


@lru_cache(maxsize=256)
def _solve_esscher(model: LevyModel, rate: float) -> float | None:
    from scipy.optimize import brentq

    def excess(power: float) -> float:
        """It rises with the power, because `log_moment` is convex."""
        return model.log_moment(power + 1) - model.log_moment(power) - rate

    lowest, highest = model.esscher_range()
    if not lowest < highest:
        return None
    near = min(max(0.0, lowest), highest)
    direction = -1 if excess(near) > 0 else 1
    for step in 0.25 * 1.5 ** np.arange(40):
        far = min(max(near + direction * step, lowest), highest)
        if not math.isfinite(gap := excess(far)):
            return None
        if direction * gap >= 0:
            return float(brentq(excess, near, far, xtol=1e-14))
        near = far
    return None
