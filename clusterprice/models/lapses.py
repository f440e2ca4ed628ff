"""Policyholders who leave at no cost."""

from typing import Annotated

import numpy as np
from pydantic import Field, ValidationInfo, field_validator

from clusterprice.arrays import FloatArray
from clusterprice.parameters import Parameters, Share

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


class Lapse(Parameters):
    """Each month a survivor lapses with probability `1 - (1 - rate * factor) ** (1 / 12)`."""

    rate: Share = Field(description="The yearly probability")
    dynamic: DynamicLapse | None = Field(None, description="Without it the factor is 1")

    @field_validator("dynamic")
    @classmethod
    def _stays_a_probability(cls, dynamic: DynamicLapse | None, info: ValidationInfo) -> DynamicLapse | None:
        if dynamic and (highest := dynamic.cap * info.data.get("rate", 0)) > 1:
            raise ValueError(f"has a cap that lets the rate reach {highest:g}; cap times rate must be at most 1")
        return dynamic

    def monthly_hazard(self, moneyness: FloatArray | None = None) -> FloatArray:
        """At these ratios of guarantee to fund, or else with a factor of 1."""
        factor: FloatArray | float = 1.0
        if (dynamic := self.dynamic) and moneyness is not None:
            factor = np.clip(1 - dynamic.slope * (moneyness - dynamic.trigger), dynamic.floor, dynamic.cap)
        with np.errstate(divide="ignore"):
            return np.asarray(np.minimum(-np.log1p(-self.rate * factor) / 12, 750))


NO_LAPSES = Lapse(rate=0.0, dynamic=None)
