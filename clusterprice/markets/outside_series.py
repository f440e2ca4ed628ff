"""One series of an outside generator's scenarios. It is kept in blocks of paths, so that a task holds only its own."""

from functools import partial
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, PrivateAttr, Tag, ValidationInfo, field_validator

from clusterprice.arrays import FloatArray
from clusterprice.parameters import ONE, ONE_OR_SEVERAL, SEVERAL, Distinct, Parameters, as_list, written
from clusterprice.randomness.streams import BLOCK, Streams
from clusterprice.readers.inputs import Data, Reader, Reading, load

OneOrSeveralHeadings = Annotated[
    Annotated[str, Tag(ONE)] | Annotated[list[str], Field(min_length=1), Distinct, Tag(SEVERAL)], ONE_OR_SEVERAL
]
_OF_A_LONG_TABLE = ("path_column", "time_column", "column")


class OutsideSeries(Parameters):
    model: Literal["scenarios"]
    file: str = Field(description="One path a row, with a column for each month; or a long table")
    sheet: str | None = Field(None, description="The workbook's sheet")
    values: str | None = None
    decimal: Literal["point", "comma"] | None = Field(
        None, description="The file's decimal mark; needed only where its numbers do not show it"
    )
    path_column: str | None = Field(None, description="In a long table, the heading of the scenarios' numbers")
    time_column: str | None = Field(None, description="The heading of its months")
    column: OneOrSeveralHeadings | None = Field(
        None, description="The heading of this series, or a list of returns that add up"
    )
    _data: Data = PrivateAttr()

    @field_validator("column")
    @classmethod
    def _names_a_long_table_in_full(cls, column: str | list[str] | None, info: ValidationInfo) -> Any:
        given = info.data | {"column": column}
        missing = [key for key in _OF_A_LONG_TABLE if key in given and given[key] is None]
        if 0 < len(missing) < len(_OF_A_LONG_TABLE):
            raise ValueError(f"a long table needs path_column, time_column and column, and {missing[0]} is missing")
        if len(as_list(column)) > 1 and info.data.get("values", "return") != "return":
            raise ValueError('is a list, and only returns add up; set values = "return", or name one column')
        return column

    @property
    def months(self) -> int:
        return len(self.mean_by_month) - 1

    @property
    def paths(self) -> int:
        return int(self._data.arrays["paths"])

    @property
    def order_of_paths(self) -> str:
        """A hash of a long table's names for its scenarios, in their order. Empty for any other file."""
        return str(self._data.arrays.get("order", ""))

    @property
    def mean_by_month(self) -> FloatArray:
        """The mean over all the file's paths, after 0, 1, ... months."""
        return self._data.arrays["mean"]

    @property
    def yearly_volatility(self) -> float:
        """That of its log, measured on the first block of paths."""
        log_changes = np.diff(np.log(self._data.block(0)["series"]), axis=0)
        return float(np.sqrt(12) * log_changes.std())

    def block(self, streams: Streams, months: int, paths: int) -> FloatArray:
        """By month and path. The streams' last place is the block's number."""
        return self._data.block(streams.place[-1])["series"][: months + 1, :paths].copy()

    def _load(self, info: ValidationInfo, kind: str, read: Reader) -> None:
        options = self.model_dump(include={"sheet", "values", "decimal", *_OF_A_LONG_TABLE})
        self._data = load(info, kind, partial(_in_blocks, read, self._table(info, kind)), self.file, **options)

    def _table(self, info: ValidationInfo, kind: str) -> str:
        """The dotted name of its table in the scenario, for messages."""
        if kind == "rates":
            return kind
        indices = written(info, "indices")
        for name, table in indices.items() if isinstance(indices, dict) else ():
            if isinstance(table, dict) and (table.get("file"), table.get("column")) == (self.file, self.column):
                return f"indices.{name}"
        return "equity"


def _in_blocks(read: Reader, table: str, path: Path, **options: Any) -> Reading:
    reading = read(path, table=table, **options)
    facts = dict(reading.arrays)
    series = facts.pop("index")
    paths = series.shape[1]
    blocks = [{"series": np.ascontiguousarray(series[:, first : first + BLOCK])} for first in range(0, paths, BLOCK)]
    facts |= {"paths": np.array(paths), "mean": series.mean(axis=1)}
    return reading._replace(arrays=facts, blocks=blocks)
