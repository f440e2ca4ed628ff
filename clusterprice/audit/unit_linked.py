"""One path of a unit-linked book, month by month."""

import numpy as np
import xarray as xr

from clusterprice.arrays import FloatArray
from clusterprice.audit.tracer import Steps, Tracer
from clusterprice.contracts.cohort import DEATH, MATURITY, Cohort, CohortPaths
from clusterprice.models.streams import BLOCK, Streams
from clusterprice.models.world import World
from clusterprice.studies.base import MemoryWorkspace
from clusterprice.studies.capital.study import CapitalStudy
from clusterprice.studies.hedging.delta import resets
from clusterprice.studies.hedging.study import HedgingStudy
from clusterprice.studies.policies import BookModel
from clusterprice.studies.real_world import RealWorldPaths
from clusterprice.studies.unit_linked.fair_value import UnitLinkedValueStudy
from clusterprice.studies.unit_linked.solvency import UnitLinkedSolvencyStudy

_TOTALS = ("Funds", "Deaths", "Lapses", "Lives", "Claims")


class CapitalTracer(Tracer):
    loss = "discounted cost"

    def __init__(self, study: CapitalStudy, results: xr.Dataset) -> None:
        self._outer, self.batches = study.outer, study.outer.batches

    def losses(self, batch: int) -> FloatArray:
        return np.asarray(self._outer.costs.recomputed(batch, MemoryWorkspace())[0])

    def steps(self, batch: int, path: int) -> Steps:
        steps = _drawn_steps(self._outer, self.batches[batch], path)
        return steps | {"Discounted": steps["Claims"] * steps["Discount"]}


class HedgingTracer(Tracer):
    loss = "discounted cost with the hedge"

    def __init__(self, study: HedgingStudy, results: xr.Dataset) -> None:
        self._study, self.batches = study, study.paths.batches

    def losses(self, batch: int) -> FloatArray:
        return np.asarray(self._study.costs.recomputed(batch, MemoryWorkspace())[1])

    def steps(self, batch: int, path: int) -> Steps:
        """A reset's gain stands in the month that ends it, and its trade in the month that it opens."""
        study, months = self._study, self._study.paths.months
        steps, (gains, trading) = _drawn_steps(study.paths, self.batches[batch], path), np.zeros((2, months))
        for cohort, simulated in study.simulate(range(len(study.paths.book)), self.batches[batch]):
            for start, end, gain, traded in resets(cohort, simulated, study.volatility, study.hedging.reset_months):
                gains[end - 1] += gain[path]
                trading[min(start, cohort.months - 1)] += study.hedging.trading_cost * traded[path]
        claims = steps["Claims"] * steps["Discount"]
        return steps | {
            "Discounted claims": claims,
            "Hedge gains": gains,
            "Trading": trading,
            "Discounted": claims - gains + trading,
        }


class ValueTracer(Tracer):
    loss = "discounted claims less rider fees, on a risk-neutral path"

    def __init__(self, study: UnitLinkedValueStudy, results: xr.Dataset) -> None:
        self._model, self._market, paths = study.model, study.value.market, study.model.cell.paths
        self.batches = [range(first, min(first + BLOCK, paths)) for first in range(0, paths, BLOCK)]

    def losses(self, batch: int) -> FloatArray:
        world, points = self._world(batch), range(len(self._model.book))
        groups = (self._model.policies(points[first : first + 1000]) for first in points[::1000])
        flows = (policies.project(world, self._market.discount, self._market.growth) for policies in groups)
        return np.asarray(sum(flow.claims.sum(axis=0) - flow.fees.sum(axis=0) for flow in flows))

    def steps(self, batch: int, path: int) -> Steps:
        return _expected_steps(self._model, self._world(batch).take(np.array([path])), self._market.growth)[0]

    def _world(self, batch: int) -> World:
        cell, size = self._model.cell, len(self.batches[batch])
        return World.simulate(
            self._market.equity, cell.mortality, Streams(cell.seed).at(batch), self._model.years, size
        )


class SolvencyTracer(Tracer):
    loss = "one-year loss"

    def __init__(self, study: UnitLinkedSolvencyStudy, results: xr.Dataset) -> None:
        self._study, self.batches, self._today = study, study.paths.batches, float(results["liability"])
        self._workspace = MemoryWorkspace()
        self._workspace.run(study.proxy.stages() if study.proxy else [])

    def losses(self, batch: int) -> FloatArray:
        return np.asarray(self._study.paths.recomputed(batch, self._workspace)[0] - self._today)

    def steps(self, batch: int, path: int) -> Steps:
        study, paths = self._study, self.batches[batch]
        first_year = study.revaluation.first_year(paths).take(np.array([path]))
        steps, in_force = _expected_steps(study.model, first_year, np.ones(12))
        each = np.concatenate(
            [study.liabilities(points, paths, first_year, self._workspace)[0] for points in study.paths.groups]
        )
        closing = {
            "Month": ["Liability after the year", "Less today's liability"],
            "Discounted": [study.model.discount[11] * (in_force * each[:, 0]).sum(), -self._today],
        }
        return {name: np.append(values, closing.get(name, [np.nan] * 2)) for name, values in steps.items()}


def _drawn_steps(outer: RealWorldPaths, batch: range, path: int) -> Steps:
    ((world, streams, _),) = outer.worlds(batch[path - path % BLOCK :][:BLOCK])
    totals = np.zeros((len(_TOTALS), outer.months))
    for cohort in outer.cohorts():
        totals[:, : cohort.months] += _drawn_cohort(cohort, cohort.simulate(world, streams), path % BLOCK)
    opening = {"Month": np.arange(1, outer.months + 1), "Index": world.equity.index[1:, path % BLOCK]}
    return opening | dict(zip(_TOTALS, totals, strict=True)) | {"Discount": outer.discount}


def _drawn_cohort(cohort: Cohort, paths: CohortPaths, path: int) -> list[FloatArray]:
    deaths, lapses = paths.deaths[:, path] * 1.0, np.zeros(cohort.months)
    lapses[: len(paths.lapses)] = paths.lapses[:, path]
    fund, lives = (
        cohort.fund * paths.world.equity.index[1 : cohort.months + 1, path],
        cohort.lives - np.cumsum(deaths + lapses),
    )
    guarantees = paths.guarantees[:, np.arange(1, cohort.months + 1) // 12, path]
    claims = deaths * np.maximum(guarantees[DEATH] - fund, 0)
    claims[-1] += lives[-1] * max(guarantees[MATURITY, -1] - fund[-1], 0)
    return [lives * fund, deaths, lapses, lives, claims]


def _expected_steps(model: BookModel, world: World, growth: FloatArray) -> tuple[Steps, FloatArray]:
    """Along a world of one path, for all model points at once; and the lives left in each at its end."""
    book, index = model.book, world.equity.index[:, 0] * np.append(1, growth)
    months, charge = len(index) - 1, book.fee + book.rider_fee
    hazard = np.zeros((months, len(book)))
    for cohort in model.cohorts():
        own = cohort.hazard[:months]
        random = (
            cohort.longevity and world.longevity is not None and cohort.longevity.hazard(0, own, world.longevity)[:, 0]
        )
        hazard[: len(own), cohort.point] = random if isinstance(random, np.ndarray) else own
    fund, lives, guarantees = (
        book.fund * 1.0,
        book.lives * 1.0,
        np.array([book.death_guarantee, book.maturity_guarantee]),
    )
    rows = []
    for month in range(months):
        lives = lives * (month < 12 * book.term)
        lapsing = -np.expm1(-model.cell.lapse.monthly_hazard(guarantees.max(axis=0) / fund))
        fund = fund * index[month + 1] / index[month]
        fees = lives * fund * -np.expm1(-charge / 12) * book.rider_fee / np.where(charge, charge, 1)
        fund = fund * np.exp(-charge / 12)
        if month % 12 == 11:
            guarantees = np.maximum(guarantees * (1 + book.roll_up), fund * book.ratchet * (guarantees > 0))
        deaths = lives * -np.expm1(-hazard[month])
        lapses = (lives - deaths) * lapsing
        lives = lives - deaths - lapses
        claims = (np.array([deaths, lives * (month + 1 == 12 * book.term)]) * np.maximum(guarantees - fund, 0)).sum(
            axis=0
        )
        rows.append(np.sum([lives * fund, deaths, lapses, lives, claims, fees], axis=1))
    steps: Steps = {"Month": np.arange(1, months + 1), "Index": index[1:]}
    steps |= dict(zip((*_TOTALS, "Rider fees"), np.transpose(rows), strict=True)) | {
        "Discount": model.discount[:months]
    }
    return steps | {"Discounted": (steps["Claims"] - steps["Rider fees"]) * steps["Discount"]}, lives
