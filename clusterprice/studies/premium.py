"""The technico-financial premium."""

import numpy as np

from clusterprice.risk.estimate import Estimate
from clusterprice.scenario.capital import Pricing


def technico_financial_premium(pricing: Pricing, rate: float, reserve: Estimate, capital: Estimate) -> Estimate:
    """Today's reserve plus the cost of each year's capital; Desmedt et al. (2004), eq. 24.

    Capital earns a mix of share and taxed bond returns, as in Frantz et al. (2003), section 3a.
    """
    bonds = (1 - pricing.equity_share) * np.expm1(rate) * (1 - pricing.tax)
    earned = pricing.equity_share * np.expm1(pricing.equity_return) + bonds
    discount = np.exp(-pricing.required_return(rate) * np.arange(len(capital.value) + 1))
    # Shareholders put a year's capital in at its start, and take it out with its earnings at its end.
    return reserve + capital.weighted_sum((discount[:-1] - discount[1:] * (1 + earned)) / (1 - pricing.tax))
