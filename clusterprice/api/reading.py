"""What can be done with a finished store."""

import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import xarray as xr

from clusterprice.calibration.fit import Fit
from clusterprice.errors import InputError
from clusterprice.readers.inputs import sha256
from clusterprice.report.cells import grid_axes
from clusterprice.report.cells import select as selected
from clusterprice.report.comparison import Comparison, compare_results
from clusterprice.report.export import WRITERS
from clusterprice.report.pivot import pivot
from clusterprice.report.summary import summary
from clusterprice.store.dataset import open_dataset
from clusterprice.store.store import Store

Location = str | os.PathLike[str]


def open_results(store: Location) -> xr.Dataset:
    """The results in a store, as `run` returned them.

    Raises:
        InputError: It is no store, or an unfinished or damaged one, or one of a newer format.
    """
    found = Store(store)
    found.require_finished()
    return open_dataset(found.objects)


def show(
    store: Location | xr.Dataset,
    variable: str | None = None,
    *,
    select: Mapping[str, Any] | None = None,
    across: str | None = None,
) -> str:
    """The run's tables as text, or one variable as a pivot table.

    Args:
        store: A store, or the results that `run` or `open_results` gave.
        variable: The variable to tabulate.
        select: One label for each of some dimensions. Without a variable, these are of the sweep and variants.
        across: The dimension of the pivot table's columns.
    """
    results, select = _opened(store), select or {}
    if variable is not None:
        return str(pivot(selected(results, select), variable, across))
    if across or (set(select) & set(results.dims)) - set(grid_axes(results)):
        raise InputError("name a variable; without one, only the sweep's and the variants' labels can be selected")
    return summary(selected(results, select))


def write_report(source: Location | xr.Dataset | Fit, out: Location) -> None:
    """Write one HTML file that needs no network. `source` is a store or its results, or a fit or its file."""
    from clusterprice.report.page.html import fit_page, results_page

    if Path(out).suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{out}: a report's name ends in .html")
    if isinstance(source, str | os.PathLike) and Path(source).is_file():
        source = Fit.read(source)
    page = fit_page(source) if isinstance(source, Fit) else results_page(_opened(source))
    _write(Path(out), lambda path: path.write_text(page, encoding="utf-8"))


def export(store: Location | xr.Dataset, out: Location) -> None:
    """Write every result to a file whose name ends in .xlsx, .csv or .parquet."""
    out = Path(out)
    if (write := WRITERS.get(out.suffix.lower())) is None:
        raise InputError(f"{out}: an export's name ends in {', '.join(WRITERS)}")
    results = _opened(store)
    is_an_input = out.name in {Path(file).name for file in results.attrs["files"]}
    if out.is_file() and (is_an_input or sha256(out) in results.attrs["files"].values()):
        raise InputError(f"{out}: is an input of this run, so it is left alone; choose another name")
    _write(out, lambda path: write(results, path))


def compare(first: Location | xr.Dataset, second: Location | xr.Dataset) -> Comparison:
    """What differs between two runs' inputs and results, and which differences are beyond Monte Carlo noise."""
    return compare_results(_opened(first), _opened(second))


def _opened(store: Location | xr.Dataset) -> xr.Dataset:
    return store if isinstance(store, xr.Dataset) else open_results(store)


def _write(out: Path, write: Callable[[Path], object]) -> None:
    """An earlier file is replaced only by a whole one."""
    draft = out.with_name(f".{out.name}.{os.getpid()}")
    try:
        write(draft)
        draft.replace(out)
    except OSError as error:
        raise InputError(f"{out}: cannot be written: {(error.strerror or str(error)).lower()}") from None
    except InputError as error:
        raise InputError(*(problem.replace(str(draft), str(out)) for problem in error.problems)) from None
    finally:
        if draft.exists():
            draft.unlink()
