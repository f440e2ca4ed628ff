"""Bond indices, and the funds that mix indices."""

import functools
from collections.abc import Mapping
from typing import Annotated, Literal

import numpy as np
from pydantic import Field, field_validator

from clusterprice.arrays import FloatArray
from clusterprice.jit import kernel
from clusterprice.markets.compounding import compound
from clusterprice.markets.rate_noise import RateNoise
from clusterprice.parameters import Parameters, Share

_MONTH = 1 / 12


class BondIndex(Parameters):
    """Each month it buys the zero-coupon bond of one maturity, and it sells it a month later."""

    model: Literal["bond"]
    maturity: Annotated[float, Field(ge=0.083, le=100)] = Field(description="In years, from a month up")

    def along(self, noise: RateNoise, gaps: FloatArray) -> FloatArray:
        """The index by month and path, from the short rate's gap at the start and at each month's end.

        It leaves out the growth that all paths share. That is the same as for cash, by the prices of `term_structure`.
        """
        when_sold = max(self.maturity - _MONTH, 0.0)
        when_bought = when_sold + _MONTH
        convexity = (noise.integral_variance(when_sold) - noise.integral_variance(when_bought)) / 2
        index = np.empty_like(gaps)
        index[1:] = noise.duration(when_bought) * gaps[:-1] - noise.duration(when_sold) * gaps[1:]
        compound(index, float(convexity), 1.0)
        return index


class Fund(Parameters):
    """A fund that policies hold. Without any, each index is a fund of the same name."""

    mix: dict[str, Share] = Field(description="Weights by index, which sum to 1 and are restored each month")
    fee: Share = Field(0.0, description="The yearly rate at which its own charges lower its price")

    @field_validator("mix")
    @classmethod
    def _sums_to_one(cls, mix: dict[str, float]) -> dict[str, float]:
        total = sum(mix.values())
        if abs(total - 1) > 1e-6:
            raise ValueError(f"has weights that sum to {total:.10g}; they must sum to 1")
        return mix

    @staticmethod
    @functools.lru_cache(maxsize=100)
    def of_one(index: str) -> "Fund":
        return Fund.model_construct(mix={index: 1.0}, fee=0.0)

    def weight_of(self, index: str) -> float:
        """Weights such as three of 0.3333333 are scaled, since what they lack would be lost every month."""
        return self.mix.get(index, 0.0) / sum(self.mix.values())

    def kept_after_fees(self, months: int) -> FloatArray:
        """The share of its price that its fee leaves, after 0, 1, ... months."""
        return np.exp(-self.fee * np.arange(months + 1) / 12)

    def prices(self, indices: Mapping[str, FloatArray]) -> FloatArray:
        """By month and path, from those of the indices."""
        held = [name for name in indices if self.weight_of(name)]
        if len(held) == 1:
            index = indices[held[0]]
            return index * self.kept_after_fees(len(index) - 1)[:, None] if self.fee else index
        prices = np.zeros_like(indices[held[0]])
        for name in held:
            _add_growth(np.ascontiguousarray(indices[name]), self.weight_of(name), prices)
        _multiply_out(prices, self.kept_after_fees(len(prices) - 1))
        return prices


@kernel("void(f8[:, ::1], f8, f8[:, ::1])")
def _add_growth(index: FloatArray, weight: float, growth: FloatArray) -> None:
    for month in range(1, len(index)):
        for path in range(index.shape[1]):
            growth[month, path] += index[month, path] / index[month - 1, path] * weight


@kernel("void(f8[:, ::1], f8[::1])")
def _multiply_out(rows: FloatArray, kept: FloatArray) -> None:
    """Turn each month's growth into a price that starts at 1, in place."""
    before_fees = np.ones(rows.shape[1])
    rows[0] = 1.0
    for month in range(1, len(rows)):
        for path in range(rows.shape[1]):
            before_fees[path] *= rows[month, path]
            rows[month, path] = before_fees[path] * kept[month]
