"""Today's values of a with-profit contract, from independent replicates of a sampler."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from clusterprice.arrays import FloatArray
from clusterprice.models.equity.levy import LevyModel
from clusterprice.models.samplers import sample_log_returns
from clusterprice.models.streams import Streams
from clusterprice.risk.estimate import Estimate, Sections
from clusterprice.scenario.with_profit import WithProfitCell
from clusterprice.studies.base import Results, Stage, Workspace, numbered

# More would give a steadier standard error, and fewer would let each be more even.
REPLICATES = 32
_MOST_IN_A_RUN = 16_384
_MOMENTS = ("log_return_mean", "log_return_variance", "log_return_skewness", "log_return_kurtosis", "growth_rate")


@dataclass(frozen=True)
class Valuation:
    guaranteed_benefit_exact: float
    guaranteed_benefit: Estimate
    terminal_bonus: Estimate
    default_option: Estimate
    fair_bonus_rate: Estimate | None


class RiskNeutralPaths:
    """Each replicate is one or more runs of the sampler, and each run is a part of the stage."""

    def __init__(self, cell: WithProfitCell, paths: int) -> None:
        self.cell, self.contract = cell, cell.contract
        self.sections = Sections(paths, REPLICATES)
        self._runs_each = -(-paths // (self.sections.count * _MOST_IN_A_RUN))
        self.runs = self.sections.count * self._runs_each
        self.run_size = -(-paths // self.runs)

    @cached_property
    def rates(self) -> FloatArray:
        return self.cell.rates.yearly_forwards(self.contract.term)

    @cached_property
    def models(self) -> list[LevyModel]:
        """Each year's, under the risk-neutral measure."""
        return [self.cell.equity.risk_neutral(float(rate)) for rate in self.rates]

    @cached_property
    def mean_credited(self) -> FloatArray:
        return self.contract.mean_credited(self.models, self.rates)

    def paths_in(self, run: int) -> int:
        section, number = divmod(run, self._runs_each)
        size = int(np.diff(self.sections.edges)[section])
        return size * (number + 1) // self._runs_each - size * number // self._runs_each

    def growth(self, run: int) -> FloatArray:
        """The fund's, by year and path, under the sampling measure."""
        # Counting in units of the fund tilts each outcome by the fund's growth once more.
        laws = {m: (m.tilted(1) if self.cell.sampling.numeraire == "fund" else m).mixture for m in set(self.models)}
        streams = Streams(self.cell.seed).at(run, 0)
        return np.exp(
            sample_log_returns(self.cell.sampling.method, [laws[m] for m in self.models], streams, self.paths_in(run))
        )

    def deflator(self, growth: FloatArray, first_year: int = 0) -> FloatArray:
        """What turns a payment at the term into its value at `first_year`, by path. `growth` is from then on."""
        if self.cell.sampling.numeraire == "fund":
            return np.asarray(1 / growth.prod(axis=0))
        return np.full(growth.shape[1], math.exp(-self.rates[first_year:].sum()))

    def mean(self, totals: FloatArray) -> Estimate:
        """From totals whose first axis is the run."""
        by_replicate = totals.reshape(self.sections.count, self._runs_each, *totals.shape[1:]).sum(axis=1)
        return self.sections.mean(np.moveaxis(by_replicate, 0, -1))

    def stage(self) -> Stage:
        steps = self.run_size * self.contract.term
        return Stage("risk-neutral paths", self.runs, self._value_run, 6e-8 * steps + 4e-4, 100 * steps, 300)

    def payoffs(self, run: int) -> FloatArray:
        """Valued today, by path: the guaranteed benefit, the fund, the terminal bonus and the default option."""
        contract, growth = self.contract, self.growth(run)
        deflator = self.deflator(growth)
        per_premium = contract.benefit_per_share(contract.credited(growth)) + contract.benefit_per_reserve(len(growth))
        benefit, fund = contract.premium * per_premium * deflator, contract.assets * growth.prod(axis=0) * deflator
        # Equations 1 and 4.
        return np.array(
            [benefit, fund, np.maximum(contract.leverage * fund - benefit, 0), np.maximum(benefit - fund, 0)]
        )

    def _value_run(self, run: int, workspace: Workspace) -> None:
        workspace.put(f"values/{run}", {"totals": self.payoffs(run).sum(axis=1)})

    def valuation(self, workspace: Workspace) -> Valuation:
        contract = self.contract
        means = self.mean(np.array([run["totals"] for run in workspace.get(numbered("values", range(self.runs)))]))
        per_premium = contract.benefit_per_share(self.mean_credited) + contract.benefit_per_reserve(contract.term)
        exact = float(contract.premium * per_premium * math.exp(-self.rates.sum()))
        options = means[2:]
        if self.cell.sampling.method != "plain":
            options = options.controlled(means[:2], np.array([exact, contract.assets]))
        bonus, default = options[0], options[1]
        rate: Estimate | None
        if contract.leverage == 1:
            # Put-call parity makes the rate 1 in any market; a ratio of estimates would only add noise.
            rate = self.sections.constant(1.0)
        else:
            # Equation 5.
            rate = default.shifted(contract.premium - exact) / bonus if bonus.value > 0 else None
        return Valuation(exact, means[0], bonus, default, rate)

    def report(self, valuation: Valuation) -> Results:
        results = Results({name: value for name, value in vars(valuation).items() if value is not None})
        results.values |= self._model_facts()
        rate = valuation.fair_bonus_rate
        if self.contract.leverage == 1:
            results.warnings.append(
                "at leverage 1 a fair bonus rate does not exist as a split, since there are no shareholders: "
                "the policyholders get all the surplus, and the stored rate is 1 in any market"
            )
        elif rate is None:
            results.warnings.append("a fair bonus rate does not exist: no path has any surplus to pay a bonus from")
        elif not 0 <= rate.value <= 1:
            side = "below 0: the policyholders get more" if rate.value < 0 else "above 1: the policyholders get less"
            results.warnings.append(f"the fair bonus rate is outside [0, 1], {side} than they pay for at any rate")
        return results

    def variable_names(self) -> list[str]:
        return [*Valuation.__annotations__, *self._model_facts()]

    def _model_facts(self) -> dict[str, float]:
        """The Esscher parameter, and the real-world moments of Table 4."""
        equity = self.cell.equity
        if not equity.has_real_world or not equity.yearly_volatility:
            return {}
        mean, variance, third, fourth = equity.cumulants()
        moments = mean, variance, third / variance**1.5, fourth / variance**2, equity.log_moment(1)
        facts = {f"{name}_exact": moment for name, moment in zip(_MOMENTS, moments, strict=True)}
        power = equity.esscher_parameter(float(self.rates[0]))
        return facts if power is None or len(set(self.rates)) > 1 else {"esscher_parameter_exact": power, **facts}
