"""What differs between two runs, and which differences are beyond Monte Carlo noise."""

import textwrap
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr
from scipy.special import stdtrit

from clusterprice.arrays import FloatArray
from clusterprice.cells.document import differences
from clusterprice.products.profit_sharing.stopping import RULE_COPIES
from clusterprice.products.profit_sharing.tables import Sampling, too_few_decisions
from clusterprice.report.differences import Difference, Runs
from clusterprice.report.numbers import with_error
from clusterprice.report.tables import Table
from clusterprice.risk.estimate import REPLICATES, ROUNDING
from clusterprice.scenario.grid import Grid
from clusterprice.scenario.problems import show
from clusterprice.store.paired import Pairing
from clusterprice.store.pairing import MOST_CELLS_IN_FULL
from clusterprice.studies.solvency.fits import COPIES as PROXY_COPIES

_FALSE_ALARMS = 0.01
_LEAST_THRESHOLD = 3.0
_LINE_WIDTH = 100

# The error of a fitted rule for surrender, or of a proxy, is measured on a few copies of the fit, and it can be most of
# a figure's error. These are the copies, by a variable that only a run with such a fit has.
_COPIES_OF_A_FIT = {"surrender_option": RULE_COPIES, "proxy_liability": PROXY_COPIES}


@dataclass(frozen=True)
class Comparison:
    """Two runs side by side. Printing it gives the tables.

    `changes` has the second run less the first as `x_change`, with `x_change_se`, for each variable `x` of both.
    """

    inputs: dict[str, tuple[Any, Any]]
    """Each scenario key, file or version that differs, with its value in each run; None where a run lacks it."""
    beyond_noise: list[str]
    """The variables with an entry that differs by more than sampling explains."""
    text: str
    changes: Mapping[str, xr.DataArray] = field(default_factory=dict, compare=False, repr=False)
    """It also has `x_is_paired` and `x_is_upper_bound`, which say what kind of error each entry has."""

    def __str__(self) -> str:
        return self.text


def compare_results(first: xr.Dataset, second: xr.Dataset) -> Comparison:
    inputs = differences(_inputs_of(first), _inputs_of(second))
    runs = Runs(first, second)
    compared = {}
    for name in sorted(_variables(first) & _variables(second)):
        difference = runs.difference(name)
        if difference.error.size:
            compared[name] = difference

    scores = {name: _scores(difference) for name, difference in compared.items()}
    changed = {name: difference for name, difference in compared.items() if (scores[name] > 0).any()}
    entries = sum(int(difference.change.notnull().sum()) for difference in compared.values())
    degrees_of_freedom = _degrees_of_freedom(compared.values(), _variables(first) | _variables(second))
    threshold = _threshold(entries, degrees_of_freedom)
    beyond_noise = [name for name in changed if (scores[name] > threshold).any()]

    tables = [_inputs_table(inputs)]
    remarks = []
    if changed:
        tables.append(_results_table(changed, scores, threshold))
        remarks.append(
            f"Beyond noise: {', '.join(beyond_noise) or 'nothing'}. That takes {threshold:.1f} standard errors, "
            f"which chance reaches among {entries:,} entries once in a hundred comparisons."
        )
        remarks += _on_pairing(first, second, runs, changed)

    identical = [name for name in compared if name not in changed]
    if identical and changed:
        remarks.append(f"Identical: {', '.join(identical)}.")
    elif identical:
        remarks.append("The results that both have are identical.")
    not_compared = (_variables(first) | _variables(second)) - compared.keys()
    if not_compared:
        remarks.append(f"Not in both, or with no labels in common: {', '.join(sorted(not_compared))}.")

    paragraphs = [textwrap.fill(remark, _LINE_WIDTH) for remark in remarks]
    return Comparison(inputs, beyond_noise, "\n\n".join(tables + paragraphs), _changes(compared))


def _inputs_of(results: xr.Dataset) -> dict[str, Any]:
    about = results.attrs
    return {**about["scenario"], "SHA-256": about["files"], "version": about["versions"]}


def _variables(results: xr.Dataset) -> set[str]:
    """The names of the figures, without their errors and the variants' changes, which follow from the rest."""
    return {str(name) for name in results.data_vars if not str(name).endswith(("_se", "_change"))}


def _changes(compared: Mapping[str, Difference]) -> dict[str, xr.DataArray]:
    changes = {}
    for name, difference in compared.items():
        changes[f"{name}_change"] = difference.change
        changes[f"{name}_change_se"] = difference.error
        changes[f"{name}_is_paired"] = difference.is_paired.drop_attrs()
        changes[f"{name}_is_upper_bound"] = difference.is_upper_bound.drop_attrs()
    return changes


def _scores(difference: Difference) -> FloatArray:
    """Each entry's change in standard errors: infinite if it has no error, and zero if it is only rounding."""
    size = np.abs(difference.change.values)
    larger_figure = np.maximum(np.abs(difference.first.values), np.abs(difference.second.values))
    rounding = ROUNDING * larger_figure
    error = np.where(difference.error.values <= rounding, 0, difference.error.values)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(size > rounding, size / error, 0)


def _threshold(entries: int, degrees_of_freedom: int) -> float:
    """The standard errors that noise does not reach: Student's t, with the false alarms shared out over the entries."""
    chance_in_each_tail = _FALSE_ALARMS / (2 * max(entries, 1))
    quantile = stdtrit(degrees_of_freedom, 1 - chance_in_each_tail)
    return max(_LEAST_THRESHOLD, float(quantile))


def _degrees_of_freedom(compared: Iterable[Difference], variables: set[str]) -> int:
    """Those of the least certain error. `variables` are the names that either run has.

    An error rests on sections of paths, of which a with-profit study has the fewest, and on the copies of any fit.
    """
    paired_sections = [difference.sections for difference in compared if difference.sections]
    # Each of two independent runs brings its own, where paired runs share theirs.
    fewest = 2 * (REPLICATES - 2)
    if paired_sections:
        fewest = min(*paired_sections, REPLICATES) - 1
    for variable, copies in _COPIES_OF_A_FIT.items():
        if variable in variables:
            # These are not doubled for independent runs, as one run's fit may be much the poorer.
            fewest = min(fewest, copies - 1)
    return fewest


def _inputs_table(inputs: Mapping[str, tuple[Any, Any]]) -> str:
    if not inputs:
        return "The inputs are the same."
    rows = [[key, _shown(first), _shown(second)] for key, (first, second) in inputs.items()]
    return str(Table("Inputs that differ", ["", "A", "B"], rows, label_columns=3))


def _shown(value: Any) -> str:
    return "absent" if value is None else show(value)


def _results_table(changed: Mapping[str, Difference], scores: Mapping[str, FloatArray], threshold: float) -> str:
    header = ["Variable", "Surest\ndifference at", "A", "B", "B less A", "Standard\nerrors", "Beyond\nnoise"]
    rows = [[name, *_row(difference, scores[name], threshold)] for name, difference in changed.items()]
    return str(Table("Results that differ", header, rows, label_columns=2))


def _row(difference: Difference, scores: FloatArray, threshold: float) -> list[str]:
    """A variable's entry that differs by the most standard errors, and how many of its entries are beyond noise."""
    surest = np.unravel_index(scores.argmax(), scores.shape)
    error = difference.error
    labels = [f"{dim} {error[dim].values[index]}" for dim, index in zip(error.dims, surest, strict=True)]
    if not np.isfinite(scores[surest]):
        score = "exact"
    elif difference.is_upper_bound.values[surest]:
        score = f"at least {scores[surest]:.1f}"
    else:
        score = f"{scores[surest]:.1f}"
    return [
        ", ".join(labels),
        with_error(difference.first.values[surest], difference.first_error.values[surest]),
        with_error(difference.second.values[surest], difference.second_error.values[surest]),
        with_error(difference.change.values[surest], error.values[surest]),
        score,
        f"{int((scores > threshold).sum()):,} of {scores.size:,}",
    ]


def _on_pairing(first: xr.Dataset, second: xr.Dataset, runs: Runs, changed: Mapping[str, Difference]) -> list[str]:
    """The remarks that say which kind of error each variable has."""
    if runs.same_paths is None:
        causes = [cause for cause in (_lacks_pairing("A", first), _lacks_pairing("B", second)) if cause]
        cause = " and ".join(causes) or "a selection has dropped the labels of a cell"
        return [
            f"The errors cannot be paired, as {cause}. They are those of independent runs. "
            "If the runs share their seed, a smaller difference can be real too."
        ]
    if not runs.same_paths.any():
        return [
            "The errors cannot be paired, as the runs differ in their seed or their number of paths, or as only "
            "one has outside scenarios. They are those of independent runs."
        ]

    paired = []
    bounded = []
    independent = []
    for name, difference in changed.items():
        # An entry that is the same in both runs has no error to speak of.
        is_paired = difference.is_paired & (difference.change != 0)
        entries = is_paired | difference.is_upper_bound | difference.is_independent
        if is_paired.any():
            paired.append(_naming(name, is_paired, entries))
        if difference.is_upper_bound.any():
            bounded.append(_naming(name, difference.is_upper_bound, entries))
        if difference.is_independent.any():
            independent.append(_naming(name, difference.is_independent, entries))

    remarks = []
    if paired:
        remarks.append(f"The runs share their paths, so these differences have paired errors: {', '.join(paired)}.")
        remarks += _doubts_about_surrender(first) or _doubts_about_surrender(second)
    if bounded:
        remarks.append(
            "These cannot be paired finely enough, as their paired errors are within the rounding of what the stores "
            f"keep. The error shown is an upper bound: {', '.join(bounded)}."
        )
    if independent:
        remarks.append(
            "These cannot be paired, and have the errors of independent runs, so a smaller difference can be real too: "
            f"{', '.join(independent)}."
        )
    if (bounded or independent) and (_is_summary(first) or _is_summary(second)):
        remarks.append(
            f"A run of more than {MOST_CELLS_IN_FULL} cells keeps only a summary for pairing. To pair every headline "
            "figure in full, run fewer cells, or make the change a variant within one run."
        )
    return remarks


def _doubts_about_surrender(results: xr.Dataset) -> list[str]:
    """A warning, if any cell with surrender has too few paths."""
    if "surrender_option" not in results:
        return []
    grid = Grid(results.attrs["scenario"])
    for number in range(grid.size):
        cell = grid.document(number)
        if cell["contract"].get("surrender"):
            doubt = too_few_decisions(cell["paths"], Sampling.model_validate(cell.get("sampling", {})).fitting_paths)
            if doubt:
                return [f"Warning: {doubt}."]
    return []


def _naming(name: str, chosen: xr.DataArray, entries: xr.DataArray) -> str:
    """A variable's name, with which of its entries are meant unless all are."""
    if (chosen == entries).all():
        return name
    if "year" in entries.dims:
        is_today = entries["year"] == 0
        if (chosen == (entries & is_today)).all():
            return f"{name} in year 0"
        if (chosen == (entries & ~is_today)).all():
            return f"{name} after year 0"
    return f"some entries of {name} ({int(chosen.sum()):,} of {int(entries.sum()):,})"


def _is_summary(results: xr.Dataset) -> bool:
    pairing = Pairing.of(results)
    return pairing is not None and pairing.is_summary


def _lacks_pairing(label: str, results: xr.Dataset) -> str | None:
    """Why a run has no pairing, or None if it has one."""
    if Pairing.of(results):
        return None
    if results.attrs["store_format"] == 1:
        return f"{label} has store format 1, which keeps too little for it (run its scenario again)"
    return f"{label} is a dataset without its store's pairing (give the store itself)"
