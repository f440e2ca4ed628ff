"""The technico-financial premium."""

import numpy as np

from clusterprice.arrays import FloatArray
from clusterprice.risk.estimate import Estimate
from clusterprice.scenario.capital import Pricing


def technico_financial_premium(pricing: Pricing, rates: FloatArray, reserve: Estimate, capital: Estimate) -> Estimate:
    """Today's reserve plus the cost of each year's capital; Desmedt et al. (2004), eq. 24.

    Capital earns a mix of share and taxed bond returns, as in Frantz et al. (2003), section 3a.
    """
    bonds = (1 - pricing.equity_share) * np.expm1(rates) * (1 - pricing.tax)
    earned = pricing.equity_share * np.expm1(pricing.equity_return) + bonds
    discount = np.exp(-np.append(0, np.cumsum(pricing.required_return(rates))))
    # Shareholders put a year's capital in at its start, and take it out with its earnings at its end.
    return capital.weighted_sum((discount[:-1] - discount[1:] * (1 + earned)) / (1 - pricing.tax)) + reserve
