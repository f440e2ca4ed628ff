"""Rules between tables. Each reads tables that come before its own in a cell's fields."""

import math

from pydantic import AfterValidator, ValidationInfo

from clusterprice.models.equity.base import EquityModel
from clusterprice.models.equity.merton import Merton
from clusterprice.models.equity.variance_gamma import VarianceGamma
from clusterprice.models.mortality.base import MortalityModel

# Beyond this the risk-neutral jumps cannot be counted in reasonable time.
_MOST_JUMPS = 5000


def _has_risk_neutral_measure(equity: EquityModel, info: ValidationInfo) -> EquityModel:
    if not isinstance(equity, Merton | VarianceGamma) or "rates" not in info.data:
        return equity
    rate = info.data["rates"].rate
    power = equity.esscher_parameter(rate)
    if power is None or (isinstance(equity, Merton) and equity.tilted(power).jump_rate > _MOST_JUMPS):
        raise ValueError(
            f"has no Esscher measure at a rate of {rate:g}: no weighting of its outcomes makes the index earn "
            "that rate; give it more volatility, or a log_mean nearer the rate"
        )
    if not math.isfinite(equity.log_moment(power + 2)):
        raise ValueError(
            "has an infinite variance under its Esscher measure, so no standard error would hold; "
            "lower volatility or variance_rate"
        )
    return equity


HasRiskNeutralMeasure = AfterValidator(_has_risk_neutral_measure)


def require_ages(mortality: MortalityModel, age: float, term: int) -> None:
    youngest, end = mortality.ages
    if age < youngest or age + term > end:
        raise ValueError(f"covers ages {youngest:g} to {end - 1:g}, and a life aged {age:g} needs it for {term} years")
