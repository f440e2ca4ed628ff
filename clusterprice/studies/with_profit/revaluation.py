"""The contract's value after one year, as a function of that year's growth of the fund.

On one inner path the surplus at the term is linear in that growth, on each side of the point where the
guaranteed rate stops binding. So one set of inner paths values every outcome: each path is dropped into
the bucket where its surplus turns positive, and a running sum over the sorted outcomes does the rest.
"""

import math

import numpy as np

from clusterprice.arrays import FloatArray
from clusterprice.studies.with_profit.valuation import RiskNeutralPaths


class Revaluation:
    def __init__(self, paths: RiskNeutralPaths) -> None:
        self._paths, self._contract = paths, paths.contract
        self._left_of_reserve = self._contract.benefit_per_reserve(self._contract.term - 1)

    def inner_paths(self, run: int) -> FloatArray:
        """By path, valued at year 1 per unit of premium: the fund, and the benefit's two parts.

        The fund is per unit of first-year growth, and the first part per unit of first-year credit.
        """
        growth = self._paths.growth(run)[1:]
        deflator = self._paths.deflator(growth, first_year=1)
        per_credit, fixed = self._benefit(self._contract.credited(growth))
        return np.array([growth.prod(axis=0) * deflator, per_credit * deflator, fixed * deflator])

    def guaranteed_benefit(self, growth: FloatArray) -> FloatArray:
        """Equation 24 of Ballotta (2006), at year 1."""
        per_credit, fixed = self._benefit(self._paths.mean_credited[1:])
        discount = math.exp(-self._paths.rates[1:].sum())
        return self._contract.premium * discount * (per_credit * self._contract.credited(growth) + fixed)

    def total_surplus(self, inner: FloatArray, growth: FloatArray) -> FloatArray:
        """The sum over these inner paths of the terminal bonus option, at each of these increasing growths."""
        contract, (fund, per_credit, fixed) = self._contract, inner
        floored = contract.participation * (growth - 1) <= contract.guaranteed_rate
        share = contract.participation
        low = _sum_of_calls(fund, per_credit * (1 + contract.guaranteed_rate) + fixed, growth[floored])
        high = _sum_of_calls(fund - share * per_credit, per_credit * (1 - share) + fixed, growth[~floored])
        return contract.premium * np.concatenate([low, high])

    def _benefit(self, later_credits: FloatArray) -> tuple[FloatArray, float]:
        smoothing = self._contract.smoothing
        per_credit = self._contract.benefit_per_share(later_credits) + smoothing * self._left_of_reserve
        return per_credit, (1 - smoothing) * self._left_of_reserve


def _sum_of_calls(slopes: FloatArray, strikes: FloatArray, points: FloatArray) -> FloatArray:
    """The sum of `max(slope * point - strike, 0)`, for increasing positive points and no negative strike."""
    slopes, strikes = slopes[slopes > 0], strikes[slopes > 0]
    bucket = np.searchsorted(points, strikes / slopes)
    slope, strike = (np.bincount(bucket, part, len(points) + 1)[:-1].cumsum() for part in (slopes, strikes))
    return np.asarray(slope * points - strike)
