"""The cells of a run's results, and selections from them."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import xarray as xr

from clusterprice.arrays import IntArray
from clusterprice.cells.document import Document, overlay, with_value, without
from clusterprice.errors import InputError, suggest


def grid_axes(results: xr.Dataset) -> list[str]:
    """The dimensions that make the grid of cells: the variant and each swept key, unless it has been selected."""
    scenario = results.attrs["scenario"]
    swept = list(scenario.get("sweep", ()))
    if "variants" in scenario:
        return ["variant", *swept]
    return swept


def variable_names(results: xr.Dataset) -> list[str]:
    """The names of the result variables, without those of their standard errors."""
    return [str(name) for name in results.data_vars if not str(name).endswith("_se")]


def labels_at(array: xr.DataArray, places: IntArray) -> dict[str, list[Any]]:
    """For each dimension, the labels of the entries at these places in the flattened array."""
    if array.ndim == 0:
        return {}
    places_by_dim = np.unravel_index(places, array.shape)
    return {str(dim): array[dim].values[along].tolist() for dim, along in zip(array.dims, places_by_dim, strict=True)}


def position(results: xr.Dataset, dim: str, label: Any) -> int:
    """The place of a label along a dimension. It may be given as on the command line, such as "0.5", or 17 for "17"."""
    if dim not in results.dims:
        raise InputError(f"{dim}: is no dimension of these results; {suggest(dim, map(str, results.dims))}")
    labels = results[dim].values.tolist()
    for reading in _readings(label):
        if reading in labels:
            return int(labels.index(reading))
    raise InputError(f"{dim}: has no label {label}; {suggest(label, map(str, labels[:40]))}")


def _readings(label: Any) -> list[Any]:
    """What a label may stand for: itself, its text, a truth value or a number."""
    text = str(label)
    readings = [label, text]
    if text.lower() in ("true", "false"):
        readings.append(text.lower() == "true")
    with suppress(ValueError):
        readings.append(float(label))
    return readings


def select(results: xr.Dataset, where: Mapping[str, Any]) -> xr.Dataset:
    """The results at one label of each of some dimensions.

    A selected variant or swept value is written into the scenario. Where a single cell remains, the variables
    and labels that only other cells had are dropped.
    """
    picked = results.isel({dim: position(results, dim, label) for dim, label in where.items()})
    axes = [axis for axis in grid_axes(results) if axis in where]
    if not axes:
        return picked
    scenario = results.attrs["scenario"]
    for axis in axes:
        scenario = _scenario_at(scenario, axis, picked[axis].item())
    picked = picked.drop_vars(axes).assign_attrs(scenario=scenario)
    if grid_axes(picked):
        return picked
    return _without_empty_parts(picked)


def _scenario_at(scenario: Document, axis: str, label: Any) -> Document:
    """The scenario with one axis of its grid fixed at a label."""
    if axis == "variant":
        changes = scenario["variants"].get(label, {})
        return overlay(without(scenario, ["variants"]), changes)
    # A number that is swept beside a word is labelled by its text.
    swept = {str(value): value for value in scenario["sweep"][axis]}
    return with_value(without(scenario, ["sweep", axis]), axis.split("."), swept.get(label, label))


def _without_empty_parts(cell: xr.Dataset) -> xr.Dataset:
    """One cell's results, less the variables and labels that have no value. A cell with no value at all stays whole."""
    filled = [name for name, values in cell.data_vars.items() if values.notnull().any()]
    if not filled:
        return cell
    cell = cell[filled]
    for dim in cell.dims:
        along_it = [name for name in filled if dim in cell[name].dims]
        cell = cell.dropna(dim, how="all", subset=along_it)
    return cell


def leading_cell(results: xr.Dataset, name: str) -> dict[str, Any]:
    """The labels of the first cell in which a variable has a value."""
    axes = grid_axes(results)
    dims_within_a_cell = [dim for dim in results[name].dims if dim not in axes]
    has_a_value = results[name].notnull().any(dims_within_a_cell)
    first = np.unravel_index(int(has_a_value.values.argmax()), has_a_value.shape)
    return {axis: results[axis].values.tolist()[place] for axis, place in zip(axes, first, strict=True)}


def in_words(labels: Mapping[str, Any]) -> str:
    return ", ".join(f"{key} = {label}" for key, label in labels.items())
