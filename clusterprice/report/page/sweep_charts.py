"""The headline figures across a sweep, and across variants."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from clusterprice.report.cells import grid_axes, in_words
from clusterprice.report.page.drawing import (
    PLAIN_NUMBERS,
    Chart,
    band,
    bars,
    chart,
    shorten,
    value_and_error,
    with_units,
)
from clusterprice.report.page.study_charts import BANDS
from clusterprice.report.tables import Column
from clusterprice.scenario.with_profit import RATING_LEVELS

_MOST_PANELS = 4
_MOST_LINES = 6
_MOST_VARIANTS = 20
_RATINGS = dict(zip(RATING_LEVELS, ("AAA", "AA", "A", "BBB", "BB", "B"), strict=True))


def grid_charts(results: xr.Dataset, columns: list[Column], cell: dict[str, Any]) -> Iterator[Chart]:
    """Dimensions that a figure has no room for stay at the labels of `cell`."""
    estimated = [column for column in columns if not column.name.endswith("_exact")]
    columns = estimated if len(estimated) <= _MOST_PANELS else [*estimated[:2], *estimated[-2:]]
    swept = sorted(
        (axis for axis in grid_axes(results) if axis != "variant" and results.sizes[axis] > 1),
        key=lambda axis: -results.sizes[axis],
    )
    if swept:
        yield _sweep(results, columns, swept[:2], cell)
    if swept and "solvency_tvar" in results:
        yield _by_rating(results, "contract.leverage" if "contract.leverage" in swept else swept[0], cell)
    if "variant" in results.dims:
        yield _variants(results, columns, swept[0] if swept and results.sizes["variant"] <= _MOST_LINES else None, cell)


def _sweep(results: xr.Dataset, columns: list[Column], shown: list[str], cell: dict[str, Any]) -> Chart:
    held, heat = _held(cell, shown), len(shown) > 1 and results.sizes[shown[1]] > _MOST_LINES
    caption = f"{'' if heat else BANDS} {_at(held)}"
    drawn, panels = chart(f"Across {' and '.join(shown)}", caption, len(columns), height=2.9)
    for axes, column in zip(panels, columns, strict=True):
        value, error = value_and_error(results, column.name, **column.where, **held)
        axes.set(title=column.words, xlabel=shown[0])
        if heat:
            _heat_map(axes, value.transpose(*shown[::-1]).sortby(shown))
            continue
        for place in [{shown[1]: n} for n in range(results.sizes[shown[1]])] if shown[1:] else [{}]:
            band(
                axes, value.isel(place), error.isel(place), str(results[shown[1]].isel(place).item()) if place else None
            )
        axes.set(ylabel=with_units("Value", value))
    if shown[1:] and not heat:
        drawn.figure.legend(
            *panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=_MOST_LINES, title=shown[1]
        )
    return drawn


def _heat_map(axes: Axes, value: xr.DataArray) -> None:
    image = axes.imshow(value.values, origin="lower", aspect="auto", cmap="cividis", interpolation="nearest")
    axes.figure.colorbar(image, label=with_units("Value", value), format=PLAIN_NUMBERS)
    for axis, dim in zip((axes.yaxis, axes.xaxis), value.dims, strict=True):
        ticks = np.unique(np.linspace(0, value.sizes[dim] - 1, 4).round().astype(int))
        labels = value[dim].values[ticks].tolist()
        axis.set_ticks(ticks, [f"{label:,.4g}" if isinstance(label, float) else shorten(label) for label in labels])
    axes.set(ylabel=value.dims[0])
    axes.grid(False)


def _by_rating(results: xr.Dataset, along: str, cell: dict[str, Any]) -> Chart:
    held = _held(cell, [along, "variant"])
    variants = results["variant"].values[:_MOST_LINES].tolist() if "variant" in results.dims else [None]
    drawn, panels = chart(
        f"TVaR of the solvency index by {along} and rating", f"{BANDS} {_at(held)}", len(variants), sharey=True
    )
    for axes, variant in zip(panels, variants, strict=True):
        for level in results["level"].values[:8]:
            words = f"{_RATINGS.get(level, '')} {100 * level:g}%".strip()
            band(axes, *value_and_error(results, "solvency_tvar", level=level, variant=variant, **held), words)
        axes.set(title=shorten(variant or ""), xlabel=along)
    panels[0].set(ylabel="TVaR (share of the amount invested)")
    drawn.figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=6)
    return drawn


def _variants(results: xr.Dataset, columns: list[Column], along: str | None, cell: dict[str, Any]) -> Chart:
    held, names = _held(cell, ["variant", along]), results["variant"].values[1 : 1 + _MOST_VARIANTS].tolist()
    caption = (
        f"{BANDS} They treat the variants as independent, which overstates them, as all share their random numbers."
    )
    height = 2.9 if along else 1.1 + 0.3 * len(names)
    drawn, panels = chart("Differences from the base", f"{caption} {_at(held)}", len(columns), height)
    for axes, column in zip(panels, columns, strict=True):
        value, error = value_and_error(results, column.name, **column.where, **held)
        change = value.sel(variant=names) - value.isel(variant=0, drop=True)
        noise = (error.sel(variant=names) ** 2 + error.isel(variant=0, drop=True) ** 2) ** 0.5
        words = with_units("Variant less base", value)
        if along:
            for name in names:
                band(axes, change.sel(variant=name), noise.sel(variant=name), name)
            axes.axhline(0, color="black", linewidth=0.8, linestyle="-")
        else:
            bars(axes, names, change, noise)
        axes.set(title=column.words, xlabel=along or words, ylabel=along and words)
    if along:
        drawn.figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=_MOST_LINES)
    return drawn


def _held(cell: dict[str, Any], shown: list[Any]) -> dict[str, Any]:
    return {axis: label for axis, label in cell.items() if axis not in shown}


def _at(held: dict[str, Any]) -> str:
    return f"At {in_words(held)}." if held else ""
