"""One path of a finished run, made again from its key."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from clusterprice.audit import book, participating
from clusterprice.audit.tracer import Steps, Tracer
from clusterprice.cells.solve import SolvableCell
from clusterprice.errors import InputError, RunError
from clusterprice.readers.inputs import sha256
from clusterprice.report.cells import grid_axes, in_words, select
from clusterprice.report.numbers import column_of
from clusterprice.report.tables import Table
from clusterprice.scenario.schema import validate
from clusterprice.store.manifest import Manifest
from clusterprice.store.store import Store
from clusterprice.studies.catalogue import study_of
from clusterprice.tasks.inputs import StoredInputs
from clusterprice.tasks.versions import decisive_differences

_OF_A_BOOK: dict[str, Callable[[Any, xr.Dataset], Tracer]] = {
    "capital": book.CapitalTracer,
    "hedging": book.HedgingTracer,
    "fair-value": book.ValueTracer,
    "solvency": book.SolvencyTracer,
    "standard-formula": book.ValueTracer,
    "deficiency": book.DeficiencyTracer,
}
_OF_A_YEARLY_CONTRACT: dict[tuple[str, str], Callable[[Any, xr.Dataset], Tracer]] = {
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
        names, *columns = self.steps.values()
        texts = [[str(name) for name in names], *(column_of(column) for column in columns)]
        rows = [list(row) for row in zip(*texts, strict=True)]
        total = f"The last column adds up to {columns[-1].sum():,.10g}. The run counted {self.loss:,.10g}."
        return str(Table(self.title, list(self.steps), rows, [total]))


def explain_path(tracer: Tracer, path: int | None, where: Mapping[str, Any]) -> Explanation:
    """With no path, the one with the largest loss."""
    if path is None:
        path = _worst_path(tracer)
    if not 0 <= path < tracer.batches[-1].stop:
        raise InputError(f"--path: is {path}; the paths are numbered from 0 to {tracer.batches[-1].stop - 1}")
    batch = next(number for number, paths in enumerate(tracer.batches) if path in paths)
    place = path - tracer.batches[batch].start
    loss = float(tracer.losses(batch)[place])
    steps = tracer.steps(batch, place)

    amounts = list(steps.values())[-1]
    if not math.isclose(amounts.sum(), loss, rel_tol=1e-9, abs_tol=1e-9 * float(np.abs(amounts).sum())):
        raise RunError(f"path {path} adds up to {amounts.sum()}, and the run's code gives {loss}; please report this")
    cell = f" of the cell {in_words(where)}" if where else ""
    return Explanation(path, loss, steps, title=f"Path {path}{cell}: the {tracer.loss}")


def tracer_of(store: Store, results: xr.Dataset, where: Mapping[str, Any], product: Path | None = None) -> Tracer:
    """`product` is the file that the user names as the run's product in Python."""
    manifest = store.existing_manifest()
    differences = decisive_differences(manifest.versions)
    if differences:
        raise InputError(
            f"{store.location}: its paths can be made again only by the same versions: here {'; '.join(differences)}"
        )
    axes = grid_axes(results)
    if axes and set(where) != set(axes):
        raise InputError(f"--select: choose a cell with --select for each of {', '.join(axes)}")
    if where and not axes:
        raise InputError("--select: this run has one cell; leave it out")

    results = select(results, where)
    document = {key: value for key, value in results.attrs["scenario"].items() if key != "sweep"}
    named_code = _named_code(document["contract"], manifest, product)
    cell = validate(document, StoredInputs(store.objects, manifest, named_code))
    if isinstance(cell, SolvableCell) and cell.solve:
        solution = float(results[f"fair_{cell.solve.key.rpartition('.')[2]}"])
        if math.isnan(solution):
            raise InputError("this cell has no fair value, so it has no paths")
        cell = cell.solved_at(solution)

    study = document["study"]
    make_tracer = _OF_A_YEARLY_CONTRACT.get((study, document["contract"]["type"])) or _OF_A_BOOK[study]
    return make_tracer(study_of(cell), results)


def _named_code(contract: Mapping[str, Any], manifest: Manifest, product: Path | None) -> dict[str, str]:
    """The hash of the file that the user has named, if it is the one that the run used."""
    if contract["type"] != "python":
        if product is not None:
            raise InputError(f"--product: this run's contract is {contract['type']}, so it needs no file; leave it out")
        return {}
    file = contract["file"]
    if product is None:
        raise InputError(
            f"--product: is missing. This run's product is code, and code in a store is never run; "
            f"name your own copy of {file}, as in --product {file}"
        )
    named_hash = sha256(product)
    if named_hash != manifest.files.get(file):
        raise InputError(
            f"--product: {product} differs from the {file} that made this run, whose SHA-256 is "
            f"{manifest.files.get(file)}; name that version of the file"
        )
    return {file: named_hash}


def _worst_path(tracer: Tracer) -> int:
    """The first with the largest loss."""
    worst_loss = -math.inf
    worst_path = 0
    for batch, paths in enumerate(tracer.batches):
        losses = tracer.losses(batch)
        if losses.max() > worst_loss:
            worst_loss = losses.max()
            worst_path = paths[int(losses.argmax())]
    return worst_path
