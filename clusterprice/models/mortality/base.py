"""What a study may ask of any law of mortality."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import Field

from clusterprice.arrays import FloatArray, IntArray
from clusterprice.parameters import Parameters

UNKNOWN, MALE, FEMALE = 0, 1, 2
SEX_CODES = {None: UNKNOWN, "male": MALE, "female": FEMALE}

Gap = tuple[int, str, str]
"""A life that a law does not cover: its position, the key at fault, and the cause."""


@dataclass(frozen=True)
class Lives:
    age: FloatArray
    sex: IntArray
    duration: IntArray
    """Whole years since selection."""

    @classmethod
    def one(cls, age: float, sex: str | None = None, duration: int = 0) -> "Lives":
        return cls(np.array([float(age)]), np.array([SEX_CODES[sex]]), np.array([duration]))

    def __getitem__(self, which: "slice | IntArray") -> "Lives":
        return Lives(self.age[which], self.sex[which], self.duration[which])

    def years_of_age(self, months: int) -> tuple[IntArray, FloatArray]:
        """By life and month: the whole ages at the month's start and end, and the years that it spends at each."""
        # Rounded, so that an age typed as 45.25 or 45.3333333333 has its birthday on a month's edge.
        start = np.round(12 * self.age, 7)[:, None] + np.arange(months)
        first = np.floor(start / 12).astype(np.int64)
        before_birthday = np.minimum(12 * (first + 1) - start, 1)
        return np.array([first, first + (before_birthday < 1)]), np.array([before_birthday, 1 - before_birthday]) / 12


@dataclass(frozen=True)
class Longevity:
    """A month's hazard is its central one times `exp(loading * walk)`. All lives' walks share their normals."""

    loading: FloatArray
    """By life and month."""
    steps: FloatArray
    """By life and year: the deviation of the walk's step into the year."""

    def walk(self, life: int, normals: FloatArray) -> FloatArray:
        """By year and path."""
        years = min(len(normals), self.steps.shape[1])
        return np.cumsum(self.steps[life, :years, None] * normals[:years], axis=0)

    def hazard(self, life: int, central: FloatArray, normals: FloatArray) -> FloatArray:
        """By month and path."""
        walk = np.repeat(self.walk(life, normals), 12, axis=0)[: len(central)]
        return np.asarray(central[:, None] * np.exp(self.loading[life, : len(central), None] * walk))


class MortalityModel(Parameters):
    multiplier: Annotated[float, Field(ge=0, le=100)] = Field(
        1.0, description="A stress: it scales a table's probabilities, and a law's force"
    )

    @abstractmethod
    def monthly_hazard(self, lives: Lives, months: int) -> FloatArray:
        """By life and month, the integral of the force. Months beyond the law's ages hold no meaningful value."""

    @property
    def is_random(self) -> bool:
        """Whether `longevity` has anything to say."""
        return False

    def longevity(self, lives: Lives, months: int) -> Longevity:
        return Longevity(np.zeros((len(lives.age), months)), np.zeros((len(lives.age), months // 12)))

    def gaps(self, lives: Lives, terms: IntArray) -> list[Gap]:
        """The first few lives that it does not cover for their terms."""
        return []


def age_gaps(lives: Lives, terms: IntArray, faulty: IntArray, youngest: int, oldest: int) -> list[Gap]:
    def cause(age: float, term: int) -> str:
        if age < youngest:
            return f"{age:g} is before the mortality table, which starts at {youngest}"
        if age >= oldest + 1:
            return f"{age:g} is past the mortality table, which ends at {oldest}"
        if age + term > oldest + 1:
            return f"{age:g} plus a term of {term} runs past the mortality table, which ends at {oldest}"
        return f"{age:g} needs a rate within its term of {term} that the mortality table lacks"

    return [(int(life), "age", cause(lives.age[life], terms[life])) for life in faulty[:10]]
