"""What a study may ask of any equity model."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Annotated, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from clusterprice.arrays import FloatArray
from clusterprice.parameters import ADDED_LATER, Parameters
from clusterprice.randomness.streams import Streams

EquityType = Annotated[
    Literal[1, 2],
    ADDED_LATER,
    Field(description="Its type in the standard formula, which sets its fall"),
]


@dataclass(frozen=True)
class EquityPaths:
    """Simulated paths of the index."""

    index: FloatArray
    """The index at each month's end, by month and path. The first row is the start, and is all ones."""
    regimes: NDArray[np.uint8] | None = None
    """The regime during each month, by month and path. None in a model without regimes."""


class EquityModel(Parameters):
    @property
    def has_real_world(self) -> bool:
        """Whether the model has a real-world mean return. A fair value needs none."""
        return True

    @property
    def earns_the_rate(self) -> bool:
        """Whether the index grows with the short rate, on top of what `simulate` gives."""
        return False

    @property
    def has_formulas(self) -> bool:
        """Whether `expected_shortfall` can be worked out without simulation."""
        return True

    @property
    def has_closed_form_puts(self) -> bool:
        """Whether `expected_shortfall` is one formula. If not, it needs a quadrature or a Fourier integral."""
        return False

    def with_volatility_shift(self, shift: float) -> Self | None:
        """The model with its Brownian part's yearly volatility moved, for vega. None if that cannot be done."""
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
        """Paths in exact monthly steps. For a start after today, `past` is the one path that led to it."""

    @abstractmethod
    def expected_shortfall(self, strikes: FloatArray) -> FloatArray:
        """The mean of `max(strike - index, 0)` at the end of months 1, 2, ..., where `has_formulas` holds."""
