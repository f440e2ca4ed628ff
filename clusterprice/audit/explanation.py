"""One path of a finished run, made again from its key."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from clusterprice.audit import participating, unit_linked
from clusterprice.audit.tracer import Steps, Tracer
from clusterprice.errors import InputError, RunError
from clusterprice.report.cells import grid_axes, in_words, select
from clusterprice.report.numbers import column_of
from clusterprice.report.tables import Table
from clusterprice.scenario.schema import validate
from clusterprice.scenario.solve import SolvableCell
from clusterprice.store.store import Store
from clusterprice.studies.catalogue import study_of
from clusterprice.tasks.inputs import StoredInputs
from clusterprice.tasks.versions import decisive_differences

_TRACERS: dict[tuple[str, str], Callable[[Any, xr.Dataset], Tracer]] = {
    ("capital", "unit-linked"): unit_linked.CapitalTracer,
    ("hedging", "unit-linked"): unit_linked.HedgingTracer,
    ("fair-value", "unit-linked"): unit_linked.ValueTracer,
    ("solvency", "unit-linked"): unit_linked.SolvencyTracer,
    ("fair-value", "with-profit"): participating.WithProfitValueTracer,
    ("solvency", "with-profit"): participating.WithProfitSolvencyTracer,
    ("fair-value", "profit-sharing"): participating.ProfitSharingTracer,
}


@dataclass(frozen=True)
class Explanation:
    """One path, step by step. Printing it gives the table."""

    path: int
    loss: float
    """As the run counted it."""
    steps: Steps
    """The table's columns. The last adds up to `loss`."""
    title: str

    def __str__(self) -> str:
        names, *numbers = self.steps.values()
        rows = [list(row) for row in zip(map(str, names), *map(column_of, numbers), strict=True)]
        total = f"The last column adds up to {numbers[-1].sum():,.10g}. The run counted {self.loss:,.10g}."
        return str(Table(self.title, list(self.steps), rows, [total]))


def explain_path(store: Store, results: xr.Dataset, path: int | None, where: Mapping[str, Any]) -> Explanation:
    """With no path, the one with the largest loss."""
    tracer = tracer_of(store, results, where)
    if path is None:
        worst = (
            (losses.max(), -paths[int(losses.argmax())])
            for b, paths in enumerate(tracer.batches)
            for losses in [tracer.losses(b)]
        )
        path = -max(worst)[1]
    if not 0 <= path < tracer.batches[-1].stop:
        raise InputError(f"--path: is {path}; the paths are numbered from 0 to {tracer.batches[-1].stop - 1}")
    batch = next(number for number, paths in enumerate(tracer.batches) if path in paths)
    place = path - tracer.batches[batch].start
    loss, steps = float(tracer.losses(batch)[place]), tracer.steps(batch, place)
    amounts = list(steps.values())[-1]
    if not math.isclose(amounts.sum(), loss, rel_tol=1e-9, abs_tol=1e-9 * float(np.abs(amounts).sum())):
        raise RunError(f"path {path} adds up to {amounts.sum()}, and the run's code gives {loss}; please report this")
    return Explanation(
        path, loss, steps, f"Path {path}{f' of the cell {in_words(where)}' if where else ''}: the {tracer.loss}"
    )


def tracer_of(store: Store, results: xr.Dataset, where: Mapping[str, Any]) -> Tracer:
    manifest = store.existing_manifest()
    if differences := decisive_differences(manifest.versions):
        raise InputError(
            f"{store.location}: its paths can be made again only by the same versions: here {'; '.join(differences)}"
        )
    if set(where) != set(axes := grid_axes(results)):
        wanted = (
            f"choose a cell with --select for each of {', '.join(axes)}"
            if axes
            else "this run has one cell; leave it out"
        )
        raise InputError(f"--select: {wanted}")
    results = select(results, where)
    document = {key: value for key, value in results.attrs["scenario"].items() if key != "sweep"}
    cell = validate(document, StoredInputs(store.objects, manifest))
    if isinstance(cell, SolvableCell) and cell.solve:
        if math.isnan(solution := float(results[f"fair_{cell.solve.key.rpartition('.')[2]}"])):
            raise InputError("this cell has no fair value, so it has no paths")
        cell = cell.solved_at(solution)
    return _TRACERS[document["study"], document["contract"]["type"]](study_of(cell), results)
