"""A table of yearly death probabilities."""

import math
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, PrivateAttr, ValidationInfo, model_validator

from clusterprice.arrays import FloatArray, IntArray
from clusterprice.errors import InputError
from clusterprice.lives.mortality.base import (
    AGE_ROUNDING,
    FEMALE,
    UNKNOWN,
    Gap,
    Lives,
    MortalityModel,
    Year,
    age_gaps,
    other_sex_warnings,
)
from clusterprice.parameters import ADDED_LATER, AsText
from clusterprice.readers.inputs import Data, load
from clusterprice.readers.mortality import read_mortality_table
from clusterprice.readers.mortality.basis import OLDEST

# A probability of 1 is an infinite force; this one leaves nobody after a month either.
_CERTAIN_DEATH = 9000.0

Values = Literal[
    "probabilities", "central-rates", "survival-probabilities", "survivors", "log-central-rates", "log-probabilities"
]
RateUnit = Literal["decimal", "percent", "per-thousand", "per-10000", "per-100000", "per-million"]


class LifeTable(MortalityModel):
    """Yearly probabilities of death, by whole age."""

    model: Literal["table"]
    file: str = Field(description="Ages and rates, or the Society of Actuaries' CSV or XTbML")
    column: Annotated[str | None, AsText] = Field(
        None,
        description="A plain table's column, or one of the Society's tables by its number or a part of its "
        "description; by default the one rate, or the male and the female",
    )
    sheet: str | None = Field(None, description="The workbook's sheet")
    values: Values | None = Field(None, description="What the values are; by default what the heading or title says")
    unit: RateUnit | None = Field(None, description="Their unit; by default what the heading or title says")
    year: Year | None = Field(
        None, description="The calendar year to take from a file of many; it serves for all years"
    )
    decimal: Literal["point", "comma"] | None = Field(
        None, description="The file's decimal mark; needed only where its numbers do not show it"
    )
    select: bool = Field(True, description="Use select rates, by the portfolio's `duration`, where the file has them")
    within_year: Annotated[Literal["constant-force", "uniform"], ADDED_LATER] = Field(
        "constant-force", description="How a year of age's deaths are spread over it"
    )
    _data: Data = PrivateAttr()

    @model_validator(mode="after")
    def _read(self, info: ValidationInfo) -> Self:
        self._data = load(
            info,
            "mortality",
            read_mortality_table,
            self.file,
            column=self.column,
            sheet=self.sheet,
            values=self.values,
            unit=self.unit,
            year=None if self.year is None else str(self.year),
            decimal=self.decimal,
        )
        if not self.select and np.isnan(self._ultimate).all():
            raise InputError(f"{self.file}: has select rates and no ultimate ones, so mortality.select must be true")
        return self

    @property
    def select_years(self) -> int:
        """The length of the select period; zero if select rates are not used."""
        if not self.select:
            return 0
        _, _, years = self._select.shape
        return int(years)

    @property
    def _ultimate(self) -> FloatArray:
        """The ultimate rates by sex and age. One row serves all lives; of two, the first is the men's."""
        return self._data.arrays["ultimate"]

    @property
    def _select(self) -> FloatArray:
        """The select rates by sex, age at selection, and years since. A store of format 1 has no axis for the sex."""
        select = self._data.arrays["select"]
        return select if select.ndim == 3 else select[None]

    def monthly_hazard(self, lives: Lives, months: int) -> FloatArray:
        ages, years_spent = lives.years_of_age(months)
        # The force is worked out once for each year of age, and then looked up for each month.
        age_today = ages[0, :, :1]
        rates = self._rates(lives, age_today + np.arange(months // 12 + 2))
        stressed = np.minimum(self.multiplier * np.nan_to_num(rates), 1)
        if self.within_year == "uniform":
            rate_by_month = np.take_along_axis(stressed[None], ages - age_today, axis=2)
            return _hazard_of_uniform_deaths(lives, rate_by_month, years_spent)
        with np.errstate(divide="ignore"):
            force = np.minimum(-np.log1p(-stressed), _CERTAIN_DEATH)
        force_by_month = np.take_along_axis(force[None], ages - age_today, axis=2)
        return np.asarray((years_spent * force_by_month).sum(axis=0))

    def final_age(self, lives: Lives) -> FloatArray:
        """The first whole age from today's on that has no rate."""
        age_today = np.floor(lives.age + AGE_ROUNDING).astype(np.int64)
        ages = age_today[:, None] + np.arange(max(OLDEST - age_today.min(), 0) + 1)
        has_no_rate = np.isnan(self._rates(lives, ages)) | (ages >= OLDEST)
        return np.asarray(age_today + has_no_rate.argmax(axis=1), dtype=float)

    def gaps(self, lives: Lives, terms: FloatArray) -> list[Gap]:
        if len(self._ultimate) > 1 and (lives.sex == UNKNOWN).any():
            return [Gap(0, "sex", "is missing, and the mortality table has rates for each")]
        age_today = np.floor(lives.age + AGE_ROUNDING).astype(np.int64)
        age_at_term = lives.age + terms - AGE_ROUNDING
        ages = age_today[:, None] + np.arange(math.ceil(terms.max()) + 1)
        lacks_a_rate = np.isnan(self._rates(lives, ages)) & (ages < age_at_term[:, None])
        faulty = np.flatnonzero(lacks_a_rate.any(axis=1))

        youngest, oldest = self._youngest_and_oldest()
        gaps = []
        for gap in age_gaps(lives, terms, faulty, youngest, oldest):
            years_ahead = int(np.argmax(lacks_a_rate[gap.life]))
            cause = self._lack_of_select_rates(float(lives.age[gap.life]), float(lives.duration[gap.life]), years_ahead)
            gaps.append(Gap(gap.life, gap.key, cause or gap.cause))
        return gaps

    def warnings(self, lives: Lives) -> list[str]:
        name = f"the mortality table {self.file}"
        if self.column:
            name += f' ("{self.column}")'
        only_for = str(self._data.arrays.get("only_for", ""))
        return other_sex_warnings(name, only_for, lives)

    def _youngest_and_oldest(self) -> tuple[int, int]:
        _, ultimate_ages = np.nonzero(~np.isnan(self._ultimate))
        _, entry_ages, years_since = np.nonzero(~np.isnan(self._select[:, :, : self.select_years]))
        known = np.concatenate([ultimate_ages, entry_ages + years_since])
        return int(known.min(initial=OLDEST)), int(known.max(initial=0))

    def _lack_of_select_rates(self, age: float, duration: float, years_ahead: int) -> str | None:
        """Why one life has no rate so many years from now, if the select period is the cause."""
        whole_age = int(age + AGE_ROUNDING)
        entry_age = math.floor(age - duration + AGE_ROUNDING)
        youngest, oldest = self._youngest_and_oldest()
        if not youngest <= whole_age + years_ahead <= oldest:
            return None
        if whole_age - entry_age + years_ahead < self.select_years:
            return (
                f"{age:g} at a duration of {duration:g} needs select rates from the age of {entry_age}, which the "
                "mortality table lacks; mortality.select = false uses ultimate rates alone"
            )
        if np.isnan(self._ultimate).all():
            return (
                f"{age:g} at a duration of {duration:g} outlasts the {self.select_years} select years within its term, "
                "and the mortality table has no ultimate rates"
            )
        return None

    def _rates(self, lives: Lives, ages: IntArray) -> FloatArray:
        """The yearly death probability of each life, at each of its successive ages; NaN where the table has none."""
        womens_row = len(self._ultimate) - 1
        row = np.where(lives.sex == FEMALE, womens_row, 0)[:, None]
        # Each look-up is kept inside the table, and what lay outside is then struck out.
        ultimate = self._ultimate[row, np.minimum(ages, OLDEST - 1)]
        ultimate = np.where(ages < OLDEST, ultimate, np.nan)
        if not self.select_years:
            return ultimate
        entry_age = np.floor(lives.age - lives.duration + AGE_ROUNDING).astype(np.int64)[:, None]
        years_since = ages - entry_age
        select = self._select[row, np.maximum(entry_age, 0), np.minimum(years_since, self.select_years - 1)]
        select = np.where(entry_age >= 0, select, np.nan)
        return np.where(years_since < self.select_years, select, ultimate)


def _hazard_of_uniform_deaths(lives: Lives, rates: FloatArray, years_spent: FloatArray) -> FloatArray:
    """By life and month, from the rate and the time in each part of the month, as `Lives.years_of_age` has them.

    Of those who reach a birthday, the share `1 - t * rate` is alive t years after it.
    """
    age_in_months = np.round(12 * lives.age, 7)[:, None] + np.arange(rates.shape[2])
    years_since_birthday = np.zeros_like(years_spent)
    years_since_birthday[0] = age_in_months % 12 / 12
    dying = np.minimum(years_spent * rates / (1 - years_since_birthday * rates), 1)
    with np.errstate(divide="ignore"):
        return np.asarray(np.minimum(-np.log1p(-dying).sum(axis=0), _CERTAIN_DEATH / 12))
