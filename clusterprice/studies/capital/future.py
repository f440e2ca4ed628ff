"""What both nested methods report of a year; Desmedt et al. (2004), sections 9.1 and 9.3."""

from collections.abc import Sequence
from typing import Protocol

from clusterprice.risk.estimate import Estimate
from clusterprice.studies.variables import PROBABILITIES


class Distribution(Protocol):
    """A value over the nodes of one year."""

    def mean(self) -> Estimate: ...

    def quantiles(self, probabilities: Sequence[float]) -> Estimate: ...

    def share_above(self, threshold: Estimate) -> Estimate: ...


def figures_over_nodes(
    reserve: Distribution, tsl: Distribution, capital: Distribution, todays_tsl: Estimate
) -> dict[str, Estimate]:
    """A year's means and quantiles over its nodes, and the chance that its TSL exceeds today's."""
    return {
        "reserve": reserve.mean(),
        "tsl": tsl.mean(),
        "reserve_quantile": reserve.quantiles(PROBABILITIES),
        "tsl_quantile": tsl.quantiles(PROBABILITIES),
        "capital_quantile": capital.quantiles(PROBABILITIES),
        "exceedance_probability": tsl.share_above(todays_tsl),
    }
