"""A savings contract with a guaranteed rate and a share of the returns above it; Wu (2009), chapter 3."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from pydantic import Field, ValidationInfo, field_validator
from scipy.special import ndtr

from clusterprice.arrays import FloatArray
from clusterprice.parameters import Parameters, PositiveAmount, Rate, Share, Term


class Surrender(Parameters):
    """The right to leave at the end of any year but the last."""

    penalty: Share = Field(description="The share of the account that is forfeited")


@dataclass(frozen=True)
class Accounts:
    """By year and path, at each year's end."""

    fund: FloatArray
    insured: FloatArray
    insurer: FloatArray

    @property
    def reserve(self) -> FloatArray:
        """Equation 3.8."""
        return self.fund - self.insured - self.insurer


class ProfitSharing(Parameters):
    """A single premium, divided over time between the insured's, the insurer's and a reserve account."""

    type: Literal["profit-sharing"]
    term: Term = Field(description="Whole years")
    premium: PositiveAmount = Field(description="Paid in today")
    guaranteed_rate: Rate = Field(description="The least that the insured's account earns")
    insured_share: Share = Field(description="The insured's share of the return above that rate")
    insurer_share: Share = Field(description="The insurer's share of it")
    surrender: Surrender | None = Field(None, description="Without it the policyholder cannot leave")

    @field_validator("insurer_share")
    @classmethod
    def _shares_fit(cls, share: float, info: ValidationInfo) -> float:
        if (both := share + info.data.get("insured_share", 0)) > 1 + 1e-12:
            raise ValueError(f"and insured_share add up to {both:g}; together they can be at most 1")
        return share

    def accounts(self, returns: FloatArray) -> Accounts:
        """From the fund's yearly log returns; eq. 3.5 and 3.6."""
        excess = np.maximum(returns - self.guaranteed_rate, 0)
        insured = self.premium * np.exp(np.cumsum(self.guaranteed_rate + self.insured_share * excess, axis=0))
        credits = np.expm1(self.insurer_share * excess)
        credits[0] *= self.premium
        credits[1:] *= insured[:-1]
        return Accounts(self.premium * np.exp(np.cumsum(returns, axis=0)), insured, np.cumsum(credits, axis=0))

    def mean_accounts(self, means: FloatArray, variance: float) -> tuple[FloatArray, FloatArray]:
        """The insured's and the insurer's, for independent normal returns; eq. 3.13 and 3.14, corrected."""
        excess = means - self.guaranteed_rate
        growth = np.exp(self.guaranteed_rate) * _mean_growth(self.insured_share, excess, variance)
        insured = self.premium * np.cumprod(growth)
        return insured, np.cumsum(insured / growth * (_mean_growth(self.insurer_share, excess, variance) - 1))


def _mean_growth(share: float, mean: FloatArray, variance: float) -> FloatArray:
    """The mean of `exp(share * max(X, 0))` for a normal X."""
    if not variance:
        return np.exp(share * np.maximum(mean, 0))
    score = mean / np.sqrt(variance)
    return np.asarray(
        ndtr(-score) + np.exp(share * mean + share**2 * variance / 2) * ndtr(score + share * np.sqrt(variance))
    )
