"""The scenario's `[portfolio]`, which together with its `[contract]` and its `[groups]` gives the book."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date
from functools import partial
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, PrivateAttr, Tag, ValidationInfo, field_validator

from clusterprice.books.assembly import Sources, key_of
from clusterprice.books.book import Book
from clusterprice.books.file import quantities, read_book
from clusterprice.books.file.contents import Contents
from clusterprice.books.groups import ColumnsTable, Group
from clusterprice.lives.mortality.base import SEX_CODES
from clusterprice.markets.correlation import EQUITY
from clusterprice.parameters import (
    ADDED_LATER,
    ONE,
    ONE_OR_SEVERAL,
    SEVERAL,
    Age,
    Amount,
    Duration,
    Lives,
    Parameters,
    absent,
    written,
)
from clusterprice.products.product import KNOWN_TERMS, MonthlyContract, unless_in_a_file
from clusterprice.products.python.contract import PythonContract
from clusterprice.readers.inputs import load, shared_between_cells

Holdings = Annotated[Annotated[Amount, Tag(ONE)] | Annotated[dict[str, Amount], Tag(SEVERAL)], ONE_OR_SEVERAL]


def _written_day(value: Any) -> str:
    try:
        return date.fromisoformat(value.removesuffix("T00:00:00")).isoformat()
    except (AttributeError, ValueError):
        raise ValueError(f"is {value}; write a day, as in 2024-12-31") from None


class Portfolio(Parameters):
    """One cohort, or a file of model points. A column overrides the key of its name, here or in `[contract]`."""

    file: str | None = Field(None, description="CSV, Excel or Parquet, with one model point a row")
    sheet: str | None = Field(None, description="The workbook's sheet")
    decimal: Literal["point", "comma"] | None = Field(
        None, description="The file's decimal mark; needed only where its numbers do not show it, as in 50.000"
    )
    amounts: Literal["units", "thousands", "millions"] | None = Field(
        None, description="What the file's amounts are in, where their headings state no unit"
    )
    columns: ColumnsTable | None = Field(
        None, description="The file's own heading for each of our keys, or false to take no column for it"
    )
    group_by: str | None = Field(None, description="The heading of a column of labels; results then come by group too")
    valuation_date: Annotated[str, BeforeValidator(_written_day)] | None = Field(
        None,
        description="With it, the columns `birth_date`, `issue_date` and `maturity_date` give age, duration and term",
    )
    date_order: Literal["day-first", "month-first"] | None = Field(
        None, description="How to read 01/02/2024; needed only where the file's dates do not show it"
    )
    open_end_age: Age | None = Field(
        None, description="The age to which a policy runs if its `maturity_date` is empty, or in the year 9999"
    )
    lives: Lives | None = Field(None, description="The number of policies; needed unless it is a column")
    age: Age | None = Field(None, description="Today's age; needed unless it is a column")
    fund: Holdings | None = Field(
        None, description="Today's fund per life, or `fund.NAME` for each holding; needed unless there are columns"
    )
    sex: Literal["male", "female"] | None = Field(None, description="Needed where mortality differs by sex")
    duration: Duration = Field(0.0, description="The years since issue, taken to the nearest month")
    fund_multiplier: Annotated[float, Field(ge=0, le=100), ADDED_LATER] = Field(
        1.0, description="A stress: it scales every holding"
    )
    _read: Contents = PrivateAttr(default_factory=Contents)
    _sources: Sources | None = PrivateAttr(None)
    _book: Book | None = PrivateAttr(None)

    _are_given = field_validator("lives", "age")(unless_in_a_file)

    @field_validator("fund")
    @classmethod
    def _fund_is_given(cls, fund: Any, info: ValidationInfo) -> Any:
        """A product in Python may have no fund. If it has, its book asks for it."""
        return fund if written(info, "contract", "type") == "python" else unless_in_a_file(fund, info)

    @field_validator("decimal", "amounts", "columns", "group_by", "valuation_date")
    @classmethod
    def _has_a_file(cls, value: Any, info: ValidationInfo) -> Any:
        if value is not None and absent(info, "file"):
            raise ValueError("says how to read portfolio.file, and there is none; remove it")
        return value

    @field_validator("date_order", "open_end_age")
    @classmethod
    def _dates_are_read(cls, value: Any, info: ValidationInfo) -> Any:
        if value is not None and absent(info, "valuation_date"):
            raise ValueError("has no effect, as dates are read only with a portfolio.valuation_date; give that")
        return value

    @property
    def is_a_file(self) -> bool:
        return self.file is not None

    @property
    def book(self) -> Book | None:
        """None if the contract is at fault."""
        return self._book

    @property
    def longest_term(self) -> float | None:
        """In years. If the contract is at fault, only a file can tell it."""
        if self._book:
            return self._book.months / 12
        terms = self._read.column("term")
        return None if terms is None else float(terms[np.isfinite(terms)].max(initial=0))

    def has_column(self, name: str) -> bool:
        """Whether the file gives this quantity for every model point."""
        return self.is_a_file and name in self._read.full_columns

    def read(
        self, info: ValidationInfo, contract: MonthlyContract | type[MonthlyContract], groups: Mapping[str, Group]
    ) -> None:
        """Read the file, if there is one. A built-in contract's class will do, since that fixes its columns."""
        if self.file is None:
            return
        of_the_product: Sequence[quantities.Quantity]
        if isinstance(contract, PythonContract):
            fields = contract.product.terms
            unlimited = [name for name, default in contract.defaults.items() if default == math.inf]
            # The kind tells apart the readings of one file for different products.
            kind = f"book with {', '.join([*fields, *unlimited])}"
            of_the_product = quantities.of_fields(fields, unlimited)
        else:
            kind = "book"
            of_the_product = quantities.of_keys(contract if isinstance(contract, type) else type(contract))
        options = self.model_dump(
            include={
                "sheet",
                "decimal",
                "amounts",
                "columns",
                "group_by",
                "valuation_date",
                "date_order",
                "open_end_age",
            }
        )
        options["funds"] = _fund_names(info) or None
        options["groups"] = {label: group.columns or {} for label, group in groups.items()} or None
        self._read = Contents(load(info, kind, partial(read_book, of_the_product), self.file, **options).arrays)

    def with_book(self, info: ValidationInfo, contract: MonthlyContract, groups: Mapping[str, Group]) -> Self:
        """A copy that has read any file, and has its book."""
        tables = [written(info, table) for table in ("contract", "groups", "portfolio")]
        made_from = (type(contract), tables, _fund_names(info))
        return shared_between_cells(info, "book", made_from, lambda: self._with_a_new_book(info, contract, groups))

    def _with_a_new_book(self, info: ValidationInfo, contract: MonthlyContract, groups: Mapping[str, Group]) -> Self:
        self.read(info, contract, groups)
        of_groups = {label: group.terms for label, group in groups.items()}
        copy = self.model_copy()
        copy._sources = Sources(
            self.file, self._read, of_groups, {}, _fund_names(info) or [EQUITY], self.fund_multiplier, self.open_end_age
        )
        return copy.with_contract(contract)

    def with_contract(self, contract: MonthlyContract) -> Self:
        """A copy whose book has this contract's keys, wherever no column and no group overrides them."""
        assert self._sources
        copy = self.model_copy()
        copy._book = replace(self._sources, scenario=self._given(contract)).book(contract)
        return copy

    def place(self, point: int, name: str) -> str:
        """Where a model point's value of a quantity was written."""
        assert self._sources
        cell = self._read.place(point, name)
        if cell:
            return cell
        label = self._read.group_of(point)
        if label is not None and name in self._sources.groups.get(label, {}):
            return f"groups.{label}.{key_of(name)}"
        return key_of(name)

    def _given(self, contract: MonthlyContract) -> dict[str, float | list[float] | None]:
        """The scenario's value of each quantity that the book needs."""
        given: dict[str, float | list[float] | None] = {
            "lives": self.lives,
            "age": self.age,
            "sex": SEX_CODES[self.sex],
            "duration": self.duration,
            "term": contract.term,
        }
        if isinstance(self.fund, dict):
            given |= {f"fund.{name}": amount for name, amount in self.fund.items()}
        else:
            given["fund"] = self.fund
        return given | {name: contract.value_of(name) for name in contract.product.terms if name not in KNOWN_TERMS}


def _fund_names(info: ValidationInfo) -> list[str]:
    """Those of the market, in its order, or none for `[equity]` alone. The market is checked after the portfolio."""
    for table in ("funds", "indices"):
        entries = written(info, table)
        if isinstance(entries, dict) and entries:
            return sorted(entries)
    return []
