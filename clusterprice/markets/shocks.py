"""The correlated normal draws that drive a market's months."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from clusterprice.arrays import FloatArray
from clusterprice.jit import kernel
from clusterprice.markets.correlation import RATES, Correlations, semidefinite_cholesky
from clusterprice.markets.rate_noise import POINTS, WEIGHTS, RateNoise
from clusterprice.randomness.brownian import fill_with_steps
from clusterprice.randomness.streams import Purpose, Streams

_MONTH = 1 / 12


class Shocks(NamedTuple):
    """Each is by month and path. Month 0 is left empty, so that an index can take the place of its shocks."""

    of_indices: Mapping[str, FloatArray]
    """The steps of each one's Brownian motion, in standard deviations."""
    rate_steps: FloatArray | None = None
    """Those of a random short rate's."""
    rate_integral_noise: FloatArray | None = None
    """The noise in that rate's integral over the month."""


@dataclass(frozen=True)
class MonthlyShocks:
    """The joint law of a month's `Shocks`."""

    indices: Sequence[str]
    noise: RateNoise
    correlation: Correlations

    @property
    def motions(self) -> int:
        """The number of Brownian motions."""
        return len(self.indices) + 1 if self.noise.volatility else len(self.indices)

    def draw(self, streams: Streams, months: int, paths: int) -> Shocks:
        """A single index at known rates gets none, and draws its own.

        A shock draws on the streams of those before it, and on one of its own. So the first index has the draws that
        it would have alone, and a change to the rates leaves the indices' draws alone.
        """
        if len(self.indices) <= 1 and not self.noise.volatility:
            return Shocks({})
        shocks = np.empty((len(self._cholesky_factor), months + 1, paths))
        for number, normals in enumerate(shocks):
            fill_with_steps(*self._stream(streams, number), normals[1:], motion=number)
        _correlate(shocks, self._cholesky_factor)
        of_indices, of_the_rate = np.split(shocks, [len(self.indices)])
        return Shocks(dict(zip(self.indices, of_indices, strict=True)), *of_the_rate)

    def _stream(self, streams: Streams, number: int) -> tuple[Streams, Purpose]:
        if number >= len(self.indices):
            return streams.at(number - len(self.indices)), Purpose.RATES
        if number > 0:
            return streams.at(number), Purpose.OTHER_INDICES
        return streams, Purpose.RETURNS

    @cached_property
    def _cholesky_factor(self) -> FloatArray:
        # Each shock is an integral over the month against a Brownian motion. These are the integrands.
        motions = list(self.indices)
        integrands = [np.full(len(POINTS), 1 / np.sqrt(_MONTH)) for _ in self.indices]
        if self.noise.volatility:
            motions += [RATES, RATES]
            integrands += [np.ones(len(POINTS)), self.noise.duration(_MONTH * POINTS)]
        overlaps = np.einsum("ip,jp,p->ij", integrands, integrands, _MONTH * WEIGHTS)
        return semidefinite_cholesky(overlaps * self.correlation.among(motions))


@kernel("void(f8[:, :, ::1], f8[:, ::1])")
def _correlate(draws: FloatArray, factor: FloatArray) -> None:
    """Turn independent draws into shocks, in place. From the last shock back, no draw is lost before it has served."""
    count, rows, paths = draws.shape
    for month in range(1, rows):
        for number in range(count - 1, -1, -1):
            shock = draws[number, month]
            own_loading = factor[number, number]
            for path in range(paths):
                shock[path] *= own_loading
            for earlier in range(number):
                loading = factor[number, earlier]
                draw = draws[earlier, month]
                for path in range(paths):
                    shock[path] += loading * draw[path]
