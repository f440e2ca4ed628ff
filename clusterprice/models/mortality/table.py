"""A table of yearly death probabilities."""

from typing import Literal, Self

import numpy as np
from pydantic import Field, PrivateAttr, ValidationInfo, model_validator

from clusterprice.arrays import FloatArray, IntArray
from clusterprice.models.mortality.base import FEMALE, UNKNOWN, Gap, Lives, MortalityModel, age_gaps
from clusterprice.readers.inputs import Data, load
from clusterprice.readers.mortality_table import OLDEST, read_mortality_table

# A probability of 1 is an infinite force; this one leaves nobody after a month either.
_CERTAIN_DEATH = 9000.0


class LifeTable(MortalityModel):
    """The force is constant within each year of age."""

    model: Literal["table"]
    file: str = Field(description="Ages and rates, or the Society of Actuaries' CSV or XTbML")
    column: str | None = Field(None, description="Of a plain table; by default its one rate, or its male and female")
    sheet: str | None = Field(None, description="The workbook's sheet")
    select: bool = Field(True, description="Use select rates, by the portfolio's `duration`, where the file has them")
    _data: Data = PrivateAttr()

    @model_validator(mode="after")
    def _read(self, info: ValidationInfo) -> Self:
        self._data = load(info, "mortality", read_mortality_table, self.file, column=self.column, sheet=self.sheet)
        return self

    @property
    def select_years(self) -> int:
        return int(self._data.arrays["select"].shape[1]) * self.select

    def monthly_hazard(self, lives: Lives, months: int) -> FloatArray:
        ages, spans = lives.years_of_age(months)
        rates = np.minimum(
            self.multiplier * np.nan_to_num(self._rates(lives, ages[0, :, :1] + np.arange(months // 12 + 2))), 1
        )
        with np.errstate(divide="ignore"):
            force = np.minimum(-np.log1p(-rates), _CERTAIN_DEATH)
        return np.asarray((spans * np.take_along_axis(force[None], ages - ages[0, :, :1], axis=2)).sum(axis=0))

    def gaps(self, lives: Lives, terms: IntArray) -> list[Gap]:
        ultimate, select = self._data.arrays["ultimate"], self._data.arrays["select"][:, : self.select_years]
        if len(ultimate) > 1 and (lives.sex == UNKNOWN).any():
            return [(0, "sex", "is missing, and the mortality table has a column for each")]
        ages = np.floor(lives.age + 1e-8).astype(np.int64)[:, None] + np.arange(terms.max() + 1)
        lacking = np.isnan(self._rates(lives, ages)) & (ages < (lives.age + terms - 1e-8)[:, None])
        known = np.concatenate([np.nonzero(~np.isnan(ultimate))[1], np.add(*np.nonzero(~np.isnan(select))), [OLDEST]])
        return age_gaps(lives, terms, np.flatnonzero(lacking.any(axis=1)), known.min(), known[:-1].max(initial=0))

    def _rates(self, lives: Lives, ages: IntArray) -> FloatArray:
        """By life, at each of its successive ages; NaN where the table has none."""
        ultimate, select = self._data.arrays["ultimate"], self._data.arrays["select"]
        row = (lives.sex == FEMALE) * (len(ultimate) - 1)
        rates = np.where(ages < OLDEST, ultimate[row[:, None], np.minimum(ages, OLDEST - 1)], np.nan)
        if not self.select_years:
            return rates
        entry = ages[:, :1] - lives.duration[:, None]
        selected = np.where(
            entry >= 0, select[np.maximum(entry, 0), np.minimum(ages - entry, self.select_years - 1)], np.nan
        )
        return np.where(ages - entry < self.select_years, selected, rates)
