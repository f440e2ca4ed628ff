"""The fair value of a profit-sharing contract; Wu (2009), chapters 3 to 6."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from clusterprice.arrays import FloatArray
from clusterprice.models.market import Market
from clusterprice.models.mortality.base import Longevity
from clusterprice.models.rates import OrnsteinUhlenbeck
from clusterprice.models.streams import Purpose, Streams
from clusterprice.models.world import longevity_normals
from clusterprice.risk.estimate import Estimate, Sections
from clusterprice.scenario.profit_sharing import ProfitSharingCell
from clusterprice.studies.base import Labels, Results, Stage, Study, Variable, Workspace, split_paths
from clusterprice.studies.means import merged_means, put_totals
from clusterprice.studies.profit_sharing.projection import Projection
from clusterprice.studies.stopping import RULE_COPIES, Choice, RuleFit
from clusterprice.studies.variables import variables

_VALUING, _FITTING = 0, 1
_PATH_YEARS_IN_A_BATCH = 200_000
_PATH_YEARS_IN_A_FITTING_BATCH = 4_000_000
_SECONDS_PER_PATH_YEAR = 9e-8

_ALWAYS = ("insured_account", "minimum_guarantee", "profit_share", "terminal_bonus", "policyholder_value")
_ALWAYS_TOO = ("insurer_account", "terminal_deficit", "insurer_value", "value_spread")
_CHECKS = ("discounted_fund", "discounted_fund_exact", "bond_price", "bond_price_exact")
_PRICES = ("price_index", "price_index_exact", "price_index_std")
_ON_SURRENDER = ("surrender_option", "surrender_payments", "surrender_penalties", "surrenders")
_OF_THE_INSURER = ("insurer_account", "terminal_deficit", "early_surplus", "early_deficit", "surrender_penalties")


class ProfitSharingStudy(Study):
    def __init__(self, cell: ProfitSharingCell) -> None:
        self._cell, self._contract, self._years = cell, cell.contract, cell.contract.term
        self._market = Market(
            self._years,
            cell.rates,
            cell.inflation,
            cell.equity.volatility,
            cell.fund,
            cell.correlation,
            euler=cell.stepping == "annual-euler",
            forward_measure=cell.sampling.numeraire == "bond",
        )
        self.batches = split_paths(cell.paths, _PATH_YEARS_IN_A_BATCH // self._years)
        self._fitting_batches = split_paths(cell.sampling.fitting_paths, _PATH_YEARS_IN_A_FITTING_BATCH // self._years)
        self.fit = None
        if self._contract.surrender and self._years > 1:
            size = len(self._fitting_batches[-1]) * self._years
            degree = 5 if self._market.is_certain else 4
            batches = len(self._fitting_batches)
            self.fit = RuleFit(
                self._choices, self._years - 1, batches, degree, _SECONDS_PER_PATH_YEAR * size, 90 * size
            )

    def variables(self) -> list[Variable]:
        cell = self._cell
        return variables(
            *_ALWAYS,
            *_ALWAYS_TOO,
            *_CHECKS,
            *["insured_account_exact", "insurer_account_exact"] * self._has_formulas,
            *["early_surplus", "early_deficit"] * bool(cell.mortality or self._contract.surrender),
            *["death_benefits"] * bool(cell.mortality),
            *_ON_SURRENDER * bool(self._contract.surrender),
            *_PRICES * isinstance(cell.inflation, OrnsteinUhlenbeck),
        )

    def coordinates(self) -> Mapping[str, Labels]:
        return {"year": range(1, self._years + 1)}

    def stages(self) -> list[Stage]:
        size = len(self.batches[-1]) * self._years
        seconds = _SECONDS_PER_PATH_YEAR * size * (3 if self.fit else 1.5) + 2e-3
        valuing = Stage("valuing paths", len(self.batches), self._value, seconds, 400 * size, 2000 * self._years)
        if not self.fit:
            return [valuing]
        return [*self.fit.stages(), valuing, Stage("the rule's error", 1, self._vary_rule, 4 * seconds, 400 * size)]

    def results(self, workspace: Workspace) -> Results:
        means = merged_means(workspace, "values", self.batches)
        values = staying = self._controlled(means, "staying")
        if self.fit:
            values = self._controlled(means, "choosing")
        values["surrenders"] = means["surrenders"]
        of_rule = dict(next(workspace.get(["rule error"]))) if self.fit else {}
        if values["policyholder_value"].value < staying["policyholder_value"].value:
            # Never leaving is a rule too, and here it is the better one.
            values, of_rule = staying | {"surrenders": means["surrenders"] * 0}, {}
        values["surrender_option"] = values["policyholder_value"] - staying["policyholder_value"]
        found = {**means, **values, **self._formulas(), **self._price_index(means)}
        results = Results()
        for name in (variable.name for variable in self.variables()):
            value = results.values[name] = found[name]
            if isinstance(value, Estimate):
                results.values[name] = value.with_error_from(
                    of_rule.get(name, np.zeros((*value.value.shape, RULE_COPIES)))
                )
        return results

    def valuing_paths(self, batch: int) -> Projection:
        return self._project(_VALUING, self.batches[batch])

    def _project(self, use: int, paths: range) -> Projection:
        streams = Streams(self._cell.seed).at(use, paths.start)
        hazard, longevity = self._mortality
        monthly, walk = hazard[:, None], []
        if (
            longevity
            and (normals := longevity_normals(self._cell.mortality, streams, self._years, len(paths))) is not None
        ):
            monthly, walk = longevity.hazard(0, hazard, normals), [longevity.walk(0, normals)]
        death_rate = -np.expm1(-monthly.reshape(self._years, 12, -1).sum(axis=1))
        market = self._market.simulate(streams, len(paths))
        return Projection(self._contract, market, death_rate, walk, self._market.fund_leak)

    def _choices(self, batch: int) -> list[Choice]:
        whole = self._fitting_batches[batch]
        pieces = split_paths(len(whole), _PATH_YEARS_IN_A_BATCH // self._years)
        by_piece = [self._project(_FITTING, whole[piece.start : piece.stop]).choices()[::-1] for piece in pieces]
        dates = ([piece.pop() for piece in by_piece] for _ in range(self._years - 1))
        return [Choice(*(np.concatenate(parts, axis=-1) for parts in zip(*date, strict=True))) for date in dates]

    def _value(self, batch: int, workspace: Workspace) -> None:
        paths = self.batches[batch]
        projection = self.valuing_paths(batch)
        market, (payments, surrenders) = projection.market, projection.payments()
        by_path = {f"staying {name}": payment for name, payment in payments.items()}
        if self.fit:
            rule = self.fit.rule(workspace)
            stops = rule.decisions(projection.choices())
            payments, surrenders = projection.payments(stops)
            by_path |= {f"choosing {name}": payment for name, payment in payments.items()}
        by_path["surrenders"] = surrenders * market.weight
        by_path |= {"discounted_fund": projection.accounts.fund * market.deflator, "bond_price": market.bond_deflator}
        if isinstance(inflation := self._cell.inflation, OrnsteinUhlenbeck):
            generator = Streams(self._cell.seed).at(_VALUING, paths.start).generator(Purpose.PRICES)
            noise = inflation.index_volatility * generator.standard_normal((self._years, len(paths)))
            index = np.exp(market.log_prices + np.cumsum(noise - inflation.index_volatility**2 / 2, axis=0))
            by_path |= {"price_index": index * market.weight, "squared prices": index**2 * market.weight}
        put_totals(workspace, f"values/{batch}", Sections(self._cell.paths), paths, by_path)

    def _vary_rule(self, part: int, workspace: Workspace) -> None:
        """Near the best rule the totals hardly move with it, but their split between staying and leaving does."""
        assert self.fit
        rule, projection = self.fit.rule(workspace), self.valuing_paths(0)
        choices, splits = projection.choices(), []
        for copy in range(1, RULE_COPIES + 1):
            payments, surrenders = projection.payments(rule.decisions(choices, copy))
            payments["profit_share"] = payments["insured_account"] - payments["minimum_guarantee"]
            payments["surrenders"] = surrenders * projection.market.weight
            splits.append({name: payment.mean(axis=-1) for name, payment in payments.items()})
        copies = {name: np.stack([split[name] for split in splits], axis=-1) for name in splits[0]}
        scale = 1 / np.sqrt(RULE_COPIES - 1)
        workspace.put("rule error", {name: (c - c.mean(axis=-1, keepdims=True)) * scale for name, c in copies.items()})

    def _controlled(self, means: dict[str, Estimate], rule: str) -> dict[str, Estimate]:
        """The deflated fund, taken when the contract ends, is worth the premium."""
        parts = {name.partition(" ")[2]: mean for name, mean in means.items() if name.startswith(f"{rule} ")}
        control = Estimate.stack([parts.pop("fund")])
        parts = {name: part.controlled(control, np.array([self._contract.premium])) for name, part in parts.items()}
        policyholder = parts["insured_account"] + parts["terminal_bonus"]
        insurer = Estimate.stack(parts[name] for name in _OF_THE_INSURER).weighted_sum(np.ones(len(_OF_THE_INSURER)))
        return parts | {
            "profit_share": parts["insured_account"] - parts["minimum_guarantee"],
            "policyholder_value": policyholder,
            "insurer_value": insurer,
            "value_spread": policyholder - insurer,
        }

    def _formulas(self) -> dict[str, FloatArray | float]:
        market, years = self._market, np.arange(1, self._years + 1)
        found: dict[str, FloatArray | float] = {
            "discounted_fund_exact": self._contract.premium * np.exp(-market.fund_leak * years),
            "bond_price_exact": market.bond_prices(),
        }
        if self._has_formulas:
            rates, variance = market.certain_real_rates(), market.fund_variance
            alive = np.exp(-np.append(0, np.cumsum(self._mortality[0])[11:-1:12]))
            ending = -np.diff(alive, append=0) * np.exp(-np.cumsum(rates))
            accounts = self._contract.mean_accounts(rates - variance / 2 - market.fund_leak, variance)
            found["insured_account_exact"], found["insurer_account_exact"] = (ending * accounts).sum(axis=1)
        return found

    def _price_index(self, means: dict[str, Estimate]) -> dict[str, Estimate | FloatArray]:
        if not isinstance(inflation := self._cell.inflation, OrnsteinUhlenbeck):
            return {}
        variance = means["squared prices"] - means["price_index"].times(means["price_index"])
        mean = inflation.integral_mean(np.arange(1.0, self._years + 1), inflation.today)
        exact = np.exp(mean + inflation.integral_variance(self._years)[1:] / 2)
        return {"price_index_exact": exact, "price_index_std": variance.root()}

    @property
    def _has_formulas(self) -> bool:
        return self._market.is_certain and not self._contract.surrender and not self._mortality[1]

    @cached_property
    def _mortality(self) -> tuple[FloatArray, Longevity | None]:
        mortality, holder, months = self._cell.mortality, self._cell.portfolio, 12 * self._years
        if not (mortality and holder):
            return np.zeros(months), None
        longevity = mortality.longevity(holder.life, months) if mortality.is_random else None
        return mortality.monthly_hazard(holder.life, months)[0], longevity
