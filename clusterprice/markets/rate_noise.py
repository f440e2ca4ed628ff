"""The random part of a short rate: `d x = -speed * x dt + volatility dW`, which is zero today.

Hull and White's rate and Vasicek's are both this, on top of a known function of time. We call x the rate's *gap*.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import exprel

from clusterprice.arrays import FloatArray
from clusterprice.jit import kernel

# Gauss-Legendre on [0, 1], which is exact to rounding for the exponentials of a mean-reverting rate.
_points, _weights = np.polynomial.legendre.leggauss(48)
POINTS = (_points + 1) / 2
WEIGHTS = _weights / 2

# The series of the integral's variance, in powers of -speed * years, after a factor of volatility² * years³.
_VARIANCE_SERIES = [(2 ** (power + 2) - 2) / math.factorial(power + 3) for power in range(24)]


@dataclass(frozen=True)
class RatePaths:
    """A rate of interest or of inflation, by step and path."""

    integral: FloatArray
    """Its integral over the step: the log of what it adds to a unit."""
    level: FloatArray
    """The rate at the step's end."""


@dataclass(frozen=True)
class RateNoise:
    speed: float
    volatility: float

    def duration(self, years: FloatArray | float) -> FloatArray:
        """What a unit of today's gap adds to the rate's integral over these years; B in Wu (2009), eq. 4.7."""
        return np.asarray(years * exprel(-self.speed * np.asarray(years, dtype=float)))

    def persistence(self, years: FloatArray) -> FloatArray:
        """The share of today's gap that is left after these years."""
        return np.exp(-self.speed * years)

    def integral_variance(self, years: FloatArray | float) -> FloatArray:
        """The variance of the rate's integral over these years.

        The textbook formula cancels badly while the rate has hardly reverted, so there its series serves.
        """
        reversion = self.speed * np.asarray(years, dtype=float)
        by_series = np.polynomial.polynomial.polyval(-np.minimum(reversion, 1), _VARIANCE_SERIES)
        large = np.maximum(reversion, 1)
        by_formula = (1 - 2 * exprel(-large) + exprel(-2 * large)) / large**2
        return np.asarray(self.volatility**2 * years**3 * np.where(reversion < 1, by_series, by_formula))

    def steps(
        self,
        brownian_steps: FloatArray,
        integral_noise: FloatArray,
        duration: float,
        first: float | FloatArray,
        mean: float = 0.0,
    ) -> RatePaths:
        """A rate that starts at `first`, along steps that each have this `duration`. A `mean` needs steps of a year.

        `integral_noise` is each step's integral of `duration` against the Brownian motion. Empty, it stands for zeros.
        """
        firsts = np.full(brownian_steps.shape[1], first, dtype=float)
        return RatePaths(
            *_step_rate(brownian_steps, integral_noise, firsts, mean, self.speed, self.volatility, duration)
        )


@kernel("UniTuple(f8[:, ::1], 2)(f8[:, ::1], f8[:, ::1], f8[::1], f8, f8, f8, f8)")
def _step_rate(
    brownian_steps: FloatArray,
    integral_noise: FloatArray,
    first: FloatArray,
    mean: float,
    speed: float,
    volatility: float,
    duration: float,
) -> tuple[FloatArray, FloatArray]:
    """The two arrays of `RatePaths`."""
    count, paths = brownian_steps.shape
    integrals = np.empty((count, paths))
    levels = np.empty((count, paths))
    above_mean = first - mean
    no_noise = np.zeros(paths)
    persistence = 1 - speed * duration
    for number in range(count):
        step = brownian_steps[number]
        noise = integral_noise[number] if len(integral_noise) else no_noise
        integral = integrals[number]
        level = levels[number]
        for path in range(paths):
            integral[path] = mean + duration * above_mean[path] + volatility * noise[path]
            above_mean[path] = volatility * (step[path] - speed * noise[path]) + persistence * above_mean[path]
            level[path] = mean + above_mean[path]
    return integrals, levels
