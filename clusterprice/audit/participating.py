"""One path of a with-profit or a profit-sharing contract, year by year."""

import itertools
import math

import numpy as np
import xarray as xr

from clusterprice.arrays import BoolArray, FloatArray
from clusterprice.audit.tracer import Steps, Tracer
from clusterprice.studies.base import MemoryWorkspace
from clusterprice.studies.profit_sharing.projection import Projection
from clusterprice.studies.profit_sharing.study import ProfitSharingStudy
from clusterprice.studies.with_profit.fair_value import WithProfitValueStudy
from clusterprice.studies.with_profit.solvency import WithProfitSolvencyStudy


class WithProfitValueTracer(Tracer):
    loss = "shortfall of the fund at the term, which is the default option's payoff, valued today"

    def __init__(self, study: WithProfitValueStudy, results: xr.Dataset) -> None:
        self._paths = study.paths
        self.batches = _consecutive([self._paths.paths_in(run) for run in range(self._paths.runs)])

    def losses(self, batch: int) -> FloatArray:
        return np.asarray(self._paths.payoffs(batch)[3])

    def steps(self, batch: int, path: int) -> Steps:
        contract, growth = self._paths.contract, self._paths.growth(batch)[:, path]
        fund, share = contract.assets * np.cumprod(growth), contract.premium * np.cumprod(contract.credited(growth))
        smoothed = itertools.accumulate(
            share, lambda before, new: before + contract.smoothing * (new - before), initial=contract.premium
        )
        reserve, in_funds = np.array(list(smoothed))[1:], self._paths.cell.sampling.numeraire == "fund"
        deflator = contract.assets / fund if in_funds else np.exp(-np.cumsum(self._paths.rates))
        shortfall = np.append(np.zeros(len(fund) - 1), max(reserve[-1] - fund[-1], 0))
        accounts = {
            "Year": np.arange(1, len(fund) + 1),
            "Growth": growth,
            "Fund": fund,
            "Asset share": share,
            "Reserve": reserve,
        }
        return accounts | {"Shortfall": shortfall, "Deflator": deflator, "Discounted": shortfall * deflator}


class WithProfitSolvencyTracer(Tracer):
    loss = "fall in the solvency index"

    def __init__(self, study: WithProfitSolvencyStudy, results: xr.Dataset) -> None:
        self._study, self._workspace, self._results = study, MemoryWorkspace(), results
        self._workspace.run(study.stages()[:2])
        self.batches = study.batches

    def losses(self, batch: int) -> FloatArray:
        return self._study.losses(self._study.outcomes(batch), self._workspace)

    def steps(self, batch: int, path: int) -> Steps:
        study, results, contract = self._study, self._results, self._study.inner.contract
        growth, invested = study.outcomes(batch)[[path]], contract.assets + float(results["default_option"])
        rate = (
            float(results["fair_bonus_rate"]) if contract.terminal_bonus_rate is None else contract.terminal_bonus_rate
        )
        items = {
            "Risk-bearing capital today": float(results["risk_bearing_capital"]),
            f"Less the assets after a year, grown by {growth[0]:.6g}": -invested * growth[0],
            "The guaranteed benefit's value then": study.revaluation.guaranteed_benefit(growth)[0],
            "The terminal bonus's value then, at its rate": rate * study.bonus_values(growth, self._workspace)[0],
        }
        amounts, discount = np.array(list(items.values())), np.append(1, [math.exp(-study.inner.rates[0])] * 3)
        return {
            "Item": np.array(list(items)),
            "Amount": amounts,
            "Discount": discount,
            "Over the amount invested": amounts * discount / invested,
        }


class ProfitSharingTracer(Tracer):
    loss = "discounted payments to the policyholder, on a risk-neutral path"

    def __init__(self, study: ProfitSharingStudy, results: xr.Dataset) -> None:
        self._study, self.batches, self._rule = study, study.batches, None
        if study.fit and results["surrenders"].any():
            workspace = MemoryWorkspace()
            workspace.run(study.fit.stages())
            self._rule = study.fit.rule(workspace)

    def losses(self, batch: int) -> FloatArray:
        projection = self._study.valuing_paths(batch)
        payments, _ = projection.payments(self._stops(projection))
        return payments["insured_account"] + payments["terminal_bonus"]

    def steps(self, batch: int, path: int) -> Steps:
        projection = self._study.valuing_paths(batch)
        accounts, contract, stops = projection.accounts, projection.contract, self._stops(projection)
        by_year = projection.market.fund_return, accounts.fund, accounts.insured, accounts.insurer, accounts.reserve
        returns, fund, insured, insurer, reserve, dying, deflator = (
            np.broadcast_to(values, accounts.fund.shape)[:, path]
            for values in (*by_year, projection.death_rate, projection.market.deflator)
        )
        in_force, paid, lives = np.zeros(contract.term), np.zeros(contract.term), 1.0
        for year in range(contract.term):
            paid[year], lives = lives * dying[year] * insured[year], lives * (1 - dying[year])
            if year == contract.term - 1:
                paid[year] += lives * (insured[year] + max(reserve[year], 0))
            elif stops is not None and contract.surrender and stops[year, path]:
                paid[year], lives = paid[year] + lives * (1 - contract.surrender.penalty) * insured[year], 0.0
            in_force[year] = lives
        steps: Steps = {
            "Year": np.arange(1, contract.term + 1),
            "Log return": returns,
            "Fund": fund,
            "Insured": insured,
        }
        steps |= {"Insurer": insurer, "Reserve": reserve, "In force": in_force, "Paid": paid}
        return steps | {"Deflator": deflator, "Discounted": paid * deflator}

    def _stops(self, projection: Projection) -> BoolArray | None:
        return self._rule.decisions(projection.choices()) if self._rule else None


def _consecutive(sizes: list[int]) -> list[range]:
    return [range(*ends) for ends in itertools.pairwise([0, *itertools.accumulate(sizes)])]
