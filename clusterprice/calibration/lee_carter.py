"""The mathematics of a Lee-Carter fit; Wu (2009), sections 5.2 to 5.5. Matrices are by age and year."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import gammaln, xlogy

from clusterprice.arrays import FloatArray, IntArray
from clusterprice.errors import InputError
from clusterprice.models.mortality.lee_carter import LeeCarter

LAST_AGE = 110


@dataclass(frozen=True)
class Surface:
    log_rate: FloatArray
    sensitivity: FloatArray
    index: FloatArray

    @property
    def force(self) -> FloatArray:
        return np.exp(self.log_rate[:, None] + np.outer(self.sensitivity, self.index))

    def log_likelihood(self, deaths: FloatArray, exposures: FloatArray) -> float:
        expected = exposures * self.force
        return float((xlogy(deaths, expected) - expected - gammaln(deaths + 1)).sum())


def by_svd(log_rates: FloatArray) -> tuple[Surface, float]:
    """The best single factor (eq. 5.8, corrected), and the share of the variance that it explains."""
    mean = log_rates.mean(axis=1)
    left, sizes, right = np.linalg.svd(log_rates - mean[:, None], full_matrices=False)
    total = left[:, 0].sum()
    if sizes[0] < 1e-9 or abs(total) < 1e-3:
        raise InputError("the death rates share no movement over the years, so there is no index to fit")
    return Surface(mean, left[:, 0] / total, right[0] * sizes[0] * total), float(sizes[0] ** 2 / (sizes**2).sum())


def refit_to_total_deaths(surface: Surface, deaths: FloatArray, exposures: FloatArray, first_year: int) -> Surface:
    """Equation 5.9, by Newton's method on the log of each year's deaths."""
    for _ in range(100):
        expected = exposures * surface.force
        gap = np.log(deaths.sum(axis=0) / expected.sum(axis=0))
        if np.abs(gap).max() < 1e-12:
            return surface
        slope = np.einsum("a,ay->y", surface.sensitivity, expected) / expected.sum(axis=0)
        reach = 1 / np.abs(surface.sensitivity).max()
        surface = replace(surface, index=surface.index + np.clip(gap / slope, -reach, reach))
    year = first_year + int(np.argmax(np.abs(gap)))
    raise InputError(f"no index gives the total deaths of year {year}, over all ages; try the poisson method")


def by_poisson(deaths: FloatArray, exposures: FloatArray) -> Surface:
    """Maximum likelihood, by Newton steps in each set of parameters in turn. Cells without deaths are fine."""
    typical = deaths.sum(axis=1, keepdims=True) / exposures.sum(axis=1, keepdims=True)
    surface, _ = by_svd(np.log((deaths + 0.5) / (exposures + 0.5 / typical)))
    for _ in range(20_000):
        before = surface.force
        log_rate = surface.log_rate + np.log(deaths.sum(axis=1) / (exposures * before).sum(axis=1))
        surface = replace(surface, log_rate=log_rate)
        expected, factor = exposures * surface.force, surface.sensitivity[:, None]
        surface = replace(surface, index=surface.index + _newton_step(deaths, expected, factor, axis=0))
        expected, factor = exposures * surface.force, surface.index[None]
        surface = replace(surface, sensitivity=surface.sensitivity + _newton_step(deaths, expected, factor, axis=1))
        total, centre = surface.sensitivity.sum(), surface.index.mean()
        log_rate = surface.log_rate + surface.sensitivity * centre
        surface = Surface(log_rate, surface.sensitivity / total, (surface.index - centre) * total)
        if surface.force.min() < 1e-15:
            break
        if np.abs(surface.force / before - 1).max() < 1e-10:
            return surface
    raise InputError("the Poisson fit does not settle, as some ages have deaths in too few years; choose fewer ages")


def _newton_step(deaths: FloatArray, expected: FloatArray, factor: FloatArray, axis: int) -> FloatArray:
    reach = 1 / np.abs(factor).max()
    step = ((deaths - expected) * factor).sum(axis=axis) / (expected * factor**2).sum(axis=axis)
    return np.asarray(np.clip(step, -reach, reach))


def closed(surface: Surface, last_age: int, oldest_rate: float) -> Surface:
    """Coale and Kisker's extension to age 110, eq. 5.5 to 5.7. It is linear in the log rates, so in the index."""
    steps = np.arange(1, LAST_AGE - last_age + 1)

    def extend(logs: FloatArray, end: float) -> FloatArray:
        rise = logs[-1] - logs[-2]
        slowing = (len(steps) * rise + logs[-1] - end) / max(steps.sum(), 1)
        return np.append(logs, logs[-1] + steps * rise - slowing * steps.cumsum())

    return Surface(extend(surface.log_rate, np.log(oldest_rate)), extend(surface.sensitivity, 0), surface.index)


@dataclass(frozen=True)
class Walk:
    drift: float
    drift_error: float
    volatility: float
    shocks: FloatArray
    """What each year of each shock adds."""
    last_shock: float


def random_walk(index: FloatArray, years: range, shocks: list[range]) -> Walk:
    """Equation 5.10. A shock adds a step in each of its years, and the year after takes all of them back."""
    levels = np.array([[year - shock.start + 1 if year in shock else 0 for year in years] for shock in shocks], float)
    design = np.column_stack([np.ones(len(years) - 1), *np.diff(levels.reshape(-1, len(years)))])
    spare = len(design) - design.shape[1]
    if spare < 1 or np.linalg.matrix_rank(design) < design.shape[1]:
        raise InputError("--shock: the shocks repeat each other, or leave too few years to measure the drift")
    inverse = np.linalg.inv(design.T @ design)
    fitted = inverse @ design.T @ np.diff(index)
    volatility = float(np.sqrt(np.square(np.diff(index) - design @ fitted).sum() / spare))
    last_shock = float(fitted[1:] @ levels.reshape(-1, len(years))[:, -1])
    return Walk(float(fitted[0]), volatility * float(np.sqrt(inverse[0, 0])), volatility, fitted[1:], last_shock)


def life_expectancy(model: LeeCarter, age: int, year: int, cohort: bool, shift: float = 0.0) -> float:
    """The curtate expectation up to age 110; eq. 5.13 for a cohort, and 5.14 for a period."""
    ahead: IntArray = np.arange(LAST_AGE - age)
    index = model.central_index(year + ahead * cohort) + shift
    return float(np.exp(-np.cumsum(model.force(age + ahead, index))).sum())
