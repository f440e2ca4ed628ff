"""Today's curve after a shock to interest rates."""

from collections.abc import Callable

import numpy as np

from clusterprice.arrays import FloatArray
from clusterprice.markets.rates import RateModel
from clusterprice.markets.term_structure import Repricing

Move = Callable[[FloatArray, FloatArray], FloatArray]
"""From maturities and their spot rates to the shocked rates."""


def spot_rates(curve: RateModel, years: FloatArray) -> FloatArray:
    """The curve's spot rates at these maturities, compounded yearly."""
    return np.asarray(curve.discount(years) ** (-1 / years) - 1)


def by_the_rule(curve: RateModel, move: Move, last_year: int) -> Repricing:
    """The move of bond prices that comes from moving the spot rates at whole maturities."""
    years = np.arange(1.0, last_year + 1)
    rates = spot_rates(curve, years)
    return Repricing.of(years, ((1 + rates) / (1 + move(years, rates))) ** years)


def as_published(curve: RateModel, shocked: RateModel, last_year: int) -> Repricing:
    """The move that gives the shocked curve's own prices at each month's end, which is where payments fall."""
    years = np.arange(1, 12 * last_year + 1) / 12
    return Repricing.of(years, shocked.discount(years) / curve.discount(years))
