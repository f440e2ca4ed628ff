"""One call of the kernel: what is asked of it, and the arrays that it fills."""

import bdb
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from clusterprice.arrays import FloatArray, aligned_zeros
from clusterprice.lives.noise import MOMENTS
from clusterprice.products.product import Product
from clusterprice.projection.arguments import (
    EXPENSES,
    FLOW_OF_KEYWORD,
    FLOWS,
    NO_MOMENTS,
    NO_TABLES,
    NONE_DRAWN,
    NOTHING,
    PART_OF_FLOW,
    Exits,
    Flows,
    Mortality,
    Points,
    Position,
    Rows,
)
from clusterprice.projection.assumptions import Needs
from clusterprice.projection.compiling import kernel_of
from clusterprice.projection.layout import paths_of, shared_by
from clusterprice.projection.turns import ROWS_IN_A_BUNCH, ROWS_IN_A_SMALL_BUNCH, turns_of
from clusterprice.projection.world import World

_PATHS_THAT_FIT_THE_CACHE = 32


@dataclass(frozen=True)
class Projected:
    """What a pass takes forward."""

    product: Product
    needs: Needs
    rows: Rows
    points: Points
    mortality: Mortality
    position: Position
    rate_gaps: FloatArray
    """The short rate's gap at each origin of the rows."""


class Fault(NamedTuple):
    """Where the kernel was when the product raised an error, or gave something that is not a number."""

    row: int
    paths: range
    error: Exception | None = None


@dataclass(frozen=True)
class Pass:
    world: World
    until: int
    """The month from today at which to stop."""
    exits: Exits = NONE_DRAWN
    is_by_year: bool = False
    keeps_cash: bool = False
    """Whether to keep the undiscounted flows, and what is in force, by year too."""
    keeps_position: bool = False
    keeps_lapse_rates: bool = False

    def run(self, projected: Projected) -> tuple[Flows, Position] | Fault:
        self._assert_that_it_fits(projected)
        kernel = kernel_of(projected.product, projected.needs)
        points = projected.points
        nobody = np.zeros((1, self.world.count), np.int32)
        exits = Exits(*(drawn if len(drawn) else nobody for drawn in self.exits))
        paths = paths_of(self.world, kernel.tile_paths)
        shared = shared_by(self.world.market, projected.rate_gaps, annuity_years=points.annuity_chances.shape[1])
        flows = self._empty_flows(projected)
        end = self._empty_position(projected)

        rows = projected.rows
        begin = projected.position
        bunch = self._rows_in_a_bunch(projected)
        turns = turns_of(rows, points, begin.month, self.until, bunch)
        tiles = kernel.new_tiles(bunch)
        progress = np.zeros(2, np.int64)

        def fault(error: Exception | None = None) -> Fault:
            row, first_path = progress.tolist()
            return Fault(row, range(first_path, min(first_path + kernel.tile_paths, self.world.count)), error)

        try:
            is_sound = kernel.project(
                rows, points, projected.mortality, exits, paths, shared, begin, end, flows, turns, tiles, progress
            )
        except Exception as error:
            if not may_be_the_products(error):
                raise
            return fault(error)
        if not is_sound:
            return fault()
        return _first_wrong_number(flows) or (flows, end)

    def _rows_in_a_bunch(self, projected: Projected) -> int:
        """Uncompiled, one life goes through all its months before the next, so that what it prints can be followed."""
        if not projected.product.is_compiled or self.world.count <= _PATHS_THAT_FIT_THE_CACHE:
            return 1
        rows = len(projected.rows.point)
        if projected.needs.several_funds or projected.needs.random_rates:
            return min(ROWS_IN_A_BUNCH, rows)
        return min(ROWS_IN_A_SMALL_BUNCH, rows) if self.keeps_cash else 1

    def _assert_that_it_fits(self, projected: Projected) -> None:
        """The kernel does not check its indices."""
        world = self.world
        movements = world.market.movements
        needs = projected.needs
        rows = len(projected.rows.point)
        months = self.until - world.market.first_month
        assert world.market.first_month <= projected.position.month <= self.until <= world.last_month
        assert projected.position.lives.shape in ((rows, 1), (rows, world.count))
        assert projected.rows.mix.shape == (rows, len(movements.funds))
        assert needs.several_funds == (len(movements.funds) > 1)
        assert needs.random_rates == (movements.discount is not None)
        assert movements.rate_gaps is not None or not (needs.random_rates and needs.annuities)
        assert needs.random_mortality == (world.longevity is not None)
        assert world.longevity is None or 12 * len(world.longevity) >= months
        assert not self.keeps_lapse_rates or (needs.drawn_exits and rows == 1)
        assert not self.keeps_cash or (self.is_by_year and not needs.drawn_exits)
        assert not needs.moments or not (needs.level_lives or needs.drawn_exits)
        for drawn in self.exits:
            if len(drawn):
                assert needs.drawn_exits
                assert rows == 1
                assert len(drawn) >= months
                assert drawn.shape[1] == world.count

    def _empty_flows(self, projected: Projected) -> Flows:
        paths = self.world.count
        years = math.ceil((self.until - self.world.market.first_month) / 12)
        months = self.until - projected.position.month
        keywords = projected.product.payments if projected.product.is_compiled else FLOW_OF_KEYWORD
        in_use = {flow for keyword, flow in FLOW_OF_KEYWORD.items() if keyword in keywords}
        if projected.needs.per_policy_expenses:
            in_use.add(EXPENSES)
        parts = 1 + max((PART_OF_FLOW[flow] for flow in in_use), default=0)
        shape_of_moments = (len(projected.rows.point), years if self.is_by_year else 1, MOMENTS, paths)
        return Flows(
            in_use=np.array(sorted(in_use), np.int64),
            values=aligned_zeros((parts, len(projected.rows.point), paths)),
            discounted=aligned_zeros((years, len(FLOWS), paths)) if self.is_by_year else NO_TABLES,
            cash=aligned_zeros((years, len(FLOWS), paths)) if self.keeps_cash else NO_TABLES,
            in_force=aligned_zeros((years, 2, paths)) if self.keeps_cash else NO_TABLES,
            lapse_rates=np.zeros((months, paths)) if self.keeps_lapse_rates else NOTHING,
            moments=np.zeros(shape_of_moments) if projected.needs.moments else NO_MOMENTS,
        )

    def _empty_position(self, projected: Projected) -> Position:
        rows = len(projected.rows.point) if self.keeps_position else 0
        shape = (rows, self.world.count)
        return Position(self.until, np.empty((len(projected.product.state), *shape)), np.empty(shape), np.empty(shape))


def _first_wrong_number(flows: Flows) -> Fault | None:
    """One check covers all months, since a payment that is NaN or infinite leaves its total so."""
    if len(flows.lapse_rates):
        are_rates = ((flows.lapse_rates >= 0) & (flows.lapse_rates < np.inf)).all(axis=0)
        for path in np.flatnonzero(~are_rates):
            return Fault(0, range(path, path + 1))
    are_finite = np.isfinite(flows.values)
    if are_finite.all():
        return None
    row, path = np.argwhere(~are_finite.all(axis=0))[0]
    return Fault(int(row), range(path, path + 1))


def may_be_the_products(error: Exception) -> bool:
    """A lack of memory is the machine's. Quitting the debugger is the user's wish, and ends the run as Ctrl-C does."""
    if isinstance(error, bdb.BdbQuit):
        raise KeyboardInterrupt from None
    return not isinstance(error, MemoryError)
