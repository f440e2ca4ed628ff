"""What differs between two runs, and which differences are beyond Monte Carlo noise."""

import textwrap
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from scipy.special import stdtrit

from clusterprice.report.numbers import with_error
from clusterprice.report.tables import Table
from clusterprice.scenario.document import differences
from clusterprice.scenario.problems import show

# Two standard errors from 32 replicates each, the fewest that any study uses.
_DEGREES_OF_FREEDOM = 60
_FALSE_ALARMS = 0.01
_ROUNDING = 1e-12


@dataclass(frozen=True)
class Comparison:
    """Two runs side by side. Printing it gives the tables."""

    inputs: dict[str, tuple[Any, Any]]
    """Each scenario key, file or version that differs, with its value in each run; None where a run lacks it."""
    beyond_noise: list[str]
    """The variables with an entry that differs by more than sampling explains."""
    text: str

    def __str__(self) -> str:
        return self.text


def compare_results(first: xr.Dataset, second: xr.Dataset) -> Comparison:
    about = [
        {**r.attrs["scenario"], "SHA-256": r.attrs["files"], "version": r.attrs["versions"]} for r in (first, second)
    ]
    inputs = differences(*about)
    names = sorted(str(name) for name in first.data_vars if name in second and not str(name).endswith("_se"))
    pairs = {name: pair for name in names if (pair := _aligned(first, second, name)).size}
    entries = sum(int(pair.sel(part="value").notnull().all("run").sum()) for pair in pairs.values())
    threshold = max(3.0, float(stdtrit(_DEGREES_OF_FREEDOM, 1 - _FALSE_ALARMS / (2 * max(entries, 1)))))
    rows, beyond, same = [], [], []
    for name, pair in pairs.items():
        (a, b), errors = pair.sel(part="value").values, pair.sel(part="error").values
        differs = np.abs(b - a) > _ROUNDING * np.maximum(np.abs(a), np.abs(b))
        if not differs.any():
            same.append(name)
            continue
        with np.errstate(divide="ignore", invalid="ignore"):
            scores = np.where(differs, np.abs(b - a) / np.hypot(*errors), -1)
        at, count = np.unravel_index(scores.argmax(), scores.shape), int((scores > threshold).sum())
        beyond += [name] * bool(count)
        where = ", ".join(f"{dim} {pair[dim].values[place]}" for dim, place in zip(pair.dims[2:], at, strict=True))
        figures = with_error(a[at], errors[0][at]), with_error(b[at], errors[1][at])
        rows.append(
            [
                name,
                where,
                *figures,
                f"{scores[at]:.1f}" if np.isfinite(scores[at]) else "exact",
                f"{count:,} of {scores.size:,}",
            ]
        )

    changed = [
        [key, *("absent" if value is None else show(value) for value in values)] for key, values in inputs.items()
    ]
    parts = [
        str(Table("Inputs that differ", ["", "A", "B"], changed, label_columns=3))
        if changed
        else "The inputs are the same."
    ]
    if rows:
        header = ["Variable", "Clearest difference at", "A", "B", "Standard\nerrors", "Beyond\nnoise"]
        parts.append(str(Table("Results that differ", header, rows, label_columns=2)))
    lone = sorted(
        str(name) for name in {*first.data_vars, *second.data_vars} - set(pairs) if not str(name).endswith("_se")
    )
    remarks = [
        rows
        and f"Beyond noise: {', '.join(beyond) or 'nothing'}. That takes {threshold:.1f} standard errors, which chance "
        f"reaches among {entries:,} entries once in a hundred comparisons.",
        rows
        and "seed" not in inputs
        and "The runs share their random numbers, so their differences are more certain "
        "than these errors suggest: a smaller one can be real too.",
        same and (f"Identical: {', '.join(same)}." if rows else "The results that both have are identical."),
        lone and f"Not in both, or with no labels in common: {', '.join(lone)}.",
    ]
    return Comparison(
        inputs, beyond, "\n\n".join([*parts, *(textwrap.fill(line, 100) for line in remarks if isinstance(line, str))])
    )


def _aligned(first: xr.Dataset, second: xr.Dataset, name: str) -> xr.DataArray:
    """By part, run and the labels that both have. A dimension that one lacks is compared with its one value."""
    arrays = [array for r in (first, second) for array in (r[name], r.get(f"{name}_se", xr.zeros_like(r[name])))]
    a, a_error, b, b_error = xr.broadcast(*xr.align(*arrays, join="inner"))
    coordinates = {"part": ["value", "error"], **{dim: a[dim].values for dim in a.dims}}
    return xr.DataArray([[a.values, b.values], [a_error.values, b_error.values]], coordinates, ["part", "run", *a.dims])
