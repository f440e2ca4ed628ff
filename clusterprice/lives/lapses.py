"""Policyholders who leave before the term."""

import math
from typing import Annotated, NamedTuple

import numpy as np
from pydantic import Field, ValidationInfo, field_validator

from clusterprice.arrays import FloatArray
from clusterprice.jit import inline
from clusterprice.parameters import Parameters, ShareByPolicyYear, as_list
from clusterprice.polynomials import multiply_add

Factor = Annotated[float, Field(ge=0, le=100)]


class DynamicLapse(Parameters):
    """The rate's factor is `clip(1 - slope * (guarantee / fund - trigger), floor, cap)`, from the larger guarantee."""

    slope: Factor = Field(description="How fast lapses fall as the guarantee gains value")
    trigger: Factor = Field(description="The ratio of guarantee to fund at which the factor is 1")
    floor: Factor = Field(description="The least factor")
    cap: Factor = Field(description="The greatest")

    @field_validator("cap")
    @classmethod
    def _is_above_the_floor(cls, cap: float, info: ValidationInfo) -> float:
        if cap < info.data.get("floor", 0):
            raise ValueError(f"is {cap:g}; it must be at least the floor, {info.data['floor']:g}")
        return cap


class LapseStress(NamedTuple):
    """A move of every yearly rate, after all its factors."""

    multiplier: float = 1.0
    largest_fall: float = 1.0


NO_STRESS = LapseStress()


class Lapse(Parameters):
    """Each month a survivor lapses with probability `1 - (1 - rate * factor) ** (1 / 12)`."""

    rate: ShareByPolicyYear = Field(description="The yearly probability, or a list by policy year whose last goes on")
    dynamic: DynamicLapse | None = Field(None, description="Without it the factor is 1")

    @field_validator("dynamic")
    @classmethod
    def _stays_a_probability(cls, dynamic: DynamicLapse | None, info: ValidationInfo) -> DynamicLapse | None:
        highest = dynamic.cap * max(as_list(info.data.get("rate", 0))) if dynamic else 0.0
        if highest > 1:
            raise ValueError(f"has a cap that lets the rate reach {highest:g}; cap times rate must be at most 1")
        return dynamic

    @property
    def happens(self) -> bool:
        return any(as_list(self.rate))

    def by_policy_year(self, stress: LapseStress = NO_STRESS) -> list["LapseBasis"]:
        dynamic = self.dynamic
        bases = []
        for rate in as_list(self.rate):
            level_lapsing = -math.expm1(-float(monthly_hazard(stressed_rate(rate, *stress))))
            basis = LapseBasis(rate, level_lapsing, *stress)
            if dynamic:
                basis = basis._replace(is_dynamic=1.0, **dynamic.model_dump())
            bases.append(basis)
        return bases


NO_LAPSES = Lapse(rate=0.0, dynamic=None)


class LapseBasis(NamedTuple):
    """`[lapse]` in one policy year, in a form that kernels can take."""

    rate: float
    level_lapsing: float
    """The share of survivors that lapse in a month at that rate, once it is stressed."""
    multiplier: float
    """This and the next are those of `LapseStress`."""
    largest_fall: float
    is_dynamic: float = 0.0
    """1 or 0, so that a table of numbers can hold the whole tuple."""
    slope: float = 0.0
    trigger: float = 0.0
    floor: float = 1.0
    cap: float = 1.0


def monthly_hazard(yearly_rate: FloatArray | float) -> FloatArray:
    """A rate of 1 or more gives a hazard that nobody outlasts."""
    with np.errstate(divide="ignore"):
        return np.asarray(np.minimum(-np.log1p(-np.minimum(yearly_rate, 1)) / 12, 750))


@inline
def dynamic_factor(lapse: LapseBasis, moneyness: float) -> float:
    """The factor of `DynamicLapse`. It is NaN if the moneyness is."""
    without_a_guarantee = 1 + lapse.slope * lapse.trigger
    unbounded = multiply_add(-lapse.slope, moneyness, without_a_guarantee)
    return min(max(unbounded, lapse.floor), lapse.cap)


@inline
def stressed_rate(yearly_rate: float, multiplier: float, largest_fall: float) -> float:
    """A rate above 1 counts as 1."""
    rate = min(yearly_rate, 1.0)
    return max(multiplier * rate, rate - largest_fall)


@inline
def lapsing(yearly_rate: float) -> float:
    """The share of survivors that lapse in a month. A rate above 1 counts as 1."""
    return float(1 - max(1 - yearly_rate, 0.0) ** (1 / 12))


POLYNOMIAL_LIMIT = 0.25
LIMIT_BY_QUARTERS = 1 - (1 - POLYNOMIAL_LIMIT) ** 4


def _fitted_coefficients() -> tuple[float, ...]:
    def lapsing_per_rate(rate: FloatArray) -> FloatArray:
        return np.asarray(-np.expm1(-monthly_hazard(rate)) / rate)

    series = np.polynomial.Chebyshev.interpolate(lapsing_per_rate, 9, [0, POLYNOMIAL_LIMIT])
    return tuple(series.convert(kind=np.polynomial.Polynomial).coef.tolist())


_COEFFICIENTS = _fitted_coefficients()


@inline
def lapsing_by_polynomial(rate: float) -> float:
    """`lapsing` to 12 digits, for yearly rates up to `POLYNOMIAL_LIMIT`. Unlike a power, it vectorises."""
    c0, c1, c2, c3, c4, c5, c6, c7, c8, c9 = _COEFFICIENTS
    high = multiply_add(rate, multiply_add(rate, multiply_add(rate, c9, c8), c7), c6)
    middle = multiply_add(rate, multiply_add(rate, multiply_add(rate, high, c5), c4), c3)
    return rate * multiply_add(rate, multiply_add(rate, multiply_add(rate, middle, c2), c1), c0)


@inline
def lapsing_by_quarters(rate: float) -> float:
    """The same for rates up to `LIMIT_BY_QUARTERS`. A high one is taken as four lower ones that act in turn."""
    is_low = rate <= POLYNOMIAL_LIMIT
    share = lapsing_by_polynomial(rate if is_low else 1 - math.sqrt(math.sqrt(1 - rate)))
    after_two = share * (2 - share)
    return share if is_low else after_two * (2 - after_two)
