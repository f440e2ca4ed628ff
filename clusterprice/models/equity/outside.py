"""Paths from an outside generator."""

from typing import Literal, Self

import numpy as np
from pydantic import Field, PrivateAttr, ValidationInfo, model_validator

from clusterprice.arrays import FloatArray
from clusterprice.models.equity.base import EquityModel, EquityPaths
from clusterprice.models.streams import BLOCK, Streams
from clusterprice.readers.inputs import Data, load
from clusterprice.readers.paths import read_paths


class OutsidePaths(EquityModel):
    """The study takes the file's first `paths` rows as they are: real-world or risk-neutral, as it needs."""

    model: Literal["scenarios"]
    file: str = Field(description="One path a row, as cumulative monthly growth that starts at 1")
    sheet: str | None = Field(None, description="The workbook's sheet")
    _data: Data = PrivateAttr()

    @model_validator(mode="after")
    def _read(self, info: ValidationInfo) -> Self:
        self._data = load(info, "paths", read_paths, self.file, sheet=self.sheet)
        return self

    @property
    def index(self) -> FloatArray:
        """By month and path."""
        return self._data.arrays["index"]

    @property
    def has_formulas(self) -> bool:
        return False

    @property
    def yearly_volatility(self) -> float:
        return float(np.sqrt(12) * np.diff(np.log(self.index[:, :BLOCK]), axis=0).std())

    def risk_neutral(self, rate: float) -> Self:
        return self

    def simulate(self, streams: Streams, months: int, paths: int, past: EquityPaths | None = None) -> EquityPaths:
        first = streams.place[-1] * BLOCK
        return EquityPaths(self.index[: months + 1, first : first + paths].copy())

    def expected_shortfall(self, strikes: FloatArray) -> FloatArray:
        raise NotImplementedError("outside paths have no formulas")
