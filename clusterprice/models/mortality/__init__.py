"""Laws of mortality."""

from collections.abc import Iterator
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, Field

from clusterprice.arrays import FloatArray, IntArray
from clusterprice.models.mortality.base import FEMALE, MALE, UNKNOWN, Gap, Lives, Longevity, MortalityModel
from clusterprice.models.mortality.lee_carter import LeeCarter
from clusterprice.models.mortality.makeham import Makeham
from clusterprice.models.mortality.table import LifeTable

Law = Makeham | LifeTable | LeeCarter


class BySex(MortalityModel):
    """A law for each sex. `model` may be left out."""

    model: Literal["by-sex"]
    male: Annotated[Law, Field(discriminator="model")]
    female: Annotated[Law, Field(discriminator="model")]

    @property
    def is_random(self) -> bool:
        return self.male.is_random or self.female.is_random

    def monthly_hazard(self, lives: Lives, months: int) -> FloatArray:
        hazard = np.zeros((len(lives.age), months))
        for law, own in self._laws(lives):
            hazard[own] = law.monthly_hazard(lives[own], months)
        return hazard

    def longevity(self, lives: Lives, months: int) -> Longevity:
        both = super().longevity(lives, months)
        for law, own in self._laws(lives):
            part = law.longevity(lives[own], months)
            both.loading[own], both.steps[own] = part.loading, part.steps
        return both

    def gaps(self, lives: Lives, terms: IntArray) -> list[Gap]:
        if (lives.sex == UNKNOWN).any():
            return [(0, "sex", "is missing, and mortality is given by sex")]
        return [
            (int(own[at]), key, cause)
            for law, own in self._laws(lives)
            for at, key, cause in law.gaps(lives[own], terms[own])
        ]

    def _laws(self, lives: Lives) -> Iterator[tuple[MortalityModel, IntArray]]:
        for law, sex in ((self.male, MALE), (self.female, FEMALE)):
            if len(own := np.flatnonzero(lives.sex == sex)):
                yield law.model_copy(update={"multiplier": law.multiplier * self.multiplier}), own


def _named(table: Any) -> Any:
    return {"model": "by-sex", **table} if isinstance(table, dict) and table.keys() & {"male", "female"} else table


Mortality = Annotated[Law | BySex, Field(discriminator="model"), BeforeValidator(_named)]
