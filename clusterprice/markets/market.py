"""The market: interest, inflation, indices and funds under one measure.

It can be simulated, restarted, and made risk-neutral. `Market.simulate` takes monthly steps. `yearly` and `samplers`
are two ways to draw a market of one index a year at a time.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from clusterprice.arrays import FloatArray
from clusterprice.markets.compounding import compound
from clusterprice.markets.correlation import EQUITY, UNCORRELATED, Correlations
from clusterprice.markets.equity.base import EquityModel, EquityPaths
from clusterprice.markets.equity.levy import LevyModel
from clusterprice.markets.equity.lognormal import Lognormal
from clusterprice.markets.equity.merton import Merton
from clusterprice.markets.equity.outside import OutsidePaths
from clusterprice.markets.equity.variance_gamma import VarianceGamma
from clusterprice.markets.funds import BondIndex, Fund
from clusterprice.markets.outside_rates import OutsideRates
from clusterprice.markets.paths import TODAY, MarketPaths, MarketState, Movements
from clusterprice.markets.rates import NO_INFLATION, ConstantRate, RateModel
from clusterprice.markets.shocks import MonthlyShocks, Shocks
from clusterprice.markets.term_structure import NO_SHIFT, CurveShift, Repricing, TermStructure
from clusterprice.randomness.streams import Streams


@dataclass(frozen=True)
class Market:
    """A scenario's market is the real world's; `risk_neutral` changes the measure."""

    rates: RateModel
    indices: Mapping[str, EquityModel | BondIndex]
    own_funds: Mapping[str, Fund] = field(default_factory=dict)
    """Without any, each index is a fund."""
    correlation: Correlations = UNCORRELATED
    inflation: RateModel = NO_INFLATION
    curve_shift: CurveShift | Repricing = NO_SHIFT
    has_drifts_over_the_rate: bool = False
    """Whether every index grows with interest, on top of what its model gives."""

    @classmethod
    def of_equity(
        cls,
        rates: RateModel,
        equity: EquityModel,
        correlation: Correlations = UNCORRELATED,
        inflation: RateModel = NO_INFLATION,
    ) -> "Market":
        """One index, which is the only fund."""
        return cls(rates, {EQUITY: equity}, correlation=correlation, inflation=inflation)

    @cached_property
    def funds(self) -> Mapping[str, Fund]:
        return self.own_funds or {name: Fund.of_one(name) for name in self.indices}

    @cached_property
    def curve(self) -> TermStructure:
        return TermStructure(self.rates, self.curve_shift)

    @property
    def equity(self) -> EquityModel:
        """The index of a market that has only one."""
        (index,) = self.indices.values()
        assert isinstance(index, EquityModel)
        return index

    @property
    def rate_volatility(self) -> float:
        return self.rates.noise.volatility

    @property
    def inflation_volatility(self) -> float:
        return self.inflation.noise.volatility

    @property
    def has_random_rates(self) -> bool:
        return self.rate_volatility > 0 or isinstance(self.rates, OutsideRates)

    @property
    def has_certain_real_rates(self) -> bool:
        """Whether interest and inflation are both known in advance."""
        return not self.rate_volatility and not self.inflation_volatility

    @property
    def is_from_outside(self) -> bool:
        """Outside scenarios are what they are, whatever the seed, the rates and the volatility."""
        return any(isinstance(model, OutsidePaths | OutsideRates) for model in (self.rates, *self.indices.values()))

    @property
    def motions(self) -> int:
        """The number of Brownian motions that drive it."""
        return self._shocks.motions

    @property
    def has_jumps(self) -> bool:
        return any(isinstance(index, Merton | VarianceGamma) for index in self.indices.values())

    @property
    def complications(self) -> list[str]:
        """What it has beyond the papers' market, which is a fund that is one equity index, at known rates."""
        found = []
        if self.has_random_rates:
            found.append("random rates")
        if len(self.indices) > 1 or len(self.funds) > 1:
            found.append("several indices or funds")
        if any(isinstance(index, BondIndex) for index in self.indices.values()):
            found.append("a bond index")
        if any(fund.fee for fund in self.funds.values()):
            found.append("a fund's own fee")
        return found

    def equities_of_type(self, equity_type: int) -> list[str]:
        """The indices of one of Solvency II's types. A bond index is of neither."""
        return [name for name, index in self.indices.items() if getattr(index, "equity_type", None) == equity_type]

    def with_index(self, name: str, model: EquityModel) -> "Market":
        return replace(self, indices={**self.indices, name: model})

    def risk_neutral(self) -> "Market | None":
        """None where there is no such measure, and for jumps unless the rate is constant: it would change with that."""
        if self.is_from_outside:
            return self
        if not self.has_jumps:
            indices = {name: _without_drift(index) for name, index in self.indices.items()}
            return replace(self, indices=indices, has_drifts_over_the_rate=True)
        equity = self.equity
        assert isinstance(equity, LevyModel)
        if isinstance(self.rates, ConstantRate) and equity.esscher_parameter(self.rates.rate) is not None:
            return self.with_index(EQUITY, equity.risk_neutral(self.rates.rate))
        return None

    def risk_neutral_by_year(self, years: int) -> list[LevyModel]:
        """Each year's law of the index, in which it earns that year's forward rate; Ballotta (2006), eq. 16.

        Unlike `risk_neutral`, this serves for jumps on a curve too.
        """
        equity = self.equity
        assert isinstance(equity, LevyModel), "the years must be independent"
        return [equity.risk_neutral(float(rate)) for rate in self.rates.yearly_forwards(years)]

    def index_measure_by_year(self, years: int) -> list[LevyModel]:
        """The same laws once the index is the numeraire, which weights each outcome by its growth once more."""
        risk_neutral = self.risk_neutral_by_year(years)
        tilted = {law: law.tilted(1) for law in set(risk_neutral)}
        return [tilted[law] for law in risk_neutral]

    def bond_prices(self, years: int) -> FloatArray:
        """Today's prices of the zero-coupon bonds that mature in 1, 2, ... years."""
        return self.curve.todays_prices(np.arange(1.0, years + 1))

    def simulate(self, streams: Streams, months: int, paths: int, start: MarketState = TODAY) -> MarketPaths:
        """In exact monthly steps."""
        first_month = 12 * start.year
        shocks = self._shocks.draw(streams, months, paths)
        discount, gaps = self._rate_paths(streams, shocks, months, paths, start)

        indices = {}
        regimes = None
        for name, model in self.indices.items():
            if isinstance(model, BondIndex):
                index = np.ones((months + 1, paths)) if gaps is None else model.along(self.rates.noise, gaps)
            else:
                if isinstance(model, Lognormal) and name in shocks.of_indices:
                    own = EquityPaths(model.driven_by(shocks.of_indices[name]))
                else:
                    # Such a model is the market's only one, and draws the very normals that its shocks are.
                    own = model.simulate(streams, months, paths, start.past)
                index = own.index
                regimes = own.regimes
                if discount is not None and self._grows_with_interest(model):
                    index[1:] /= discount
            if self._grows_with_interest(model) and not self.all_grow_with_interest:
                # Where all do, the curve's interest is kept apart from the movements.
                index[1:] /= self.curve.shared_discount(months, first_month)[:, None]
            indices[name] = index

        funds = tuple(fund.prices(indices) for fund in self.funds.values())
        return self.along(Movements(tuple(indices.values()), funds, regimes, discount, gaps), first_month)

    def going_on_from(self, first_year: MarketPaths, streams: Streams, months: int) -> MarketPaths:
        """Paths from today: a first year of any market with these rates and funds, and then so many months of this."""
        regimes = first_year.last_regimes
        later = None
        for regime in np.unique(regimes):
            is_in_it = regimes == regime
            start = replace(first_year.state(1, int(is_in_it.argmax())), rate_gap=first_year.last_rate_gaps)
            own = self.simulate(streams, months, first_year.count, start).movements
            later = own if later is None else own.where(is_in_it, later)
        assert later
        kept_apart = self.along(first_year.movements).shared_growth
        return self.along(first_year.movements.followed_by(later, first_year.shared_growth / kept_apart))

    def along(self, movements: Movements, first_month: int = 0) -> MarketPaths:
        """The market on movements that have been drawn already."""
        return MarketPaths(first_month, movements, self.curve, self.all_grow_with_interest)

    def _grows_with_interest(self, index: EquityModel | BondIndex) -> bool:
        """Whether the short rate comes on top of what its model gives."""
        return self.has_drifts_over_the_rate or isinstance(index, BondIndex) or index.earns_the_rate

    @cached_property
    def all_grow_with_interest(self) -> bool:
        return all(map(self._grows_with_interest, self.indices.values()))

    def _rate_paths(
        self, streams: Streams, shocks: Shocks, months: int, paths: int, start: MarketState
    ) -> tuple[FloatArray | None, FloatArray | None]:
        """The `discount` and the `rate_gaps` of the movements."""
        if isinstance(self.rates, OutsideRates):
            return self.rates.discount_over_its_mean(streams, months, paths), None
        if shocks.rate_steps is None or shocks.rate_integral_noise is None:
            return None, None
        noise = self.rates.noise
        month_of_a_gap = float(noise.duration(1 / 12))
        gap = noise.steps(shocks.rate_steps[1:], shocks.rate_integral_noise[1:], month_of_a_gap, start.rate_gap)
        # The two shocks have served, and their room is used again.
        discount = shocks.rate_integral_noise
        discount[1:] = gap.integral
        compound(discount, 0.0, -1.0)
        gaps = shocks.rate_steps
        gaps[0] = start.rate_gap
        gaps[1:] = gap.level
        return discount[1:], gaps

    @cached_property
    def _shocks(self) -> MonthlyShocks:
        driven = [name for name, index in self.indices.items() if not isinstance(index, BondIndex | OutsidePaths)]
        return MonthlyShocks(driven, self.rates.noise, self.correlation)


def _without_drift(index: EquityModel | BondIndex) -> EquityModel | BondIndex:
    """A bond index has none beyond the rate."""
    return index if isinstance(index, BondIndex) else index.risk_neutral(0.0)
