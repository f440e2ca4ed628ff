"""The one-year loss that needs no tuning: inner paths go where the tail is; Dang, Feng and Hardy (2020).

A proxy ranks the outcomes. The worst are all revalued on fresh inner paths: the tail, and a *margin* below it. So
is any outcome that is unlike those which the proxy was fitted to. The rest are cut into *bands* by rank, and a few of
each band are revalued. Each of the others takes the proxy's cost, plus what the proxy missed by in one of those few.

A *round* revalues, and then checks the margin and the inner bias. If either fails, the next round has a wider margin
or more inner paths. A study's stages must be known before it runs, so the rounds that are not needed do nothing.
"""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from scipy.special import ndtr

from clusterprice.arrays import BoolArray, FloatArray, IntArray, Record
from clusterprice.randomness.streams import Purpose
from clusterprice.risk.estimate import ROUNDING, Estimate, Sections
from clusterprice.risk.sample import Sample
from clusterprice.risk.tail import Tail
from clusterprice.scenario.solvency import SolvencyCell
from clusterprice.stages.base import Stage, Workspace, numbered, stored_sample
from clusterprice.stages.prices import Bytes, Seconds
from clusterprice.studies.solvency.book_proxy import BookProxy, Ranking
from clusterprice.studies.solvency.method import WHOLE, Method, Tails
from clusterprice.studies.solvency.places import CHOICE
from clusterprice.studies.solvency.revaluation import Revaluation

ROUNDS = 3
FIRST_INNER_PATHS = 128
_DEGREE = 4
_BATCH = 10_000
# The tail and its margin are this many times the tail, and a few outcomes more for a thin one.
_TAILS_REVALUED = 3
_MORE_FOR_A_THIN_TAIL = 50
# A round that fails multiplies the outcomes that are revalued, or the inner paths, by this.
_WIDER = 3
_FINER = 4
# Outcomes that differ by less than this share of their noise would still look alike after the last round.
_NO_SPREAD = 0.02
# The margin's last part, from which the tail is to take hardly any outcome, is this share of all that are revalued.
_LAST_PART = 0.25
_BORDERS_OF_BANDS = ndtr(np.array([-2.3, -1.6, -0.9, -0.3, 0.3, 0.9, 1.6, 2.3, 3.0]))
_REVALUED_IN_A_BAND = 48
# The highest band is at least half as large as the tail with its margin.
_LEAST_RANK_OF_A_BORDER = 1.5


@dataclass(frozen=True)
class _Plan:
    """What a round revalues."""

    worst: int
    """The number of outcomes in the tail and its margin."""
    inner_paths: int
    borders: FloatArray
    """The proxy's costs between the bands, from the lowest up. The last band is the tail with its margin."""
    chances: FloatArray
    """By band, an outcome's chance of being revalued."""

    @classmethod
    def from_record(cls, record: Record) -> "_Plan":
        return cls(int(record["worst"]), int(record["inner_paths"]), record["borders"], record["chances"])

    def record(self) -> Record:
        return {name: np.asarray(value) for name, value in vars(self).items()}

    def bands_of(self, ranking: Ranking) -> IntArray:
        return np.where(ranking.is_unusual, len(self.borders), np.searchsorted(self.borders, ranking.by_proxy))


@dataclass(frozen=True)
class _Revalued:
    """The outcomes that a round revalued, in the order of their numbers."""

    plan: _Plan
    numbers: IntArray
    bands: IntArray
    by_proxy: FloatArray
    costs: FloatArray
    """By row and outcome: on all inner paths, and on each half of them."""

    @classmethod
    def from_record(cls, record: Record) -> "_Revalued":
        return cls(_Plan.from_record(record), record["numbers"], record["bands"], record["by proxy"], record["costs"])

    def record(self) -> Record:
        own = {"numbers": self.numbers, "bands": self.bands, "by proxy": self.by_proxy, "costs": self.costs}
        return {**self.plan.record(), **own}

    @property
    def is_all_noise(self) -> bool:
        """Whether the cost is as good as certain. There is then nothing to rank, and no round would do better."""
        _, on_one_half, on_the_other = self.costs
        noise = np.std(on_one_half - on_the_other) / 2
        is_flat = self.by_proxy.std() < _NO_SPREAD * noise
        return bool(is_flat and self.costs[WHOLE].std() < 2 * noise)

    def has(self, batch: range) -> BoolArray:
        """Whether each outcome of a batch is one of them."""
        is_one = np.zeros(len(batch), bool)
        is_one[self.numbers[self._within(batch)] - batch.start] = True
        return is_one

    def all_costs(self, batch: range, ranking: Ranking) -> FloatArray:
        """The rows of `costs` for every outcome of a batch. Those of a band take its misses in turn."""
        costs = np.empty((len(self.costs), len(batch)))
        bands = self.plan.bands_of(ranking)
        for band in np.unique(bands):
            misses = self._misses[band]
            places = np.flatnonzero(bands == band)
            costs[:, places] = ranking.by_proxy[places] + misses[:, (batch.start + places) % misses.shape[1]]
        costs[:, self.has(batch)] = self.costs[:, self._within(batch)]
        return costs

    def deviations_of_misses(self, sections: Sections) -> FloatArray:
        """By band and section, those of the band's mean miss."""
        deviations = np.zeros((len(self.plan.chances), sections.count))
        own_sections = np.searchsorted(sections.edges, self.numbers, side="right") - 1
        for band in np.unique(self.bands):
            misses = self._misses[band][WHOLE]
            pulls = (misses - misses.mean()) / len(misses)
            deviations[band] = np.bincount(own_sections[self.bands == band], pulls, sections.count)
        return deviations

    @cached_property
    def _misses(self) -> list[FloatArray]:
        """For each band, by row and outcome: the revalued cost less the proxy's."""
        misses = self.costs - self.by_proxy
        return [misses[:, self.bands == band] for band in range(len(self.plan.chances))]

    def _within(self, batch: range) -> slice:
        return slice(*np.searchsorted(self.numbers, [batch.start, batch.stop]))


class TailFirst(Method):
    def __init__(self, cell: SolvencyCell, revaluation: Revaluation) -> None:
        super().__init__(cell, revaluation)
        self.batches = self.batches_within_sections(_BATCH)
        self._proxy = BookProxy(revaluation, _DEGREE, FIRST_INNER_PATHS)
        self._widest_tail = Tail("var", min(cell.solvency.levels), cell.paths)
        self._first_worst = _TAILS_REVALUED * self._widest_tail.rank + _MORE_FOR_A_THIN_TAIL
        revalued = min(self._first_worst + len(_BORDERS_OF_BANDS) * _REVALUED_IN_A_BAND, cell.paths)
        self._in_a_batch = math.ceil(revalued / len(self.batches))
        self._parcels, self._seconds = revaluation.parcels(self._in_a_batch, FIRST_INNER_PATHS)

    def stages(self) -> list[Stage]:
        size = len(self.batches[0])
        seconds = Seconds.PART + self._proxy.seconds(size) + 12 * size * self.model.market_month_seconds
        ranking = Stage("ranking", len(self.batches), self._rank, seconds, Bytes.LARGE_PART, size * Bytes.NUMBER)
        stages = [*self._proxy.stages(), ranking, self.measuring_stage("choosing the tail", self._choose)]
        parts = len(self.batches) * len(self._parcels)
        memory = Bytes.LARGE_PART + self.revaluation.memory(self._parcels, self._in_a_batch)
        output = 5 * self._in_a_batch * Bytes.NUMBER
        for number in range(ROUNDS):
            name = f"round {number + 1}"
            # Most runs need only the first round, so the others count for little. They still have many tasks.
            seconds = self._seconds if number == 0 else self._seconds / 4
            stages.append(Stage(name, parts, partial(self._revalue, number), seconds, memory, output))
            checking = self.measuring_stage(f"{name}, checked", partial(self._check, number))
            # It holds all that the round has revalued, and the copies that sort that into bands.
            held = 4 * min(_WIDER**number * self._in_a_batch * len(self.batches), self.cell.paths) * 6 * Bytes.NUMBER
            stages.append(replace(checking, memory=checking.memory + held))
        return stages

    def costs(self, batches: Iterable[int], workspace: Workspace) -> Iterator[FloatArray]:
        revalued = self._last_round(workspace)
        return (revalued.all_costs(batch, ranking)[WHOLE] for batch, ranking in self._rankings(workspace, batches))

    def stages_before_costs(self) -> list[Stage]:
        return self.stages()

    def recomputed(self, batch: int, workspace: Workspace) -> FloatArray:
        return next(self.costs([batch], workspace))

    def later_cost(self, batch: int, place: int, workspace: Workspace) -> float | None:
        revalued = self._last_round(workspace)
        if not revalued.has(self.batches[batch])[place]:
            return None
        return self.revaluation.later_cost(self.batches[batch], place, revalued.plan.inner_paths, workspace)

    def variable_names(self) -> list[str]:
        return ["inner_paths_exact", "revalued_outcomes_exact"]

    def results(self, workspace: Workspace) -> dict[str, float]:
        revalued = self._last_round(workspace)
        return {"inner_paths_exact": revalued.plan.inner_paths, "revalued_outcomes_exact": len(revalued.numbers)}

    def warnings(self, figures: Mapping[str, Estimate], workspace: Workspace) -> list[str]:
        (verdict,) = workspace.get(["verdict"])
        warnings = []
        if not verdict["margin sufficed"]:
            warnings.append(
                "the proxy ranks the outcomes so poorly that the tail reaches the end of the widest margin, so the "
                "tail rests in part on outcomes that were not revalued; give solvency.inner_paths to revalue them all"
            )
        if not verdict["bias is small"]:
            way_out = (
                'set sampling.model_points = "all"' if self.cell.sample_size else "set solvency.inner_paths higher"
            )
            warnings.append(
                f"on {self._last_round(workspace).plan.inner_paths:,} inner paths, their noise biases the tail by "
                "over a third of its standard error. That bias is taken off (see loss_var_bias), but some may be "
                f"left; {way_out}"
            )
        return warnings

    def _rank(self, batch: int, workspace: Workspace) -> None:
        ranking = self._proxy.ranking(self.revaluation.outcomes(self.batches[batch]), workspace)
        workspace.put(f"ranking/{batch}", ranking._asdict())

    def _choose(self, part: int, workspace: Workspace) -> None:
        workspace.put("plan/0", self._plan(self._first_worst, FIRST_INNER_PATHS, workspace).record())

    def _plan(self, worst: int, inner_paths: int, workspace: Workspace) -> _Plan:
        """With a wider margin, more of each band are revalued too."""
        paths = self.cell.paths
        if worst >= paths:
            return _Plan(paths, inner_paths, borders=np.zeros(0), chances=np.ones(1))
        ranks = np.ceil((1 - _BORDERS_OF_BANDS) * paths).astype(np.int64)
        borders = self._ranked(workspace).ranked(np.append(ranks[ranks > _LEAST_RANK_OF_A_BORDER * worst], worst + 1))
        plan = _Plan(worst, inner_paths, borders, chances=np.ones(len(borders) + 1))
        sizes = np.zeros(len(plan.chances))
        for _, ranking in self._rankings(workspace):
            sizes += np.bincount(plan.bands_of(ranking), minlength=len(sizes))
        in_a_band = _REVALUED_IN_A_BAND * worst / self._first_worst
        return replace(plan, chances=np.append(in_a_band / np.maximum(sizes[:-1], 1), 1.0))

    def _revalue(self, number: int, part: int, workspace: Workspace) -> None:
        (record,) = workspace.get([f"plan/{number}"])
        if not record:
            return
        plan = _Plan.from_record(record)
        batch, parcel = divmod(part, len(self._parcels))
        ((paths, ranking),) = self._rankings(workspace, [batch])
        bands = plan.bands_of(ranking)
        lots = self.revaluation.streams.at(CHOICE, paths.start).generator(Purpose.SAMPLES).random(len(paths))
        chosen = np.flatnonzero(lots < plan.chances[bands])
        record = {
            "numbers": paths.start + chosen,
            "bands": bands[chosen],
            "by proxy": ranking.by_proxy[chosen],
            "costs": self.revaluation.costs(self._parcels[parcel], paths, chosen, plan.inner_paths, workspace),
        }
        workspace.put(f"round/{number}/{batch}/{parcel}", record)

    def _check(self, number: int, part: int, workspace: Workspace) -> None:
        """Leave the next round's plan. It is empty if this round, or an earlier one, gave the figures."""
        (record,) = workspace.get([f"plan/{number}"])
        if not record:
            workspace.put(f"plan/{number + 1}", {})
            return
        revalued = self._gathered(number, _Plan.from_record(record), workspace)
        tails = self._tails(revalued, workspace)
        margin_sufficed = revalued.is_all_noise or self._margin_sufficed(revalued, tails, workspace)
        bias_is_small = _bias_is_small(tails)
        if (margin_sufficed and bias_is_small) or revalued.is_all_noise or number + 1 == ROUNDS:
            workspace.put(f"plan/{number + 1}", {})
            workspace.put("tails", tails.record())
            workspace.put("last round", revalued.record())
            verdict = {"margin sufficed": np.array(margin_sufficed), "bias is small": np.array(bias_is_small)}
            workspace.put("verdict", verdict)
            return
        plan = revalued.plan
        worst = plan.worst if margin_sufficed else _WIDER * plan.worst
        inner_paths = plan.inner_paths if bias_is_small else _FINER * plan.inner_paths
        workspace.put(f"plan/{number + 1}", self._plan(worst, inner_paths, workspace).record())

    def _gathered(self, number: int, plan: _Plan, workspace: Workspace) -> _Revalued:
        by_batch = []
        for batch in range(len(self.batches)):
            records = list(workspace.get(numbered(f"round/{number}/{batch}", range(len(self._parcels)))))
            by_batch.append({**records[0], "costs": np.sum([record["costs"] for record in records], axis=0)})
        joined = {name: np.hstack([record[name] for record in by_batch]) for name in by_batch[0]}
        return _Revalued.from_record({**plan.record(), **joined})

    def _tails(self, revalued: _Revalued, workspace: Workspace) -> Tails:
        """An outcome that was not revalued brings the error of its band's mean miss."""
        bands = np.arange(len(revalued.plan.chances))

        def all_costs() -> Iterator[FloatArray]:
            return (revalued.all_costs(batch, ranking) for batch, ranking in self._rankings(workspace))

        def in_each_band() -> Iterator[tuple[FloatArray, FloatArray]]:
            for batch, ranking in self._rankings(workspace):
                is_in_it = (revalued.plan.bands_of(ranking) == bands[:, None]) & ~revalued.has(batch)
                yield revalued.all_costs(batch, ranking)[WHOLE], is_in_it.astype(float)

        tails = Tails(self.cell, all_costs, self.revaluation.today.liability(workspace))
        of_misses = revalued.deviations_of_misses(Sections(self.cell.paths))
        for name, shares in tails.deciding_means(in_each_band()).items():
            tails.figures[name].deviations[..., : of_misses.shape[1]] += np.einsum("...b,bs->...s", shares, of_misses)
        return tails

    def _margin_sufficed(self, revalued: _Revalued, tails: Tails, workspace: Workspace) -> bool:
        """Whether the tail has so few outcomes from the margin's last part, or below it, as to move it by little.

        The number of outcomes beyond a VaR is itself uncertain by its root. A tenth of that is allowed.
        """
        plan = revalued.plan
        if plan.worst == self.cell.paths:
            return True
        (start_of_the_last_part,) = self._ranked(workspace).ranked(np.array([round((1 - _LAST_PART) * plan.worst)]))
        var = tails.uncorrected_vars.min()
        strays = 0
        for batch, ranking in self._rankings(workspace):
            is_in_the_tail = revalued.all_costs(batch, ranking)[WHOLE] > var + ROUNDING * abs(var)
            strays += int((is_in_the_tail & (ranking.by_proxy <= start_of_the_last_part) & ~ranking.is_unusual).sum())
        return strays <= math.sqrt(self._widest_tail.size) / 10

    def _rankings(self, workspace: Workspace, batches: Iterable[int] | None = None) -> Iterator[tuple[range, Ranking]]:
        """Those of these batches, or of all."""
        numbers = list(range(len(self.batches)) if batches is None else batches)
        for number, record in zip(numbers, workspace.get(numbered("ranking", numbers)), strict=True):
            yield self.batches[number], Ranking(**record)

    def _ranked(self, workspace: Workspace) -> Sample:
        return stored_sample(workspace, "ranking", len(self.batches), "by_proxy", self.cell.paths)

    def _last_round(self, workspace: Workspace) -> _Revalued:
        (record,) = workspace.get(["last round"])
        return _Revalued.from_record(record)


def _bias_is_small(tails: Tails) -> bool:
    """Whether that of each VaR and TVaR is under a third of its standard error."""
    rounding = ROUNDING * np.abs(tails.uncorrected_vars).max()
    for name in ("loss_var", "loss_tvar"):
        if (np.abs(tails.biases[f"{name}_bias"].value) > tails.figures[name].error / 3 + rounding).any():
            return False
    return True
