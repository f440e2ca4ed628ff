"""What a study may ask of any equity model."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from clusterprice.arrays import FloatArray, IntArray
from clusterprice.models.streams import Streams
from clusterprice.parameters import Parameters


@dataclass(frozen=True)
class EquityPaths:
    """By month and path. `index` has a first row of ones; `regimes` is None in a model without them."""

    index: FloatArray
    regimes: NDArray[np.uint8] | None = None

    def take(self, paths: IntArray) -> "EquityPaths":
        return EquityPaths(
            self.index.take(paths, axis=1), None if self.regimes is None else self.regimes.take(paths, axis=1)
        )

    def until(self, month: int, path: int) -> "EquityPaths":
        """One path's past."""
        return EquityPaths(
            self.index[: month + 1, [path]], None if self.regimes is None else self.regimes[:month, [path]]
        )


class EquityModel(Parameters):
    @property
    def has_real_world(self) -> bool:
        return True

    @property
    def has_formulas(self) -> bool:
        return True

    @property
    def formula_seconds(self) -> float:
        """Roughly what `expected_shortfall` takes for each month."""
        return 4e-5

    def with_volatility_shift(self, shift: float) -> Self | None:
        """For vega: the yearly volatility of the Brownian part, moved. None if it cannot be."""
        return None

    @property
    @abstractmethod
    def yearly_volatility(self) -> float:
        """The long-run deviation of a year's log return."""

    @abstractmethod
    def risk_neutral(self, rate: float) -> Self:
        """The model in which the index earns this rate."""

    @abstractmethod
    def simulate(self, streams: Streams, months: int, paths: int, past: EquityPaths | None = None) -> EquityPaths:
        """Exact monthly steps. For a start after today, `past` is the one path that led to it."""

    @abstractmethod
    def expected_shortfall(self, strikes: FloatArray) -> FloatArray:
        """The mean of `max(strike - index, 0)` at the end of months 1, 2, ..., where `has_formulas` holds."""
