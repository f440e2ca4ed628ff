"""Today's value of a book's guarantees and fees, and its sensitivities on the same random numbers."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from clusterprice.arrays import FloatArray
from clusterprice.contracts.expected import Policies
from clusterprice.models.equity.base import EquityModel
from clusterprice.models.equity.outside import OutsidePaths
from clusterprice.models.rates import KnownRates
from clusterprice.models.risk_neutral import RiskNeutral
from clusterprice.models.streams import Streams
from clusterprice.models.world import World
from clusterprice.risk.estimate import Estimate, Sections
from clusterprice.studies.base import Stage, Workspace, numbered, split_paths
from clusterprice.studies.book_paths import split_points
from clusterprice.studies.means import merged_means
from clusterprice.studies.policies import BookModel
from clusterprice.studies.real_world import MARKET_SECONDS

# Small enough that a central difference is off by far less than its standard error.
_BUMP = 1e-3
_PATH_MONTHS_IN_A_BATCH = 2_400_000


@dataclass(frozen=True)
class _Bump:
    """One side of a central difference. `weight` is what its liability adds to the Greek."""

    greek: str
    weight: float
    market: RiskNeutral
    funds: float = 1.0


class MarketValue:
    def __init__(self, model: BookModel, paths: int, streams: Streams, greeks: bool) -> None:
        self._model, self._streams, self._sections = model, streams, Sections(paths)
        self.greeks = ["delta", *["vega", "rho"] * (not isinstance(model.cell.equity, OutsidePaths))] * greeks
        self._batches = split_paths(paths, min(_PATH_MONTHS_IN_A_BATCH // model.months, 20_000))
        self._point_seconds = len(self._batches[-1]) * projection_seconds(model) * (1 + 2 * len(self.greeks)) + 2e-5
        self._groups = split_points(len(model.book), self._point_seconds)

    @property
    def market(self) -> RiskNeutral:
        assert self._model.risk_neutral, "the scenario's checks refuse this"
        return self._model.risk_neutral

    def stages(self) -> list[Stage]:
        size, points, batches = len(self._batches[-1]), len(self._groups[0]), len(self._batches)
        seconds = points * self._point_seconds + MARKET_SECONDS * size * self._model.months * (1 + len(self.greeks))
        memory = points * (60_000 + 100 * self._model.months) + 40_000 * self._model.months
        sums = 1600 * points
        return [
            Stage("market values", len(self._groups) * batches, self._project, seconds, memory, sums / batches),
            Stage(
                "market values, merged",
                len(self._groups),
                self._merge,
                5e-4 * batches + 1e-8 * sums,
                5 * sums,
                sums / 30,
            ),
        ]

    def results(self, workspace: Workspace) -> dict[str, Estimate]:
        """The book's values, Greeks and martingale test, and each model point's values."""
        records = list(workspace.get(numbered("market values/merged", range(len(self._groups)))))
        return {
            name: Estimate(np.concatenate(parts) if name.endswith("_by_point") else np.sum(parts, axis=0))
            for name in records[0]
            for parts in [[record[name] for record in records if name in record]]
        }

    def _project(self, part: int, workspace: Workspace) -> None:
        batch, group = divmod(part, len(self._groups))
        paths, policies = self._batches[batch], self._model.policies(self._groups[group])
        totals: dict[str, FloatArray] = {}
        first = paths.start
        for streams, size in self._streams.blocks(paths):
            for name, values in self._by_path(policies, streams, size, with_test=group == 0):
                totals[name] = totals.get(name, 0.0) + self._sections.totals(values, first)
            first += size
        touched = self._sections.touched_by(paths)
        workspace.put(f"market values/{group}/{batch}", {name: total[..., touched] for name, total in totals.items()})

    def _by_path(
        self, policies: Policies, streams: Streams, size: int, with_test: bool
    ) -> Iterator[tuple[str, FloatArray]]:
        def world_of(market: RiskNeutral) -> World:
            return World.simulate(market.equity, self._model.cell.mortality, streams, self._model.years, size)

        market = self.market
        world = world_of(market)
        flows = policies.project(world, market.discount, market.growth)
        yield "guarantee_value", flows.claims
        yield "fee_value", flows.fees
        if with_test:
            yield "discounted_index", world.equity.index[12::12] * (market.discount * market.growth)[11::12, None]
        for bump in self._bumps:
            bumped = world if bump.market.equity == market.equity else world_of(bump.market)
            flows = policies.with_funds_times(bump.funds).project(bumped, bump.market.discount, bump.market.growth)
            yield bump.greek, bump.weight * (flows.claims.sum(axis=0) - flows.fees.sum(axis=0))

    def _merge(self, group: int, workspace: Workspace) -> None:
        means = merged_means(workspace, f"market values/{group}", self._batches)
        means["liability"] = means["guarantee_value"] - means["fee_value"]
        for name in ("guarantee_value", "fee_value", "liability"):
            means[f"{name}_by_point"] = means[name].condensed()
            means[name] = Estimate(means[name].packed.sum(axis=0))
        workspace.put(f"market values/merged/{group}", {name: mean.packed for name, mean in means.items()})

    @cached_property
    def _bumps(self) -> list[_Bump]:
        cell, months = self._model.cell, self._model.months
        bumps = [_Bump("delta", way / (2 * _BUMP), self.market, 1 + way * _BUMP) for way in (-1, 1) if self.greeks]
        if "vega" not in self.greeks:
            return bumps
        # A volatility cannot go below zero, and a bumped jump model may have no measure: one side then serves.
        sides: dict[str, list[tuple[int, EquityModel | None, KnownRates]]] = {
            "vega": [(way, cell.equity.with_volatility_shift(way * _BUMP), cell.rates) for way in (-1, 1)],
            "rho": [(way, cell.equity, cell.rates.shifted(way * _BUMP)) for way in (-1, 1)],
        }
        for greek, pair in sides.items():
            found = {
                way: market
                for way, equity, rates in pair
                if equity and (market := RiskNeutral.of(equity, rates, months))
            }
            bumps += [_Bump(greek, way / (len(found) * _BUMP), found.get(way, self.market)) for way in (-1, 1)]
        return bumps


def projection_seconds(model: BookModel) -> float:
    """For one model point on one path."""
    cell = model.cell
    each_month = 2e-8 if cell.mortality and cell.mortality.is_random else 2e-9 if cell.lapse.dynamic else 5e-10
    return float(12 * model.book.term.mean() * each_month + 1e-8)
