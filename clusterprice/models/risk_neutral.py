"""An equity model under the risk-neutral measure of a rate or a curve."""

from dataclasses import dataclass

import numpy as np

from clusterprice.arrays import FloatArray
from clusterprice.models.equity.base import EquityModel
from clusterprice.models.equity.merton import Merton
from clusterprice.models.equity.outside import OutsidePaths
from clusterprice.models.equity.variance_gamma import VarianceGamma
from clusterprice.models.rates import ConstantRate, KnownRates


@dataclass(frozen=True)
class RiskNeutral:
    """The index is that of `equity` times `growth`. Arrays hold each month's end."""

    equity: EquityModel
    discount: FloatArray
    growth: FloatArray

    @classmethod
    def of(cls, equity: EquityModel, rates: KnownRates, months: int) -> "RiskNeutral | None":
        """None for jumps on a curve, whose measure would change from month to month."""
        discount = rates.discount(np.arange(1, months + 1) / 12)
        if isinstance(equity, OutsidePaths):
            return cls(equity, discount, np.ones(months))
        if not isinstance(equity, Merton | VarianceGamma):
            return cls(equity.risk_neutral(0.0), discount, 1 / discount)
        if isinstance(rates, ConstantRate) and equity.esscher_parameter(rates.rate) is not None:
            return cls(equity.risk_neutral(rates.rate), discount, np.ones(months))
        return None

    def after_a_year(self) -> "RiskNeutral":
        return RiskNeutral(self.equity, self.discount[12:] / self.discount[11], self.growth[12:] / self.growth[11])
