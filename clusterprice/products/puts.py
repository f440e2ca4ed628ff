"""What the shortcuts need of a product: closed forms, `rescale` and the Black-Scholes hedge.

They hold where each claim is a put on the fund. Tests hold each of them to the product's `step`.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from clusterprice.arrays import FloatArray, IntArray

# The fields of the product's `State` that hold the strikes.
GUARANTEES = ("death_guarantee", "maturity_guarantee")
AT_DEATH, AT_MATURITY = range(2)


@dataclass(frozen=True)
class PolicyPuts:
    """Those of one life of one model point. The arrays hold each month's end."""

    fund: FloatArray
    """After charges, if the index stays at 1."""
    rolled_up: FloatArray
    """The guarantees' growth since today, ratchets aside."""
    guarantees: FloatArray
    """Today's, in the order of `GUARANTEES`."""
    has_ratchet: bool


class NoPuts(NamedTuple):
    """What a contract answers where its claims are not plain puts."""

    contract: str
    """What a message calls it, such as "a product in Python"."""


class Puts(NamedTuple):
    """The terms of each model point whose claims are a guarantee less a fund that pays a level charge."""

    fund: FloatArray
    death_guarantee: FloatArray
    maturity_guarantee: FloatArray
    fee: FloatArray
    rider_fee: FloatArray
    roll_up: FloatArray
    ratchet: FloatArray

    @property
    def strikes_are_known(self) -> bool:
        """A ratchet makes a strike depend on the path."""
        return not self.ratchet.any()

    def of_point(self, point: int, months: int, months_held: int) -> PolicyPuts:
        own = self.take(range(point, point + 1))
        return PolicyPuts(
            fund=own.funds_after_charges(months)[0],
            rolled_up=own.rolled_up(months, np.array([months_held]))[0],
            guarantees=np.array([self.death_guarantee[point], self.maturity_guarantee[point]]),
            has_ratchet=bool(self.ratchet[point]),
        )

    def take(self, points: range) -> "Puts":
        return Puts(*(term[points.start : points.stop] for term in self))

    def funds_after_charges(self, months: int) -> FloatArray:
        """By model point and month's end, if the index stays at 1."""
        charge_rate = self.fee + self.rider_fee
        return np.asarray(self.fund[:, None] * np.exp(-charge_rate[:, None] * np.arange(1, months + 1) / 12))

    def rolled_up(self, months: int, months_held: IntArray) -> FloatArray:
        """By model point and month's end: the guarantees' growth since today, ratchets aside."""
        anniversaries = (months_held[:, None] % 12 + np.arange(1, months + 1)) // 12
        return np.asarray((1 + self.roll_up[:, None]) ** anniversaries)

    def monthly_rider_fees(self) -> FloatArray:
        """By model point, as a share of the fund after charges."""
        charge_rate = self.fee + self.rider_fee
        insurers_part = np.divide(self.rider_fee, charge_rate, out=np.zeros_like(charge_rate), where=charge_rate > 0)
        return np.asarray(insurers_part * np.expm1(charge_rate / 12))
