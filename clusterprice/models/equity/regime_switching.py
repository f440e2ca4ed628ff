"""The regime-switching lognormal model."""

from typing import Annotated, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, ValidationInfo, field_validator

from clusterprice.arrays import FloatArray, IntArray
from clusterprice.jit import kernel
from clusterprice.models.compounding import compound
from clusterprice.models.draws import fill_with_normals
from clusterprice.models.equity.base import EquityModel, EquityPaths
from clusterprice.models.equity.levy import lognormal_shortfall
from clusterprice.models.equity.posterior import Posterior
from clusterprice.models.streams import Purpose, Streams
from clusterprice.parameters import Share, Whole

# Below this, the Fourier integral needs too many points.
_LEAST_VOLATILITY = 5e-4


class RegimeSwitching(EquityModel):
    """Normal monthly log returns whose parameters follow a Markov chain; Desmedt et al. (2004), eq. 25."""

    model: Literal["rsln"]
    monthly_log_mean: list[Annotated[float, Field(ge=-0.25, le=0.25)]] = Field(
        min_length=1, max_length=100, description="The mean monthly log return in each regime"
    )
    monthly_volatility: list[Annotated[float, Field(ge=0, le=0.5)]] = Field(description="Its deviation in each regime")
    transition: list[list[Share]] = Field(description="The monthly chance of going from a row to a column")
    initial_regime: Annotated[int, Field(ge=1), Whole] | None = Field(
        None, description="The first month's regime, from 1; by default it is stationary"
    )
    posterior: Posterior | None = Field(None, description="Draws of these parameters, for parameter risk")

    @field_validator("monthly_volatility", "transition")
    @classmethod
    def _one_for_each_regime(cls, entries: list[object], info: ValidationInfo) -> list[object]:
        regimes = len(info.data.get("monthly_log_mean", entries))
        if len(entries) != regimes:
            raise ValueError(f"has {len(entries)} entries; it needs {regimes}, as monthly_log_mean has")
        return entries

    @field_validator("transition")
    @classmethod
    def _rows_are_distributions(cls, rows: list[list[float]]) -> list[list[float]]:
        if any(len(row) != len(rows) for row in rows):
            raise ValueError(f"is not square; each row needs {len(rows)} entries")
        sums = [f"row {n} sums to {sum(row):.10g}" for n, row in enumerate(rows, 1) if abs(sum(row) - 1) > 1e-9]
        if sums:
            raise ValueError(f"{', '.join(sums)}; each row must sum to 1")
        return rows

    @field_validator("initial_regime")
    @classmethod
    def _start_is_defined(cls, regime: int | None, info: ValidationInfo) -> int | None:
        if rows := info.data.get("transition"):
            if regime is not None and regime > len(rows):
                raise ValueError(f"is {regime}; the regimes are 1 to {len(rows)}")
            if regime is None and np.linalg.matrix_rank(np.eye(len(rows)) - rows, 1e-8) < len(rows) - 1:
                raise ValueError("is missing; this transition matrix has no single stationary distribution")
        return regime

    @field_validator("posterior")
    @classmethod
    def _has_these_regimes(cls, posterior: Posterior | None, info: ValidationInfo) -> Posterior | None:
        means = info.data.get("monthly_log_mean")
        if posterior and posterior.use and means and (regimes := posterior.draws[0].shape[1]) != len(means):
            raise ValueError(f"{posterior.file} has {regimes} regimes, and the model has {len(means)}")
        return posterior

    @property
    def has_formulas(self) -> bool:
        uncertain = self.posterior and self.posterior.use
        return not uncertain and (len(self.transition) <= 2 or min(self.monthly_volatility) >= _LEAST_VOLATILITY)

    @property
    def first_month(self) -> FloatArray:
        """The distribution of the first month's regime."""
        return np.asarray(self._first_month(np.array([self.transition]))[0])

    @property
    def yearly_volatility(self) -> float:
        """From the average monthly variance over the next hundred years; the months' slight correlation is ignored."""
        chances = [self.first_month]
        for _ in range(1199 if self.initial_regime else 0):
            chances.append(np.einsum("i,ij->j", chances[-1], self.transition))
        means, weights = np.array(self.monthly_log_mean), np.mean(chances, axis=0)
        variances = np.square(self.monthly_volatility) + (means - (weights * means).sum()) ** 2
        return float(np.sqrt(12 * (weights * variances).sum()))

    def risk_neutral(self, rate: float) -> Self:
        """Each regime earns the rate, and the transitions stay as they are."""
        means = [rate / 12 - volatility**2 / 2 for volatility in self.monthly_volatility]
        return self.model_copy(update={"monthly_log_mean": means, "posterior": None})

    def with_volatility_shift(self, shift: float) -> Self | None:
        shifted = [volatility + shift / 12**0.5 for volatility in self.monthly_volatility]
        return self.model_copy(update={"monthly_volatility": shifted}) if min(shifted) > 0 else None

    def simulate(self, streams: Streams, months: int, paths: int, past: EquityPaths | None = None) -> EquityPaths:
        if self.posterior and self.posterior.use:
            means, volatilities, transitions = self.posterior.draws
            draw = self._choose_draws(streams, paths, past)
        else:
            means, volatilities = np.array([[self.monthly_log_mean], [self.monthly_volatility]])
            transitions, draw = np.array([self.transition]), np.zeros(paths, np.int64)
        first = (
            self._first_month(transitions)
            if past is None or past.regimes is None
            else transitions[:, past.regimes[-1, 0]]
        )
        index = np.empty((months + 1, paths))
        fill_with_normals(streams.generator(Purpose.RETURNS), index[1:])
        uniforms = streams.generator(Purpose.REGIMES).random((months, paths))
        cumulative = np.concatenate([transitions, first[:, None]], axis=1).cumsum(axis=2)
        by_path = (np.moveaxis(values, 0, -1).take(draw, axis=-1) for values in (cumulative, means, volatilities))
        regimes = _switch(index[1:], uniforms, *by_path)
        compound(index, 0.0, 1.0)
        return EquityPaths(index, regimes)

    def expected_shortfall(self, strikes: FloatArray) -> FloatArray:
        return self._shortfall_by_sojourn(strikes) if len(self.transition) <= 2 else self._shortfall_by_fourier(strikes)

    def _first_month(self, transitions: FloatArray) -> FloatArray:
        """By draw of the parameters."""
        if self.initial_regime is not None:
            return np.tile(np.eye(transitions.shape[1])[self.initial_regime - 1], (len(transitions), 1))
        # The stationary distribution solves p (I - P) = 0 and p 1 = 1, and so their sum.
        system = (np.eye(transitions.shape[1]) - transitions + 1).transpose(0, 2, 1)
        return np.asarray(np.maximum(np.linalg.solve(system, np.ones(transitions.shape[1])), 0))

    def _choose_draws(self, streams: Streams, paths: int, past: EquityPaths | None) -> IntArray:
        """After today, Bayes' rule weights each draw by how likely it makes the returns and regimes so far."""
        assert self.posterior
        means, volatilities, transitions = self.posterior.draws
        log_weights = np.zeros(len(means))
        if past is not None and past.regimes is not None:
            regimes, returns = past.regimes[:, 0], np.diff(np.log(past.index[:, 0]))
            scores = (returns - means[:, regimes]) / volatilities[:, regimes]
            log_weights -= (scores**2 / 2 + np.log(volatilities[:, regimes])).sum(axis=1)
            log_weights += np.log(transitions[:, regimes[:-1], regimes[1:]]).sum(axis=1)
            log_weights += np.log(self._first_month(transitions)[:, regimes[0]])
        reached = np.cumsum(np.exp(log_weights - log_weights.max()))
        return np.asarray(np.searchsorted(reached, reached[-1] * streams.generator(Purpose.PARAMETERS).random(paths)))

    def _shortfall_by_sojourn(self, strikes: FloatArray) -> FloatArray:
        """Given the months spent in the first of two regimes, the index is lognormal."""
        means, variances = np.array(self.monthly_log_mean), np.square(self.monthly_volatility)
        shortfall = np.zeros(len(strikes))
        # By the coming month's regime, and the months so far in the first regime.
        chance = np.zeros((len(means), len(strikes) + 1))
        chance[:, 0] = self.first_month
        for months, strike in enumerate(strikes, 1):
            chance[0] = np.append(0.0, chance[0, :-1])
            if strike > 0:
                first = np.arange(months + 1)
                mean = first * means[0] + (months - first) * means[-1]
                variance = first * variances[0] + (months - first) * variances[-1]
                weights = chance[:, : months + 1].sum(axis=0)
                shortfall[months - 1] = (weights * lognormal_shortfall(strike, mean, variance)).sum()
            chance = np.einsum("ij,ik->jk", self.transition, chance)
        return shortfall

    def _shortfall_by_fourier(self, strikes: FloatArray) -> FloatArray:
        """E[min(index, strike)] is an integral of the characteristic function along Im = -1/2.

        The integrand's nearest poles are 1/2 away, so the trapezoidal rule errs by exp(-pi / step).
        """
        step = 0.08
        frequency = np.arange(0, 9 / min(self.monthly_volatility), step)
        weights = np.where(frequency > 0, step, step / 2) / (np.pi * (frequency**2 + 0.25))
        power = 0.5 + 1j * frequency
        means, volatilities = np.array([self.monthly_log_mean, self.monthly_volatility])[:, :, None]
        one_month = np.exp(means * power + (volatilities * power) ** 2 / 2)
        moments = self.first_month[:, None] * one_month
        shortfall = np.zeros(len(strikes))
        for month, strike in enumerate(strikes):
            if strike > 0:
                integrand = (np.exp(-1j * frequency * np.log(strike)) * moments.sum(axis=0)).real
                shortfall[month] = strike - np.sqrt(strike) * (weights * integrand).sum()
            moments = np.einsum("ij,ik->jk", self.transition, moments) * one_month
        return np.asarray(np.maximum(shortfall, 0))


@kernel("u1[:, ::1](f8[:, ::1], f8[:, ::1], f8[:, :, ::1], f8[:, ::1], f8[:, ::1])")
def _switch(
    normals: FloatArray, uniforms: FloatArray, cumulative: FloatArray, means: FloatArray, volatilities: FloatArray
) -> NDArray[np.uint8]:
    """Turn the normals into log returns. Parameters are by path, and the last row of `cumulative` is the start's.

    A pass for each regime, in place of a look-up for each path, lets every inner loop vectorise.
    """
    (months, paths), count = uniforms.shape, len(means)
    regimes = np.empty((months, paths), np.uint8)
    previous, current, returns = np.full(paths, count), np.empty(paths, np.int64), np.empty(paths)
    for month in range(months):
        uniform, normal, regime = uniforms[month], normals[month], regimes[month]
        current[:] = 0
        for origin in range(count) if month else range(count, count + 1):
            for boundary in range(count - 1):
                edge = cumulative[origin, boundary]
                for path in range(paths):
                    current[path] += (previous[path] == origin) & (uniform[path] >= edge[path])
        for reached in range(count):
            mean, volatility = means[reached], volatilities[reached]
            for path in range(paths):
                own, other = mean[path] + volatility[path] * normal[path], returns[path]
                returns[path] = own if current[path] == reached else other
        for path in range(paths):
            normal[path], regime[path] = returns[path], current[path]
        previous, current = current, previous
    return regimes
