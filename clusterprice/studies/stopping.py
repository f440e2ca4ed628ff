"""When to stop, by least-squares Monte Carlo; Wu (2009), section 6.3.

The rule is fitted backwards on paths that serve nothing else. Valued on other paths it cannot see their
future, so the value that it gives is a lower bound.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from clusterprice.arrays import BoolArray, FloatArray, Record
from clusterprice.risk.regression import Basis, solve_with_copies
from clusterprice.studies.base import MemoryWorkspace, Stage, Workspace, numbered

# The fitting paths are cut into this many groups, to measure how much the rule depends on them.
RULE_COPIES = 12


class Choice(NamedTuple):
    """One date at which to stop or to go on, by path. Going on is worth `income + carry * next date's value`."""

    state: FloatArray
    """By variable and path."""
    stop: FloatArray
    income: FloatArray
    """After the last date, it is all that is left."""
    carry: FloatArray
    weight: FloatArray
    """In the regression. Where it is zero, stopping is ruled out."""


class Rule:
    def __init__(self, record: Record, degree: int) -> None:
        self._record, self._degree = record, degree

    def decisions(self, choices: Sequence[Choice], copy: int = 0) -> BoolArray:
        """Whether to stop, by date and path. Copies 1 to `RULE_COPIES` differ as rules from other paths would."""
        fits = zip(choices, self._record["frames"], self._record["coefficients"][:, copy], strict=True)
        return np.array([_stops(choice, Basis(frame, self._degree), fitted) for choice, frame, fitted in fits])


class RuleFit:
    """`choices` gives a batch's dates in order. `seconds` and `memory` are what that takes."""

    def __init__(
        self,
        choices: Callable[[int], Sequence[Choice]],
        dates: int,
        batches: int,
        degree: int,
        seconds: float,
        memory: float,
    ) -> None:
        self._choices, self._dates, self._batches, self._degree = choices, dates, batches, degree
        self._seconds, self._memory = seconds, memory

    def stages(self) -> list[Stage]:
        if self._batches == 1:
            return [Stage("stopping rule", 1, self._fit_in_memory, 2 * self._seconds, self._memory)]
        return self._stages_by_date()

    def rule(self, workspace: Workspace) -> Rule:
        (record,) = workspace.get(["rule"])
        return Rule(record, self._degree)

    def _stages_by_date(self) -> list[Stage]:
        """Each date waits for the one after it, and only its sums ever come together."""
        seconds, memory = self._seconds / self._dates, self._memory / self._dates
        stages = [Stage("fitting paths", self._batches, self._store_choices, self._seconds, self._memory, self._memory)]
        for date in reversed(range(self._dates)):
            stages += [
                Stage(
                    f"sums for date {date + 1}",
                    self._batches,
                    partial(self._sum, date),
                    seconds,
                    4 * memory,
                    memory / 8,
                ),
                Stage(f"rule for date {date + 1}", 1, partial(self._solve, date), 1e-3 * self._batches, 1e6),
            ]
        return [*stages, Stage("stopping rule", 1, self._collect, 1e-3 * self._dates, 1e6)]

    def _fit_in_memory(self, part: int, workspace: Workspace) -> None:
        scratch = MemoryWorkspace()
        scratch.run(self._stages_by_date())
        workspace.put("rule", next(scratch.get(["rule"])))

    def _store_choices(self, batch: int, workspace: Workspace) -> None:
        choices = self._choices(batch)
        for date, choice in enumerate(choices):
            workspace.put(f"choice/{date}/{batch}", choice._asdict())
        if batch == 0:
            pilots = (c.state[:, c.weight > 0] if c.weight.any() else c.state for c in choices)
            workspace.put("frames", {"frames": np.array([Basis.around(pilot, self._degree).frame for pilot in pilots])})

    def _sum(self, date: int, batch: int, workspace: Workspace) -> None:
        framing, record = workspace.get(["frames", f"choice/{date}/{batch}"])
        choice = Choice(**record)
        going_on = choice.income
        if date + 1 < self._dates:
            keys = f"choice/{date + 1}/{batch}", f"going-on/{date + 1}/{batch}", f"coefficients/{date + 1}"
            record, realised, fitted = workspace.get(keys)
            later = Choice(**record)
            stops = _stops(later, Basis(framing["frames"][date + 1], self._degree), fitted["coefficients"][0])
            going_on = going_on + choice.carry * np.where(stops, later.stop, realised["value"])
        basis = Basis(framing["frames"][date], self._degree)
        groups = (np.array_split(values, RULE_COPIES, axis=-1) for values in (choice.state, going_on, choice.weight))
        sums = np.array(list(map(basis.sums, *groups)))
        workspace.put(f"going-on/{date}/{batch}", {"value": going_on})
        workspace.put(f"sums/{date}/{batch}", {"sums": sums})

    def _solve(self, date: int, part: int, workspace: Workspace) -> None:
        sums = sum(record["sums"] for record in workspace.get(numbered(f"sums/{date}", range(self._batches))))
        workspace.put(f"coefficients/{date}", {"coefficients": solve_with_copies(np.asarray(sums))})

    def _collect(self, part: int, workspace: Workspace) -> None:
        framing, *fitted = workspace.get(["frames", *numbered("coefficients", range(self._dates))])
        workspace.put("rule", {**framing, "coefficients": np.array([record["coefficients"] for record in fitted])})


def _stops(choice: Choice, basis: Basis, coefficients: FloatArray) -> BoolArray:
    return (choice.weight > 0) & (choice.stop > basis.predict(coefficients, choice.state))
