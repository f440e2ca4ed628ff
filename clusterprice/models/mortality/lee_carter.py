"""The Lee-Carter model."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field, ValidationInfo, field_validator

from clusterprice.arrays import FloatArray, IntArray
from clusterprice.models.mortality.base import Longevity, MortalityModel, years_of_age
from clusterprice.parameters import Whole

Year = Annotated[int, Field(ge=1, le=3000), Whole]


class LeeCarter(MortalityModel):
    """The log of the force is `log_rate + sensitivity * index`, and the index is a random walk; Wu (2009), eq. 5.1.

    `clusterprice fit mortality` writes every key but `year` and `simulate`.
    """

    model: Literal["lee-carter"]
    first_age: Annotated[int, Field(ge=0, le=130), Whole] = Field(description="The age of the first entries")
    log_rate: list[Annotated[float, Field(ge=-50, le=10)]] = Field(min_length=1, description="By age")
    sensitivity: list[Annotated[float, Field(ge=-10, le=10)]] = Field(description="By age")
    first_year: Year = Field(description="The calendar year of the first fitted index")
    index: list[float] = Field(min_length=1, description="The fitted index, by year")
    last_shock: float = Field(0.0, description="The part of the last fitted index that a passing shock added")
    drift: Annotated[float, Field(ge=-100, le=100)] = Field(description="The mean of the index's yearly step")
    volatility: Annotated[float, Field(ge=0, le=100)] = Field(description="Its deviation")
    year: Year = Field(description="The calendar year of the projection's first twelve months")
    simulate: bool = Field(False, description="Draw the index path by path, in place of its central forecast")

    @field_validator("sensitivity")
    @classmethod
    def _one_for_each_age(cls, entries: list[float], info: ValidationInfo) -> list[float]:
        if len(entries) != (ages := len(info.data.get("log_rate", entries))):
            raise ValueError(f"has {len(entries)} entries; it needs {ages}, as log_rate has")
        return entries

    @field_validator("year")
    @classmethod
    def _is_covered(cls, year: int, info: ValidationInfo) -> int:
        if year < info.data.get("first_year", year):
            raise ValueError(f"is {year}, before the fit begins; it must be at least {info.data['first_year']}")
        return year

    @property
    def ages(self) -> tuple[float, float]:
        return self.first_age, self.first_age + len(self.log_rate)

    def central_index(self, years: IntArray) -> FloatArray:
        """Fitted where there is a fit, and forecast after it; eq. 5.3."""
        ahead = self._years_ahead(years)
        fitted = np.array(self.index)[np.minimum(years - self.first_year, len(self.index) - 1)]
        return np.asarray(fitted + self.drift * ahead - self.last_shock * (ahead > 0))

    def force(self, ages: IntArray, index: FloatArray) -> FloatArray:
        rows = ages - self.first_age
        return np.exp(np.minimum(np.array(self.log_rate)[rows] + np.array(self.sensitivity)[rows] * index, 10))

    def monthly_hazard(self, age: float, months: int) -> FloatArray:
        ages, spans = years_of_age(age, months)
        return np.asarray((spans * self.force(ages, self.central_index(self.year + np.arange(months) // 12))).sum(0))

    def longevity(self, age: float, months: int) -> Longevity | None:
        if not (self.simulate and self.volatility):
            return None
        ages, spans = years_of_age(age, months)
        loading = 12 * self.volatility * (spans * np.array(self.sensitivity)[ages - self.first_age]).sum(axis=0)
        return Longevity(loading, np.sqrt(np.diff(self._years_ahead(self.year + np.arange(months // 12)), prepend=0)))

    def _years_ahead(self, years: IntArray) -> IntArray:
        return np.maximum(years - (self.first_year + len(self.index) - 1), 0)
