"""The tables of the greatest accumulated deficiency."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from clusterprice.report.tables import Column, Table, by_group, by_label

_MOST_LEVELS = 4
_PROBABILITIES_SHOWN = [0.01, 0.1, 0.25, 0.5, 0.7, 0.9, 0.95, 0.99, 0.995]


def cte_name(level: float) -> str:
    return f"CTE{100 * level:g}"


def some_levels(results: xr.Dataset) -> list[float]:
    """All of them, or of many the lowest and the highest."""
    levels = sorted(results["level"].values.tolist())
    return levels if len(levels) <= _MOST_LEVELS else [levels[0], levels[-1]]


def headline(results: xr.Dataset) -> Iterator[Column]:
    for level in some_levels(results):
        yield Column(cte_name(level), "deficiency_cte", {"level": level})
    yield Column("Mean", "deficiency_mean")


def details(results: xr.Dataset) -> Iterator[Table]:
    if results.sizes["level"] > _MOST_LEVELS:
        yield by_label(results, "The tails", "level", [Column("CTE", "deficiency_cte")])
    quantiles = results.sel(probability=_PROBABILITIES_SHOWN)
    title = "The distribution of the greatest deficiency"
    yield by_label(quantiles, title, "probability", [Column("Quantile", "deficiency_quantile")])
    yield from by_group(results, list(headline(results)))
    yield _years_of_the_peak(results)


def checks(results: xr.Dataset) -> Iterator[str]:
    on_the_floor = results["peak_probability"].sel(year=0)
    if not on_the_floor.any():
        yield "On no path is the deficiency at its floor, which is minus today's surrender charges."
        return
    share = f"{'up to ' if on_the_floor.size > 1 else ''}{100 * float(on_the_floor.max()):.3g}%"
    yield f"On {share} of the paths the deficiency is at its floor, which is minus today's surrender charges."


def _years_of_the_peak(results: xr.Dataset) -> Table:
    columns = [Column("All paths", "peak_probability")]
    for level in some_levels(results):
        columns.append(Column(f"The tail\nof {cte_name(level)}", "tail_peak_probability", {"level": level}))
    years_with_a_peak = results.isel(year=np.flatnonzero(results["peak_probability"].values > 0))
    table = by_label(years_with_a_peak, "The share of paths whose deficiency peaks in each year", "year", columns)
    table.notes.append("Year 0 stands for the floor. A year in which no path peaks is left out.")
    return table
