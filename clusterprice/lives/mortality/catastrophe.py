"""A law of mortality with a catastrophe in its first twelve months."""

import numpy as np

from clusterprice.arrays import FloatArray
from clusterprice.lives.mortality.base import Lives, Longevity, MortalityModel


class AfterACatastrophe(MortalityModel):
    law: MortalityModel | None
    """Without one, nobody dies but in the catastrophe."""
    rise: float
    """What it adds to the yearly probability of death."""

    def monthly_hazard(self, lives: Lives, months: int) -> FloatArray:
        hazard = np.array(self.law.monthly_hazard(lives, months)) if self.law else np.zeros((len(lives.age), months))
        first_year = hazard[:, :12]
        surviving_a_year = np.exp(-12 * first_year) - self.rise
        # Where the rise leaves no survivor, the least positive number stands for none.
        risen = -np.log(np.maximum(surviving_a_year, np.finfo(float).tiny)) / 12
        hazard[:, :12] = np.maximum(risen, first_year)
        return hazard

    @property
    def is_random(self) -> bool:
        return self.law is not None and self.law.is_random

    def longevity(self, lives: Lives, months: int) -> Longevity:
        return self.law.longevity(lives, months) if self.law else super().longevity(lives, months)

    def final_age(self, lives: Lives) -> FloatArray:
        return self.law.final_age(lives) if self.law else super().final_age(lives)
