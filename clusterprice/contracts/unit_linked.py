"""Unit-linked policies with guarantees at death and at maturity, and a book of them."""

from dataclasses import dataclass, fields
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, PrivateAttr, ValidationInfo, field_validator, model_validator

from clusterprice.arrays import BoolArray, FloatArray, IntArray, Record
from clusterprice.contracts.book_file import KEYS, read_book
from clusterprice.models.mortality import base
from clusterprice.parameters import (
    Age,
    Amount,
    Duration,
    Lives,
    Parameters,
    PositiveAmount,
    RollUp,
    Share,
    Term,
    written,
)
from clusterprice.readers.inputs import Data, load


def _unless_in_a_file(value: Any, info: ValidationInfo) -> Any:
    if value is None and written(info, "portfolio", "file") is None:
        raise ValueError("is missing; give it, or a [portfolio] file that has it as a column")
    return value


class UnitLinked(Parameters):
    """The insurer makes up the fund to a guaranteed amount; Desmedt et al. (2004), section 6.1."""

    type: Literal["unit-linked"]
    term: Term | None = Field(None, description="Whole years; needed unless it is a column")
    death_guarantee: Amount = Field(0.0, description="The least that a death pays, per life")
    maturity_guarantee: Amount = Field(0.0, description="The least that a survivor gets, per life")
    fee: Share = Field(0.0, description="The yearly rate at which other charges drain the fund")
    rider_fee: Share = Field(0.0, description="The yearly rate that the insurer charges for the guarantees")
    roll_up: RollUp = Field(0.0, description="Each guarantee grows by this share on each anniversary")
    ratchet: bool = Field(False, description="It then rises to the fund, if that is higher")

    _term_is_given = field_validator("term")(_unless_in_a_file)


class Portfolio(Parameters):
    """One cohort, or a file of model points. A column overrides the key of its name, here or in `[contract]`."""

    file: str | None = Field(None, description="CSV, Excel or Parquet, with one model point a row")
    sheet: str | None = Field(None, description="The workbook's sheet")
    lives: Lives | None = Field(None, description="The number of policies; needed unless it is a column")
    age: Age | None = Field(None, description="Today's age; needed unless it is a column")
    fund: PositiveAmount | None = Field(None, description="Today's fund per life; needed unless it is a column")
    sex: Literal["male", "female"] | None = Field(None, description="Needed where mortality differs by sex")
    duration: Duration = Field(0, description="Whole years since selection, for a select table")
    _data: Data | None = PrivateAttr(None)

    _are_given = field_validator("lives", "age", "fund")(_unless_in_a_file)

    @model_validator(mode="after")
    def _read(self, info: ValidationInfo) -> Self:
        if self.file is not None:
            self._data = load(info, "book", read_book, self.file, sheet=self.sheet)
        return self

    @property
    def columns(self) -> Record:
        return self._data.arrays if self._data else {}

    def place(self, point: int, key: str) -> str:
        """Where a model point's value of a key was written."""
        table = "portfolio" if key in type(self).model_fields else "contract"
        if not self.columns or key not in self.columns:
            return f"{table}.{key}"
        heading = self.columns["headings"][KEYS.index(key)]
        return f'{self.columns["place"]}, line {self.columns["line"][point]}, column "{heading}"'


@dataclass(frozen=True)
class Book:
    """An entry for each model point. Amounts are per life."""

    lives: FloatArray
    age: FloatArray
    sex: IntArray
    duration: IntArray
    term: IntArray
    fund: FloatArray
    death_guarantee: FloatArray
    maturity_guarantee: FloatArray
    fee: FloatArray
    rider_fee: FloatArray
    roll_up: FloatArray
    ratchet: BoolArray

    @classmethod
    def of(cls, contract: UnitLinked, portfolio: Portfolio) -> "Book":
        given = vars(contract) | vars(portfolio) | {"sex": base.SEX_CODES[portfolio.sex]}
        columns = portfolio.columns
        size = len(columns["id"]) if columns else 1
        return cls(*(columns[key] if key in columns else np.full(size, given[key]) for key in _BOOK_KEYS))

    def __len__(self) -> int:
        return len(self.lives)

    def __getitem__(self, points: range) -> "Book":
        return Book(*(getattr(self, key)[points.start : points.stop] for key in _BOOK_KEYS))

    @property
    def people(self) -> base.Lives:
        return base.Lives(self.age, self.sex, self.duration)

    @property
    def years(self) -> int:
        return int(self.term.max())


_BOOK_KEYS = [field.name for field in fields(Book)]
