"""The tests that risk-neutral paths must pass: discounted, every bond and fund keeps its value on average."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from clusterprice.arrays import FloatArray
from clusterprice.markets.outside_rates import OutsideRates
from clusterprice.markets.paths import MarketPaths
from clusterprice.risk.estimate import Estimate
from clusterprice.risk.verdicts import is_beyond_noise
from clusterprice.stages.base import Labels, Result
from clusterprice.studies.books.model import BookModel


class MartingaleTests:
    """They are made at each year's end. The last year ends with the last policy."""

    def __init__(self, model: BookModel) -> None:
        self._market = model.market
        self._is_the_one_index = model.cell.equity is not None and model.cell.funds is None
        self._of_funds = "discounted_index" if self._is_the_one_index else "discounted_price"
        self._year_ends = np.minimum(12 * np.arange(1, model.years + 1), model.months)
        self._last_months = self._year_ends - 1

    @property
    def names(self) -> list[str]:
        """Known rates reprice their bonds exactly, and outside deflators have no curve to be held against."""
        names = [self._of_funds]
        if self._market.has_random_rates:
            names.append("bond_price")
        if self._market.rate_volatility:
            names.append("bond_price_exact")
        return names

    def coordinates(self) -> Mapping[str, Labels]:
        years = {"year": range(1, len(self._year_ends) + 1)}
        return years if self._is_the_one_index else {**years, "fund": list(self._market.funds)}

    def by_path(self, paths: MarketPaths) -> dict[str, FloatArray]:
        discount = paths.shared_discount[self._last_months, None]
        if paths.movements.discount is not None:
            discount = discount * paths.movements.discount[self._last_months]
        to_today = discount * paths.shared_growth[self._year_ends, None]
        discounted = []
        for prices, kept in zip(paths.movements.funds, self._kept_after_fees, strict=True):
            discounted.append(prices.take(self._year_ends, axis=0) * (to_today / kept))
        figures = {self._of_funds: discounted[0] if self._is_the_one_index else np.array(discounted)}
        if self._market.has_random_rates:
            figures["bond_price"] = discount
        return figures

    @cached_property
    def _kept_after_fees(self) -> list[FloatArray]:
        """Each fund's, at each year's end."""
        months = self._year_ends[-1]
        return [fund.kept_after_fees(months)[self._year_ends, None] for fund in self._market.funds.values()]

    def exact(self) -> dict[str, Result]:
        if "bond_price_exact" not in self.names:
            return {}
        return {"bond_price_exact": self._market.curve.todays_prices(self._year_ends / 12)}

    def warnings(self, found: Mapping[str, Estimate]) -> list[str]:
        """Our own paths are risk-neutral by construction, so only chance can fail them."""
        discounted = found[self._of_funds]
        if not self._market.is_from_outside or not is_beyond_noise(discounted.value - 1, discounted.error).any():
            return []
        basis = "with these deflators" if isinstance(self._market.rates, OutsideRates) else "at these rates"
        return [
            f"the outside scenarios fail the martingale test {basis}, so they are not risk-neutral "
            "and these are no market values"
        ]
