"""The cells of a run's results, and selections from them."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import xarray as xr

from clusterprice.errors import InputError, suggest
from clusterprice.scenario.document import overlay, with_value


def grid_axes(results: xr.Dataset) -> list[str]:
    """The dimensions of the variants and the sweep that are still there."""
    scenario = results.attrs["scenario"]
    return ["variant"] * ("variants" in scenario) + list(scenario.get("sweep", ()))


def position(results: xr.Dataset, dim: str, label: Any) -> int:
    """The label may be given as the command line would have it, such as "0.5" or 17 for "17"."""
    if dim not in results.dims:
        raise InputError(f"{dim}: is no dimension of these results; {suggest(dim, map(str, results.dims))}")
    labels = results[dim].values.tolist()
    readings = [label, str(label), {"true": True, "false": False}.get(str(label).lower(), label)]
    with suppress(ValueError):
        readings.append(float(label))
    for wanted in readings:
        if wanted in labels:
            return int(labels.index(wanted))
    raise InputError(f"{dim}: has no label {label}; {suggest(label, map(str, labels[:40]))}")


def select(results: xr.Dataset, where: Mapping[str, Any]) -> xr.Dataset:
    """Of the grid, a selection is written into the scenario; variables and labels that it leaves empty are dropped."""
    picked = results.isel({dim: position(results, dim, label) for dim, label in where.items()})
    scenario, axes = dict(results.attrs["scenario"]), [axis for axis in grid_axes(results) if axis in where]
    if not axes:
        return picked
    if "variant" in axes:
        scenario = overlay(scenario, scenario.pop("variants").get(picked["variant"].item(), {}))
    for key in (axis for axis in axes if axis != "variant"):
        sweep = {other: labels for other, labels in scenario["sweep"].items() if other != key}
        scenario = with_value(scenario, key.split("."), picked[key].item()) | {"sweep": sweep}
    picked = picked.drop_vars(axes).assign_attrs(scenario=scenario)
    if grid_axes(picked):
        return picked
    if filled := [name for name, values in picked.data_vars.items() if values.notnull().any()]:
        picked = picked[filled]
        for dim in picked.dims:
            picked = picked.dropna(dim, how="all", subset=[name for name in filled if dim in picked[name].dims])
    return picked


def leading_cell(results: xr.Dataset, name: str) -> dict[str, Any]:
    """The labels of the first cell in which a variable has a value."""
    axes = grid_axes(results)
    filled = results[name].notnull().any([dim for dim in results[name].dims if dim not in axes])
    at = np.unravel_index(int(filled.values.argmax()), filled.shape)
    return {axis: results[axis].values.tolist()[place] for axis, place in zip(axes, at, strict=True)}


def in_words(labels: Mapping[str, Any]) -> str:
    return ", ".join(f"{key} = {label}" for key, label in labels.items())
