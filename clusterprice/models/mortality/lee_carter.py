"""The Lee-Carter model."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field, ValidationInfo, field_validator

from clusterprice.arrays import FloatArray, IntArray
from clusterprice.models.mortality.base import Gap, Lives, Longevity, MortalityModel, age_gaps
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
    def is_random(self) -> bool:
        return self.simulate and self.volatility > 0

    def gaps(self, lives: Lives, terms: IntArray) -> list[Gap]:
        end = self.first_age + len(self.log_rate)
        return age_gaps(
            lives,
            terms,
            np.flatnonzero((lives.age < self.first_age) | (lives.age + terms > end)),
            self.first_age,
            end - 1,
        )

    def central_index(self, years: IntArray) -> FloatArray:
        """Fitted where there is a fit, and forecast after it; eq. 5.3."""
        ahead = self._years_ahead(years)
        fitted = np.array(self.index)[np.minimum(years - self.first_year, len(self.index) - 1)]
        return np.asarray(fitted + self.drift * ahead - self.last_shock * (ahead > 0))

    def force(self, ages: IntArray, index: FloatArray) -> FloatArray:
        log_force = self._at(ages, self.log_rate) + self._at(ages, self.sensitivity) * index
        return np.asarray(self.multiplier * np.exp(np.minimum(log_force, 10)))

    def monthly_hazard(self, lives: Lives, months: int) -> FloatArray:
        ages, spans = lives.years_of_age(months)
        return np.asarray((spans * self.force(ages, self.central_index(self.year + np.arange(months) // 12))).sum(0))

    def longevity(self, lives: Lives, months: int) -> Longevity:
        ages, spans = lives.years_of_age(months)
        loading = 12 * self.volatility * self.simulate * (spans * self._at(ages, self.sensitivity)).sum(axis=0)
        steps = np.sqrt(np.diff(self._years_ahead(self.year + np.arange(months // 12)), prepend=0))
        return Longevity(loading, np.tile(steps, (len(loading), 1)))

    def _at(self, ages: IntArray, by_age: list[float]) -> FloatArray:
        """`gaps` has refused any life that needs an age beyond the last; a shorter term in a book may still pass it."""
        return np.asarray(np.take(by_age, ages - self.first_age, mode="clip"))

    def _years_ahead(self, years: IntArray) -> IntArray:
        return np.maximum(years - (self.first_year + len(self.index) - 1), 0)
