"""Fair terms: the value of one contract key at which neither side gains.

Every trial uses the same random numbers, so the search sees a smooth function. A study's stages must be
known before it runs, so there are stages for the most trials that a search may need; once it has ended,
the rest do nothing.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from clusterprice.arrays import Record
from clusterprice.risk.estimate import Estimate
from clusterprice.scenario.solve import SolvableCell
from clusterprice.studies.base import Labels, Results, Stage, Study, Variable, Workspace
from clusterprice.studies.variables import RATIO

_TRIALS = 16
# The search ends once what is left to gain is this small beside the Monte Carlo error.
_CLOSE_ENOUGH = 0.02
_RESOLUTION = 1e-9


class FairTermsStudy(Study):
    """`make` gives the study of a cell, whose results must have an `insurer_value`."""

    def __init__(self, cell: SolvableCell, make: Callable[[SolvableCell], Study]) -> None:
        assert cell.solve
        self._cell, self._make, self._key = cell, make, cell.solve.key
        self._low, self._high = cell.solving_range()
        self._name = f"fair_{self._key.rpartition('.')[2]}"
        self._latest = self._low, make(cell.solved_at(self._low))

    def variables(self) -> list[Variable]:
        return [Variable(self._name, f"Fair value of {self._key}", RATIO), *self._latest[1].variables()]

    def coordinates(self) -> Mapping[str, Labels]:
        return self._latest[1].coordinates()

    def stages(self) -> list[Stage]:
        stages, one_trial = [], self._latest[1].stages()
        for trial in range(_TRIALS):
            for number, stage in enumerate(one_trial):
                stages.append(
                    replace(stage, name=f"trial {trial + 1}, {stage.name}", run=partial(self._run, trial, number))
                )
            stages.append(Stage(f"trial {trial + 1}", 1, partial(self._choose_next, trial), 3e-3, 1e6))
        return stages

    def results(self, workspace: Workspace) -> Results:
        search = self._search(_TRIALS, workspace)
        points, gains = search["points"], search["gains"][:, 0]
        if not search["found"]:
            side = "loses" if gains[0] < 0 else "gains"
            reason = f"the insurer {side} at both ends" if gains[0] * gains[1] > 0 else "the search did not settle"
            return Results(warnings=[f"no fair {self._key} was found in its range, as {reason}; the results are NaN"])
        # The last trial is a small step from the solution, and gives every result's slope.
        best = int(np.argmin(np.abs(gains[:-1])))
        at, beside = (self._study(points[n]).results(_Trial(workspace, n)) for n in (best, len(points) - 1))
        step = points[-1] - points[best]
        if gains[-1] == gains[best]:
            return Results(warnings=[f"no single {self._key} is fair, as it does not change the insurer's value"])
        solution = Estimate.of(points[best], -search["gains"][best, 1:] * step / (gains[-1] - gains[best]))
        for name, value in at.values.items():
            if isinstance(value, Estimate) and isinstance(other := beside.values.get(name), Estimate):
                slope = (other.value - value.value) / step
                pull = slope[..., None] * solution.deviations
                same_sections = pull.shape == value.deviations.shape
                at.values[name] = (
                    Estimate.of(value.value, value.deviations + pull) if same_sections else value.with_error_from(pull)
                )
        return Results({self._name: solution, **at.values}, at.warnings)

    def _run(self, trial: int, stage: int, part: int, workspace: Workspace) -> None:
        if np.isfinite(point := self._search(trial, workspace)["next"]):
            self._study(float(point)).stages()[stage].run(part, _Trial(workspace, trial))

    def _choose_next(self, trial: int, part: int, workspace: Workspace) -> None:
        search = dict(self._search(trial, workspace))
        if np.isfinite(point := float(search["next"])):
            gain = self._study(point).results(_Trial(workspace, trial)).values["insurer_value"]
            assert isinstance(gain, Estimate)
            points, gains = np.append(search["points"], point), Estimate(np.array([*search["gains"], gain.packed]))
            following, found = (np.nan, True) if search["found"] else self._next_point(list(points), gains)
            if trial == _TRIALS - 1:
                following, found = np.nan, bool(search["found"])
            search = {"points": points, "gains": gains.packed, "next": np.array(following), "found": np.array(found)}
        workspace.put(f"search/{trial + 1}", search)

    def _next_point(self, points: list[float], gains: Estimate) -> tuple[float, bool]:
        """The next trial, or NaN for none; and whether the solution has been found."""
        from scipy.optimize import brentq

        if len(points) == 1:
            return self._high, False
        best, span = int(np.argmin(np.abs(gains.value))), self._high - self._low
        if abs(gains.value[best]) > _CLOSE_ENOUGH * gains.error[best]:
            if gains.value[0] * gains.value[1] > 0:
                return np.nan, False
            # Brent's method is replayed on the trials so far, until it asks for a new one.
            try:
                brentq(
                    dict(zip(points, gains.value, strict=True)).__getitem__,
                    self._low,
                    self._high,
                    xtol=_RESOLUTION * span,
                )
            except KeyError as wanted:
                return float(wanted.args[0]), False
        step = 0.02 * min(max(abs(points[best]), 0.05 * span), span)
        return points[best] + (step if points[best] + step <= self._high else -step), True

    def _search(self, trial: int, workspace: Workspace) -> Record:
        """Its state before this trial."""
        if trial:
            return next(workspace.get([f"search/{trial}"]))
        return {"points": np.zeros(0), "gains": np.zeros(0), "next": np.array(self._low), "found": np.array(False)}

    def _study(self, point: float) -> Study:
        latest = self._latest
        if latest[0] != point:
            latest = self._latest = point, self._make(self._cell.solved_at(point))
        return latest[1]


class _Trial:
    """One trial's corner of a workspace."""

    def __init__(self, workspace: Workspace, trial: int) -> None:
        self._workspace, self._prefix = workspace, f"trial/{trial}/"

    def put(self, key: str, record: Record) -> None:
        self._workspace.put(self._prefix + key, record)

    def get(self, keys: Iterable[str]) -> Iterator[Record]:
        return self._workspace.get(self._prefix + key for key in keys)
