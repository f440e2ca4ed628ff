"""One path of each study of a book of monthly policies."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from clusterprice.arrays import FloatArray, IntArray
from clusterprice.audit.months import Ledger
from clusterprice.audit.tracer import Steps, Tracer
from clusterprice.projection.world import World
from clusterprice.randomness.streams import BLOCK, Streams
from clusterprice.stages.base import MemoryWorkspace
from clusterprice.studies.books.market_value import MarketValue
from clusterprice.studies.books.model import BookModel
from clusterprice.studies.books.real_world import Block, RealWorldPaths
from clusterprice.studies.capital.pool import Pool
from clusterprice.studies.capital.study import CapitalStudy
from clusterprice.studies.deficiency.study import DeficiencyStudy
from clusterprice.studies.hedging.study import HEDGED, HedgingStudy
from clusterprice.studies.solvency.book import BookSolvencyStudy
from clusterprice.studies.standard_formula.study import StandardFormulaStudy
from clusterprice.studies.value.book import BookValueStudy

_POINTS_AT_ONCE = 1000
_POOLED = "Chance in deaths and lapses"
_TO_THE_PEAK = "Up to the peak"
_SAMPLED = "Its samples, less the whole book"


class CapitalTracer(Tracer):
    loss = "discounted cost"

    def __init__(self, study: CapitalStudy, results: xr.Dataset) -> None:
        self._outer = study.outer
        self.batches = study.outer.batches

    def losses(self, batch: int) -> FloatArray:
        return np.asarray(self._outer.costs.recomputed(batch, MemoryWorkspace())[0])

    def steps(self, batch: int, path: int) -> Steps:
        steps = _drawn_steps(self._outer, self.batches[batch], path, self._outer.pool)
        steps |= {"Discounted": steps["Claims"] * steps["Discount"]}
        if not self._outer.pool:
            return steps
        return _with_closing_rows(steps, {_POOLED: self.losses(batch)[path] - steps["Discounted"].sum()})


class HedgingTracer(Tracer):
    loss = "discounted cost with the hedge"

    def __init__(self, study: HedgingStudy, results: xr.Dataset) -> None:
        self._study = study
        self.batches = study.paths.batches

    def losses(self, batch: int) -> FloatArray:
        return np.asarray(self._study.costs.recomputed(batch, MemoryWorkspace())[HEDGED])

    def steps(self, batch: int, path: int) -> Steps:
        """A reset's gain stands in the month that ends it, and its trade in the month that it opens."""
        study = self._study
        world = World.join([block.world for block in study.paths.blocks(self.batches[batch])])
        gains = np.zeros(study.paths.months)
        trading = np.zeros(study.paths.months)
        for cohort in study.paths.cohorts():
            for holding in study.holdings(cohort, world):
                gains[holding.last_month - 1] += holding.gain[path]
                month_of_trade = min(holding.first_month, cohort.months - 1)
                trading[month_of_trade] += study.hedging.trading_cost * holding.traded[path]

        steps = _drawn_steps(study.paths, self.batches[batch], path)
        claims = steps["Claims"] * steps["Discount"]
        return steps | {
            "Discounted claims": claims,
            "Hedge gains": gains,
            "Trading": trading,
            "Discounted": claims - gains + trading,
        }


class ValueTracer(Tracer):
    loss = "discounted claims and any expenses, less rider fees and any other income, on a risk-neutral path"

    def __init__(self, study: BookValueStudy | StandardFormulaStudy, results: xr.Dataset) -> None:
        self._model = study.model
        paths = study.model.cell.paths
        if isinstance(study, BookValueStudy):
            self._value = study.value
        else:
            self._value = MarketValue(study.model, paths, Streams(study.model.cell.seed))
            self.loss += ", before any shock"
        self.batches = [range(first, min(first + BLOCK, paths)) for first in range(0, paths, BLOCK)]

    def losses(self, batch: int) -> FloatArray:
        return self._value.net_costs(self.batches[batch])

    def steps(self, batch: int, path: int) -> Steps:
        ((_, world),) = self._value.paths.worlds(self.batches[batch])
        steps = _expected_steps(self._model, world.take(np.array([path])))
        if not self._value.is_sampled:
            return steps
        return _with_closing_rows(steps, {_SAMPLED: self.losses(batch)[path] - steps["Discounted"].sum()})


class DeficiencyTracer(Tracer):
    loss = "greatest accumulated deficiency"

    def __init__(self, study: DeficiencyStudy, results: xr.Dataset) -> None:
        self._study = study
        self.batches = study.paths.batches
        self._latest: tuple[int, FloatArray] | None = None

    def losses(self, batch: int) -> FloatArray:
        return np.asarray(self._by_year(batch).max(axis=0))

    def steps(self, batch: int, path: int) -> Steps:
        """The last column has the months up to the peak. On a path that stays at the floor, it has that floor alone."""
        block, column = _block_with(self._study.paths, self.batches[batch], path)
        steps = _expected_steps(self._study.paths, block.world.take(column))
        by_year = self._by_year(batch)[:, path]
        peak_year = int(by_year.argmax())
        steps["Accumulated"] = np.cumsum(steps["Discounted"])
        steps[_TO_THE_PEAK] = np.where(steps["Month"] <= 12 * peak_year, steps["Discounted"], 0.0)
        if peak_year:
            return steps
        return _with_closing_rows(steps, {"The floor: minus today's surrender charges": by_year[0]}, _TO_THE_PEAK)

    def _by_year(self, batch: int) -> FloatArray:
        if self._latest is None or self._latest[0] != batch:
            self._latest = (batch, self._study.deficiencies.recomputed(batch))
        return self._latest[1]


class SolvencyTracer(Tracer):
    loss = "one-year loss"

    def __init__(self, study: BookSolvencyStudy, results: xr.Dataset) -> None:
        self._study = study
        self.batches = study.method.batches
        self._workspace = MemoryWorkspace()
        self._workspace.run([*study.today.stages(), *study.method.stages_before_costs()])
        self._todays_liability = float(study.today.liability(self._workspace).value)

    def losses(self, batch: int) -> FloatArray:
        return self._study.method.recomputed(batch, self._workspace) - self._todays_liability

    def steps(self, batch: int, path: int) -> Steps:
        """Where samples or the ranking's proxy gave the loss, the liability is what the first year leaves of it."""
        study = self._study
        outcome = study.revaluation.outcomes(self.batches[batch]).take(np.array([path]))
        steps = _expected_steps(study.model, outcome)
        words = "Liability after the year"
        later = study.method.later_cost(batch, path, self._workspace)
        if later is None:
            words += ", as estimated"
            later = self.losses(batch)[path] + self._todays_liability - steps["Discounted"].sum()
        return _with_closing_rows(steps, {words: later, "Less today's liability": -self._todays_liability})


def _with_closing_rows(steps: Steps, amounts: dict[str, float], column: str = "Discounted") -> Steps:
    """With a row for each of these amounts in that column, after the months."""
    closing_rows: dict[str, list[Any]] = {"Month": list(amounts), column: list(amounts.values())}
    blank = [np.nan] * len(amounts)
    return {name: np.append(months, closing_rows.get(name, blank)) for name, months in steps.items()}


def _block_with(outer: RealWorldPaths, batch: range, path: int) -> tuple[Block, IntArray]:
    """The block that has the path at this place in the batch, and its place in that block."""
    block_start = path - path % BLOCK
    (block,) = outer.blocks(batch[block_start : block_start + BLOCK])
    return block, np.array([path % BLOCK])


def _drawn_steps(outer: RealWorldPaths, batch: range, path: int, pool: Pool | None = None) -> Steps:
    """The points of any pool are entered in their expected numbers."""
    block, column = _block_with(outer, batch, path)
    ledger = Ledger(outer, block.world.take(column))
    for cohort in outer.cohorts():
        if not pool or not pool.has[cohort.point]:
            ledger.enter(cohort.policy, cohort.draw_exits(block.world, block.streams).take(column))
    for points in _parcels(outer):
        if pool and len(pool.among(points)):
            ledger.enter(pool.policies(pool.among(points)))
    return ledger.columns(other_amounts=[])


def _expected_steps(model: BookModel, world: World) -> Steps:
    """Along a world of one path."""
    ledger = Ledger(model, world)
    for points in _parcels(model):
        ledger.enter(model.policies(points))
    signs = {"Expenses": 1} if model.cell.expenses else {}
    signs["Rider fees"] = -1
    if {"other_income", "at_lapse"} & set(model.book.product.payments):
        signs["Other income"] = -1
    steps = ledger.columns(other_amounts=list(signs))
    net_cost = steps["Claims"] + sum(sign * steps[name] for name, sign in signs.items())
    return steps | {"Discounted": net_cost * steps["Discount"]}


def _parcels(model: BookModel) -> Iterator[range]:
    points = range(len(model.book))
    for first in points[::_POINTS_AT_ONCE]:
        yield points[first : first + _POINTS_AT_ONCE]
