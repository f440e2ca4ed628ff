"""From the loss of each shock to the basic SCR.

A *module* combines the capital for several risks as the root of the sum of `correlation * one * other` over all pairs.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from clusterprice.arrays import FloatArray
from clusterprice.regulation.rules import Rules
from clusterprice.risk.estimate import Estimate

INTEREST_SHOCKS = ("interest_down", "interest_up")
LAPSE_SHOCKS = ("lapse_up", "lapse_down", "mass_lapse")
OF_THE_BOOK = ("equity_type_1", "equity_type_2", "interest_up", "interest_down", "expenses")
OF_LOSING_POINTS = ("mortality", "longevity", "catastrophe", *LAPSE_SHOCKS)
"""The shocks that count only the model points that lose by them."""
SHOCKS = (*OF_THE_BOOK, *OF_LOSING_POINTS)
MODULES = ("market", "life", "basic")


class Capital(NamedTuple):
    """Each field is a result variable."""

    scr_equity: Estimate
    scr_interest: Estimate
    scr_lapse: Estimate
    scr_market: Estimate
    scr_life: Estimate
    basic_scr: Estimate
    diversification: Estimate
    """For each of `MODULES`, its capital less the sum of its parts."""


def capital_of(losses: Mapping[str, Estimate], rules: Rules) -> Capital:
    """The losses are by shock, and none is negative."""
    equity = _combined([losses["equity_type_1"], losses["equity_type_2"]], _of_two(rules.equity.correlation))

    # Article 164
    interest_shock = _larger(losses, INTEREST_SHOCKS)
    interest = losses[interest_shock]
    correlation = rules.market.correlation_after_a_fall
    if interest_shock == "interest_up":
        correlation = rules.market.correlation_after_a_rise
    market = _combined([interest, equity], _of_two(correlation))

    # Articles 136 and 142
    lapse = losses[_larger(losses, LAPSE_SHOCKS)]
    life_risks = [lapse if risk == "lapse" else losses[risk] for risk in rules.life.names]
    life = _combined(life_risks, np.array(rules.life.matrix))

    basic = _combined([market, life], _of_two(rules.basic.correlation))
    sum_of_life_risks = Estimate.stack(life_risks).weighted_sum(np.ones(len(life_risks)))
    diversification = Estimate.stack([market - interest - equity, life - sum_of_life_risks, basic - market - life])
    return Capital(equity, interest, lapse, market, life, basic, diversification)


def _larger(losses: Mapping[str, Estimate], rivals: Sequence[str]) -> str:
    """The shock that bites. Of equal losses it is the first."""
    return max(rivals, key=lambda shock: float(losses[shock].value))


def _of_two(correlation: float) -> FloatArray:
    return np.array([[1.0, correlation], [correlation, 1.0]])


def _combined(risks: Sequence[Estimate], correlations: FloatArray) -> Estimate:
    stacked = Estimate.stack(risks)
    correlated = np.einsum("ij,j->i", correlations, stacked.value)
    total = np.sqrt(max((stacked.value * correlated).sum(), 0.0))
    # With no capital the root has no derivative, and the errors of the risks are simply added.
    slopes = correlated / total if total > 0 else np.ones(len(risks))
    return Estimate.of(total, stacked.weighted_sum(slopes).deviations)
