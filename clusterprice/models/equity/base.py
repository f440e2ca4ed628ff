"""What a study may ask of any equity model."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from clusterprice.arrays import FloatArray
from clusterprice.models.streams import Streams
from clusterprice.parameters import Parameters


@dataclass(frozen=True)
class EquityPaths:
    """By month and path. `index` has a first row of ones; `regimes` is None in a model without them."""

    index: FloatArray
    regimes: NDArray[np.uint8] | None = None

    def regime_before(self, month: int, path: int) -> int | None:
        return None if self.regimes is None else int(self.regimes[month - 1, path])


class EquityModel(Parameters):
    @property
    def has_real_world(self) -> bool:
        return True

    @property
    @abstractmethod
    def yearly_volatility(self) -> float:
        """The long-run deviation of a year's log return."""

    @abstractmethod
    def risk_neutral(self, rate: float) -> Self:
        """The model in which the index earns this rate."""

    @abstractmethod
    def simulate(self, streams: Streams, months: int, paths: int, regime: int | None = None) -> EquityPaths:
        """Exact monthly steps. `regime` is that of the month just ended, for a start after today."""

    @abstractmethod
    def expected_shortfall(self, strikes: FloatArray) -> FloatArray | None:
        """The mean of `max(strike - index, 0)` at the end of months 1, 2, ...; None without a formula."""
