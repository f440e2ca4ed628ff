"""Model points at some month of their projection. They can be taken on to any later one."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from clusterprice.arrays import FloatArray, IntArray
from clusterprice.books.book import Book, mix_of
from clusterprice.errors import InputError
from clusterprice.lives.lapses import LapseBasis
from clusterprice.projection import faults
from clusterprice.projection.arguments import (
    CLAIMS,
    COSTS,
    INCOME,
    NO_TABLES,
    NONE_DRAWN,
    Exits,
    Flows,
    Position,
    Rows,
    Values,
)
from clusterprice.projection.assumptions import Assumptions, Needs
from clusterprice.projection.passes import Fault, Pass, Projected
from clusterprice.projection.tables import mortality_of, points_of
from clusterprice.projection.world import World


class Origins(NamedTuple):
    """The outer paths from which rows start, for messages. The rows of one model point take them in turn."""

    kind: str
    numbers: IntArray

    def of_row(self, row: int) -> str:
        return f"{self.kind} {self.numbers[row % len(self.numbers)]}"


@dataclass(frozen=True)
class Policies(Projected):
    """Each row is one of a book's model points, in some state."""

    ids: NDArray[Any]
    """By model point."""
    origins: Origins | None = None

    @classmethod
    def today(cls, book: Book, assumptions: Assumptions, needs: Needs) -> "Policies":
        """A row for each model point. `needs` are those of the whole book, of which this may be a part."""
        count = len(book)
        rows = Rows(np.arange(count), mix_of(book.holdings), jump=np.ones(count), origin=np.zeros(count, np.int64))
        lives = book.lives.astype(float)[:, None]
        return cls(
            book.product,
            needs,
            rows,
            points_of(book, assumptions),
            mortality_of(book, assumptions.mortality),
            Position(month=0, state=NO_TABLES, lives=lives, walk=np.zeros_like(lives)),
            rate_gaps=np.zeros(1),
            ids=book.ids,
        )

    def __len__(self) -> int:
        return len(self.rows.point)

    def project(self, world: World, exits: Exits = NONE_DRAWN) -> Values:
        """To the end of the paths."""
        return Values.of(self.project_parts(world, exits))

    def project_parts(self, world: World, exits: Exits = NONE_DRAWN) -> FloatArray:
        """The same as one array, as `Flows` has it."""
        flows, _ = self._run(Pass(world, min(world.last_month, self.last_month), exits))
        return flows.values

    def project_with_cash_flows(self, world: World) -> Flows:
        flows, _ = self._run(Pass(world, world.last_month, is_by_year=True, keeps_cash=True))
        return flows

    def advance(self, world: World, until: int, exits: Exits = NONE_DRAWN) -> tuple[Values, "Policies"]:
        """What the months up to `until` bring, and the policies as they then stand on each path."""
        flows, position = self._run(Pass(world, until, exits, keeps_position=True))
        return Values.of(flows.values), replace(self, position=position)

    def claims_by_year(self, world: World, exits: Exits) -> FloatArray:
        """Those of all the rows, by year and path."""
        flows, _ = self._run(Pass(world, self.last_month, exits, is_by_year=True))
        return np.asarray(flows.discounted[:, CLAIMS].sum(axis=1))

    def net_costs_by_year(self, world: World) -> FloatArray:
        """The discounted costs of all the rows less their income, by year of the paths and by path."""
        flows, _ = self._run(Pass(world, world.last_month, is_by_year=True))
        return np.asarray(flows.discounted[:, COSTS].sum(axis=1) - flows.discounted[:, INCOME].sum(axis=1))

    def claim_moments(self, world: World, is_by_year: bool = False) -> FloatArray:
        """Those of `Flows`, to the end of the paths."""
        flows, _ = self._run(Pass(world, world.last_month, is_by_year=is_by_year))
        return flows.moments

    def lapse_rates(self, world: World) -> FloatArray:
        """The yearly ones of a single row, by month and path. They do not depend on who has left."""
        flows, _ = self._run(Pass(world, self.last_month, keeps_lapse_rates=True))
        return flows.lapse_rates

    def basic_lapse_rates(self) -> FloatArray:
        """The yearly ones before any factor, by row and by month up to `last_month`."""
        points = self.rows.point[:, None]
        months = np.arange(self.position.month, self.last_month)
        policy_years = np.minimum((self.points.months_held[points] + months) // 12, self.points.lapses.shape[1] - 1)
        return np.asarray(self.points.lapses[points, policy_years, LapseBasis._fields.index("rate")])

    def with_holdings(self, holdings: FloatArray, factors: FloatArray) -> "Policies":
        """Today's policies, which have these holdings, once each fund's price has jumped by its factor.

        The jump comes with the first month's growth, which reaches every account, whatever the product calls it.
        """
        jump = np.einsum("rf,f->r", mix_of(holdings), factors)
        return replace(self, rows=self.rows._replace(mix=mix_of(holdings * factors), jump=jump))

    def with_the_jump_in_the_fund(self, world: World) -> "Policies":
        """Today's policies, with the `fund` of their state moved instead. What `start` derived from it stays."""
        _, started = self.advance(world.take(np.array([0])), until=0)
        started.state_of("fund")[:] *= self.rows.jump[:, None]
        return replace(started, rows=self.rows._replace(jump=np.ones(len(self))))

    def of_one_life_each(self) -> "Policies":
        return replace(self, position=self.position._replace(lives=np.ones_like(self.position.lives)))

    def state_of(self, field: str) -> FloatArray:
        """A field of the product's `State` after some months, by row and path."""
        return np.asarray(self.position.state[self.product.state.index(field)])

    def take(self, rows: range) -> "Policies":
        some = slice(rows.start, rows.stop)
        return replace(self, rows=self.rows.take(some), position=self.position.of_rows(some))

    def restarted(self, world: World, path: int) -> "Policies":
        """As they stand on one path of the world that they came along, ready for paths that start from its state."""
        rows = self.rows
        if self.needs.several_funds:
            rows = rows._replace(mix=self._mix_in(world.take(np.array([path]))))
        return replace(self, rows=rows, position=self.position.on_path(path))

    def in_outcomes(self, outcomes: IntArray, world: World) -> "Policies":
        """One life of each row as it stands on each of these paths, at the end of the world that it came along.

        Each is a row of its own, ready for risk-neutral paths that start with no gap in the short rate. The outcomes
        of one row stand together.
        """
        month, state, _, walk = self.position
        count = len(self) * len(outcomes)
        position = Position(
            month=month,
            state=state.take(outcomes, axis=-1).reshape(-1, count, 1),
            lives=np.ones((count, 1)),
            walk=walk.take(outcomes, axis=-1).reshape(count, 1),
        )
        chosen = world.take(outcomes)
        rate_gaps, origin = np.unique(chosen.market.last_rate_gaps, return_inverse=True)
        rows = Rows(
            point=np.repeat(self.rows.point, len(outcomes)),
            mix=self._mix_in(chosen),
            jump=np.ones(count),
            origin=np.tile(origin, len(self)),
        )
        origins = Origins(world.kind, chosen.numbers)
        return replace(self, rows=rows, position=position, rate_gaps=rate_gaps, origins=origins)

    def _mix_in(self, world: World) -> FloatArray:
        """What each row's mix has drifted to on each path: by row and path together, and by fund."""
        prices = world.market.funds(after=self.position.month - world.market.first_month)
        holdings = self.rows.mix[:, None, :] * prices.T
        return mix_of(np.ascontiguousarray(holdings).reshape(-1, len(prices)))

    @cached_property
    def last_month(self) -> int:
        """That of the longest term, or the present one if all have ended."""
        return max(int(self.points.months_to_run[self.rows.point].max()), self.position.month)

    def _run(self, wanted: Pass) -> tuple[Flows, Position]:
        outcome = wanted.run(self)
        if isinstance(outcome, Fault):
            raise self._error(outcome, wanted)
        return outcome

    def _error(self, fault: Fault, wanted: Pass) -> InputError:
        found = faults.locate(self.take(range(fault.row, fault.row + 1)), wanted, fault)
        policy = f'policy "{self.ids[self.rows.point[fault.row]]}"'
        path = f"{wanted.world.kind} {wanted.world.numbers[found.path]}"
        if self.origins:
            path += f" from {self.origins.of_row(fault.row)}"
        message = f"{found.place}: {found.cause}, for {policy} on {path} in month {found.month}"
        if found.cause == faults.NOT_FINITE:
            return faults.NotFiniteError(message)
        return InputError(message)
