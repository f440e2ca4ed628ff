"""Today's value of a book's guarantees, expenses and income, with its cash flows and its Greeks."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from clusterprice.arrays import FloatArray, IntArray
from clusterprice.books.samples import Sampler, amounts_of_a_life
from clusterprice.projection.arguments import FLOWS, FUNDS, LIVES
from clusterprice.projection.draws import PATHS_TO_A_SAMPLE, Block, Draws
from clusterprice.projection.policies import Policies
from clusterprice.projection.trial import other_accounts
from clusterprice.projection.world import World
from clusterprice.randomness.streams import BLOCK, Streams
from clusterprice.risk.estimate import Estimate
from clusterprice.stages.base import Stage, Workspace, numbered, pack, split_paths
from clusterprice.stages.means import merged_means
from clusterprice.stages.prices import Bytes, Seconds
from clusterprice.studies.books.greeks import Bump, Greeks
from clusterprice.studies.books.martingales import MartingaleTests
from clusterprice.studies.books.model import BookModel
from clusterprice.studies.books.paths import split_points

PARTS = ("guarantee_value", "expense_value", "fee_value", "income_value")
"""The result variable of each field of `Values`."""

_PATH_MONTHS_IN_A_BATCH = 2_400_000
_MOST_PATHS_IN_A_BATCH = 20_000
# A group of policies has at least so many draws in each sample, however small it is.
_FEWEST_OF_A_GROUP = 2
# Setting up a group's samples would take longer than valuing so many model points.
_LARGEST_WHOLE_GROUP = 20


class _Parcel(NamedTuple):
    """Model points of one group, which one part projects, or takes its samples from."""

    group: int
    points: IntArray
    sample_size: int | None = None


class _Share(NamedTuple):
    """What some paths of a block value."""

    paths: IntArray | None
    """Their places in the block. None stands for all."""
    points: IntArray
    policies: Policies

    def own(self, world: World) -> World:
        return world if self.paths is None else world.take(self.paths)


class MarketValue:
    """The stages that value a book on risk-neutral paths. `kind` is what a message calls one of the paths.

    With a `sample_size`, each small group of paths values a sample of its own, and there are no figures by point.
    """

    def __init__(
        self,
        model: BookModel,
        paths: int,
        streams: Streams,
        *,
        greeks: Greeks | None = None,
        cash_flows: bool = False,
        kind: str = "path",
        sample_size: int | None = None,
    ) -> None:
        self._model = model
        self._greeks = greeks
        self._cash_flows = cash_flows
        self._kind = kind
        self._is_sampled = sample_size is not None
        self.draws = Draws.of_a_value(streams, paths, model.sobol_motions)
        self._sections = self.draws.sections
        self.tests = MartingaleTests(model)
        # Where a single block has all the paths, it is kept for the worker's next parcels.
        self._only_block: tuple[Block, World] | None = None

        most_paths = _PATH_MONTHS_IN_A_BATCH // model.months
        self._batches = split_paths(paths, min(most_paths, _MOST_PATHS_IN_A_BATCH))
        size = len(self._batches[-1])
        projections = 1 + (greeks.projections if greeks else 0)
        if sample_size:
            self._point_seconds = size * model.sampled_seconds(projections)
            self._parcels = _parcels_to_sample(model, sample_size)
            return
        self._point_seconds = Seconds.MODEL_POINT + projections * size * model.expected_seconds()
        self._parcels = []
        for group, points in enumerate(model.book.points_by_group()):
            for some in split_points(len(points), self._point_seconds):
                self._parcels.append(_Parcel(group, points[some.start : some.stop]))

    def stages(self) -> list[Stage]:
        model = self._model
        points = max(parcel.sample_size or len(parcel.points) for parcel in self._parcels)
        batches = len(self._batches)
        simulations = 1 + (self._greeks.simulations if self._greeks else 0)
        market_months = simulations * len(self._batches[-1]) * model.months
        point_bytes = model.point_bytes(BLOCK)
        if self._is_sampled:
            point_bytes += BLOCK / PATHS_TO_A_SAMPLE * model.months * 2 * Bytes.NUMBER
        by_year = (2 * len(FLOWS) + 2 if self._cash_flows else 1) * model.years * Bytes.ESTIMATE
        sums = len(PARTS) * points * Bytes.ESTIMATE + by_year
        merged = 2 * (len(PARTS) + 1) * points * Bytes.NUMBER + by_year
        projecting = Stage(
            "market values",
            len(self._parcels) * batches,
            self._project,
            seconds=points * self._point_seconds + market_months * model.market_month_seconds,
            memory=points * point_bytes + BLOCK * model.months * model.market_month_bytes,
            output=sums / batches if batches > 1 else merged,
        )
        if batches == 1:
            return [projecting]
        seconds = batches * Seconds.RECORD + sums * Seconds.SUMMED_BYTE
        return [projecting, Stage("market values, merged", len(self._parcels), self._merge, seconds, 4 * sums, merged)]

    @property
    def names_by_point(self) -> list[str]:
        return [] if self._is_sampled else [f"{name}_by_point" for name in (*PARTS, "liability")]

    def results(self, workspace: Workspace) -> dict[str, Estimate]:
        """The market's tests, and the book's figures: in total, by group, and for its values by point too."""
        book = self._model.book
        groups = max(len(book.group_labels), 1)
        by_group: dict[str, FloatArray] = {}
        by_point = {name: np.empty((len(book), 2)) for name in self.names_by_point}
        results = {}
        records = workspace.get(numbered("market values/merged", range(len(self._parcels))))
        for parcel, record in zip(self._parcels, records, strict=True):
            for name, packed in record.items():
                if name in by_point:
                    by_point[name][parcel.points] = packed
                elif name in self.tests.names:
                    results[name] = Estimate(packed)
                else:
                    by_group.setdefault(name, np.zeros((groups, *packed.shape)))[parcel.group] += packed
        for name, packed in by_group.items():
            results[name] = Estimate(packed.sum(axis=0))
            results[f"{name}_by_group"] = Estimate(packed)
        return results | {name: Estimate(packed) for name, packed in by_point.items()}

    def warnings(self) -> list[str]:
        if not self._greeks or not self._other_accounts:
            return []
        return [
            f"State.{self._other_accounts[0]} follows the market through more than State.fund, so delta moves the "
            "first month's growth in place of today's fund; any premium paid at that month's start moves with it"
        ]

    def net_costs(self, paths: range) -> FloatArray:
        """The book's, on each path of one block."""
        ((block, world),) = self.worlds(paths)
        costs = np.zeros(world.count)
        for parcel in self._parcels:
            costs += _net_costs(self._shares(parcel, block), world)
        return costs

    def worlds(self, paths: range) -> Iterator[tuple[Block, World]]:
        """The blocks of these risk-neutral paths."""
        if self._only_block:
            yield self._only_block
            return
        for block in self.draws.blocks(paths):
            world = self._model.world(self._model.risk_neutral, block.streams, len(block.paths), kind=self._kind)
            if len(self._parcels) > 1 and self._sections.paths <= BLOCK:
                self._only_block = (block, world)
            yield block, world
            del world

    def _project(self, part: int, workspace: Workspace) -> None:
        batch, number = divmod(part, len(self._parcels))
        paths = self._batches[batch]
        totals: dict[str, FloatArray] = defaultdict(lambda: np.zeros(()))
        shares: list[_Share] = []
        for block, world in self.worlds(paths):
            if self._is_sampled or not shares:
                shares = self._shares(self._parcels[number], block)
            figures = self._values(shares, world) | self._sensitivities(shares, world, block.streams)
            if number == 0:
                figures |= self.tests.by_path(world.market)
            for name, values in figures.items():
                totals[name] = totals[name] + self._sections.totals(values, block.paths.start)
            # The next block then takes this one's memory, which is still in the processor's cache.
            del world

        if len(self._batches) == 1:
            self._summarise(number, {name: self._sections.mean(total) for name, total in totals.items()}, workspace)
            return
        touched = self._sections.touched_by(paths)
        workspace.put(f"market values/{number}/{batch}", {name: total[..., touched] for name, total in totals.items()})

    def _shares(self, parcel: _Parcel, block: Block) -> list[_Share]:
        model = self._model
        if parcel.sample_size in (None, len(parcel.points)):
            return [_Share(None, parcel.points, model.policies(parcel.points))]
        shares = []
        for paths in self.draws.sample_groups(block.paths):
            sample = self._samplers[parcel.group].draw(self.draws.sample_generator(paths, parcel.group))
            places = np.array(paths) - block.paths.start
            shares.append(_Share(places, sample.points, model.policies(sample.points, sample.weights)))
        return shares

    @cached_property
    def _samplers(self) -> list[Sampler]:
        """By group."""
        return [Sampler.of(self._model.book, parcel.sample_size or 0, parcel.points) for parcel in self._parcels]

    def _values(self, shares: list[_Share], world: World) -> dict[str, FloatArray]:
        """The last axis of each is the path. `PARTS` are by point too, and a sample counts as one point."""
        by_share = [self._values_of(share.policies, share.own(world)) for share in shares]
        if not self._is_sampled:
            return by_share[0]
        for figures in by_share:
            figures["parts"] = figures["parts"].sum(axis=1, keepdims=True)
        return {name: np.concatenate([figures[name] for figures in by_share], axis=-1) for name in by_share[0]}

    def _values_of(self, policies: Policies, world: World) -> dict[str, FloatArray]:
        if not self._cash_flows:
            return {"parts": policies.project_parts(world)}
        flows = policies.project_with_cash_flows(world)
        return {
            "parts": flows.values,
            "cash_flow": flows.cash.swapaxes(0, 1),
            "discounted_cash_flow": flows.discounted.swapaxes(0, 1),
            "lives_in_force": flows.in_force[:, LIVES],
            "funds_in_force": flows.in_force[:, FUNDS],
        }

    def _sensitivities(self, shares: list[_Share], world: World, streams: Streams) -> dict[str, FloatArray]:
        if not self._greeks:
            return {}
        figures = {}
        for greek, entries in self._greeks.bumps.items():
            figures[greek] = np.zeros((len(entries), world.count))
            for entry, bumps in enumerate(entries):
                for bump in bumps:
                    figures[greek][entry] += bump.weight * self._net_costs_after(bump, shares, world, streams)
        for total in ("delta", "vega"):
            if f"{total}_by_index" in figures:
                figures[total] = figures[f"{total}_by_index"].sum(axis=0)
        if "rho" in figures:
            (figures["rho"],) = figures["rho"]  # It has a single entry.
        return figures

    def _net_costs_after(self, bump: Bump, shares: list[_Share], world: World, streams: Streams) -> FloatArray:
        if bump.market.indices == self._model.risk_neutral.indices:
            market = bump.market.along(world.market.movements)
        else:
            market = bump.market.simulate(streams, self._model.months, world.count)
        if bump.fund_factors is not None:
            shares = [self._after_a_jump(share, bump.fund_factors, world) for share in shares]
        return _net_costs(shares, replace(world, market=market))

    def _after_a_jump(self, share: _Share, fund_factors: FloatArray, world: World) -> _Share:
        policies = share.policies.with_holdings(self._model.book.holdings[share.points], fund_factors)
        if "fund" in policies.product.state and not self._other_accounts:
            policies = policies.with_the_jump_in_the_fund(world)
        return share._replace(policies=policies)

    def _merge(self, parcel: int, workspace: Workspace) -> None:
        means = merged_means(workspace, f"market values/{parcel}", self._batches, self._sections)
        self._summarise(parcel, means, workspace)

    def _summarise(self, parcel: int, means: dict[str, Estimate], workspace: Workspace) -> None:
        """Keep each point's values with their errors alone, and the parcel's with their deviations."""
        for name, packed in zip(PARTS, means.pop("parts").packed, strict=True):
            means[name] = Estimate(packed)
        means["liability"] = _liability(means)
        for name in (*PARTS, "liability"):
            if not self._is_sampled:
                means[f"{name}_by_point"] = means[name].condensed()
            means[name] = Estimate(means[name].packed.sum(axis=0))
        workspace.put(f"market values/merged/{parcel}", pack(means))

    @cached_property
    def _other_accounts(self) -> list[str]:
        """What else than the `fund` of its state a user's product has invested."""
        book = self._model.book
        if book.product.is_built_in or "fund" not in book.product.state:
            return []
        return other_accounts(book, self._model.assumptions)


def _liability(parts: Mapping[str, Estimate]) -> Estimate:
    return parts["guarantee_value"] - parts["fee_value"] - parts["income_value"] + parts["expense_value"]


def _net_costs(shares: list[_Share], world: World) -> FloatArray:
    """By path."""
    return np.concatenate([share.policies.project(share.own(world)).net_cost.sum(axis=0) for share in shares])


def _parcels_to_sample(model: BookModel, sample_size: int) -> list[_Parcel]:
    """Each group is sampled on its own, in proportion to its amounts, so that the smallest has a figure too."""
    amounts = model.book.lives * amounts_of_a_life(model.book)
    parcels = []
    for group, points in enumerate(model.book.points_by_group()):
        share = amounts[points].sum() / amounts.sum() if amounts.any() else 0.0
        count = max(round(share * sample_size), _FEWEST_OF_A_GROUP)
        is_valued_whole = len(points) <= max(count, _LARGEST_WHOLE_GROUP) and bool(model.book.group_labels)
        parcels.append(_Parcel(group, points, len(points) if is_valued_whole else count))
    return parcels
