"""What a study may ask of any law of mortality."""

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from clusterprice.arrays import FloatArray, IntArray
from clusterprice.models.streams import Purpose, Streams
from clusterprice.parameters import Parameters


@dataclass(frozen=True)
class Longevity:
    """A month's hazard is its central one times `exp(loading * walk)`, with one random walk for all lives."""

    loading: FloatArray
    """By month."""
    steps: FloatArray
    """The deviation of the walk's step into each year."""

    def walk(self, streams: Streams, paths: int) -> FloatArray:
        """By year and path."""
        normals = streams.generator(Purpose.LONGEVITY).standard_normal((len(self.steps), paths))
        return np.cumsum(self.steps[:, None] * normals, axis=0)

    def hazard(self, central: FloatArray, walk: FloatArray) -> FloatArray:
        """By month and path."""
        return np.asarray(central[:, None] * np.exp(self.loading[:, None] * np.repeat(walk, 12, axis=0)))


class MortalityModel(Parameters):
    @abstractmethod
    def monthly_hazard(self, age: float, months: int) -> FloatArray:
        """The force integrated over each month; a life survives it with probability `exp(-hazard)`."""

    def longevity(self, age: float, months: int) -> Longevity | None:
        """None if the hazard is known in advance."""
        return None

    @property
    def ages(self) -> tuple[float, float]:
        """The youngest age that it covers, and the age at which it ends."""
        return 0, np.inf


def years_of_age(age: float, months: int) -> tuple[IntArray, FloatArray]:
    """For each month, the whole ages at its start and at its end, and the years that it spends at each."""
    # Rounded, so that an age typed as 45.25 or 45.3333333333 has its birthday on a month's edge.
    start = np.round(12 * age, 7) + np.arange(months)
    first = np.floor(start / 12).astype(np.int64)
    before_birthday = np.minimum(12 * (first + 1) - start, 1)
    return np.array([first, first + (before_birthday < 1)]), np.array([before_birthday, 1 - before_birthday]) / 12
