"""Paths from an outside generator."""

from typing import Literal, Self

from pydantic import Field, ValidationInfo, model_validator

from clusterprice.arrays import FloatArray
from clusterprice.markets.equity.base import EquityModel, EquityPaths
from clusterprice.markets.outside_series import OutsideSeries
from clusterprice.randomness.streams import Streams
from clusterprice.readers.paths import read_paths


class OutsidePaths(OutsideSeries, EquityModel):
    """The study takes the file's first `paths` paths as they are: real-world or risk-neutral, as it needs."""

    values: Literal["index", "growth", "return"] | None = Field(
        None,
        description="An index (1, 1.02), each month's growth (1.02) or its return (0.02); by default, as it shows",
    )

    @model_validator(mode="after")
    def _read(self, info: ValidationInfo) -> Self:
        self._load(info, "paths", read_paths)
        return self

    def warnings(self, study: str) -> list[str]:
        """A warning if the file's title names another measure than the one that the study needs."""
        needed = "risk-neutral" if study == "fair-value" else "real-world"
        stated = str(self._data.arrays.get("measure", needed))
        if stated == needed:
            return []
        return [f'{self.file}: its headings call the paths {stated}, but study = "{study}" takes them to be {needed}']

    @property
    def has_formulas(self) -> bool:
        return False

    def risk_neutral(self, rate: float) -> Self:
        return self

    def simulate(self, streams: Streams, months: int, paths: int, past: EquityPaths | None = None) -> EquityPaths:
        return EquityPaths(self.block(streams, months, paths))

    def expected_shortfall(self, strikes: FloatArray) -> FloatArray:
        raise NotImplementedError("outside paths have no formulas")
