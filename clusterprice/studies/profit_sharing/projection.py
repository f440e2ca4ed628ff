"""A profit-sharing contract along a batch of paths: its accounts, its choices and its payments."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from clusterprice.arrays import BoolArray, FloatArray
from clusterprice.contracts.profit_sharing import Accounts, ProfitSharing
from clusterprice.models.market import MarketPaths
from clusterprice.studies.stopping import Choice


@dataclass(frozen=True)
class Projection:
    """Arrays are by year and path, and have one column where they are the same on all paths."""

    contract: ProfitSharing
    market: MarketPaths
    death_rate: FloatArray
    longevity_walk: list[FloatArray]
    fund_leak: float

    @cached_property
    def accounts(self) -> Accounts:
        return self.contract.accounts(self.market.fund_return)

    @cached_property
    def whole_fund(self) -> FloatArray:
        """The fund with any leak put back. Deflated it is a martingale, which makes it a control variate."""
        return np.asarray(self.accounts.fund * np.exp(self.fund_leak * self._years))

    def choices(self) -> list[Choice]:
        """Wu (2009), section 6.3, per unit of the account and less the fund, which takes out most of the noise."""
        assert self.contract.surrender
        accounts, death_rate = self.accounts, self.death_rate[1:]
        fund = self.whole_fund / accounts.insured
        deflated = self.market.deflator * accounts.insured
        growth = deflated[1:] / deflated[:-1]
        income, carry = growth * death_rate * (1 - fund[1:]), growth * (1 - death_rate)
        income[-1] += carry[-1] * (1 + np.maximum(accounts.reserve[-1], 0) / accounts.insured[-1] - fund[-1])
        stop = 1 - self.contract.surrender.penalty - fund
        ratios = [np.log(accounts.fund / accounts.insured), accounts.insurer / accounts.insured]
        state = np.stack([*ratios, *self.market.state, *self.longevity_walk], axis=1)
        # Nobody leaves a large reserve behind, and the noise grows with the fund: such paths count for less.
        weight = 1 / (1 + fund**2) ** 2
        return [Choice(*parts) for parts in zip(state[:-1], stop[:-1], income, carry, weight[:-1], strict=True)]

    def payments(self, stops: BoolArray | None = None) -> tuple[dict[str, FloatArray], FloatArray]:
        """The value today of each part of Tables E1 to E6 by path, and the surrenders by year and path.

        `stops` says at which year ends a survivor would leave. A death comes first, and pays the account.
        """
        contract, accounts, deflator = self.contract, self.accounts, self.market.deflator
        leaves = np.zeros((contract.term, 1)) if stops is None else np.vstack([stops, np.zeros_like(stops[:1])])
        staying = np.cumprod((1 - self.death_rate) * (1 - leaves), axis=0)
        opening = np.vstack([np.ones_like(staying[:1]), staying[:-1]])
        surrenders = opening * (1 - self.death_rate) * leaves
        died, left, matured = opening * self.death_rate * deflator, surrenders * deflator, staying[-1] * deflator[-1]
        penalty = contract.surrender.penalty if contract.surrender else 0.0
        early = died + left
        reserve, minimum = accounts.reserve, contract.premium * np.exp(contract.guaranteed_rate * self._years)

        def over_years(weights: FloatArray, amounts: FloatArray) -> FloatArray:
            return np.asarray(np.einsum("yp,yp->p", *np.broadcast_arrays(weights, amounts, reserve)[:2]))

        surrendered, death_benefits = over_years(left, accounts.insured), over_years(died, accounts.insured)
        return {
            "insured_account": death_benefits + (1 - penalty) * surrendered + matured * accounts.insured[-1],
            "minimum_guarantee": over_years(early - penalty * left, minimum) + matured * minimum[-1],
            "terminal_bonus": matured * np.maximum(reserve[-1], 0),
            "insurer_account": over_years(early, accounts.insurer) + matured * accounts.insurer[-1],
            "terminal_deficit": matured * np.minimum(reserve[-1], 0),
            "early_surplus": over_years(early, np.maximum(reserve, 0)),
            "early_deficit": over_years(early, np.minimum(reserve, 0)),
            "death_benefits": death_benefits,
            "surrender_payments": (1 - penalty) * surrendered,
            "surrender_penalties": penalty * surrendered,
            "fund": over_years(early, self.whole_fund) + matured * self.whole_fund[-1],
        }, surrenders

    @property
    def _years(self) -> FloatArray:
        return np.arange(1.0, self.contract.term + 1)[:, None]
