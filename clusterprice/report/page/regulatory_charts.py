"""The figures of the standard formula, and of the greatest accumulated deficiency."""

import numpy as np
import xarray as xr
from matplotlib.ticker import MaxNLocator

from clusterprice.report.deficiency import cte_name, some_levels
from clusterprice.report.page.drawing import BANDS, COLOURS, Chart, bars, chart, value_and_error, with_units
from clusterprice.report.standard_formula import BASIC_SCR, BETWEEN_MODULES, LIFE_ROWS, MARKET_ROWS

_MARKET = COLOURS[0]
_LIFE = COLOURS[2]
_DIVERSIFICATION = COLOURS[1]
_TOTAL = "#555555"


def waterfall(results: xr.Dataset) -> Chart:
    steps = [*MARKET_ROWS, *LIFE_ROWS, BETWEEN_MODULES, BASIC_SCR]
    values = []
    errors = []
    colours = []
    for step in steps:
        value, error = value_and_error(results, step.name, **step.where)
        values.append(float(value))
        errors.append(float(error))
        if step.name == "diversification":
            colours.append(_DIVERSIFICATION)
        elif step is BASIC_SCR:
            colours.append(_TOTAL)
        else:
            colours.append(_MARKET if step in MARKET_ROWS else _LIFE)
    starts = np.append(0.0, np.cumsum(values[:-1]))
    # The total stands on its own.
    starts[-1] = 0.0

    caption = f"Each bar starts where the one above it ends. Market risks are blue, and life risks green. {BANDS}"
    drawn, (axes,) = chart("From the risks to the basic SCR", caption, height=0.8 + 0.3 * len(steps))
    axes.use_sticky_edges = False
    bars(axes, [step.heading for step in steps], values, errors, colours, starts)
    axes.set(xlabel=with_units("Capital", results["basic_scr"]))
    return drawn


def years_of_the_peak(results: xr.Dataset) -> Chart:
    caption = "Year 0 stands for the paths that stay at the floor, which is minus today's surrender charges."
    drawn, (axes,) = chart("The year in which the deficiency peaks", caption, height=2.8)
    shares = {"All paths": results["peak_probability"]}
    for level in some_levels(results):
        shares[f"The tail of {cte_name(level)}"] = results["tail_peak_probability"].sel(level=level)
    width = 0.8 / len(shares)
    for number, (words, share) in enumerate(shares.items()):
        offset = (number - (len(shares) - 1) / 2) * width
        axes.bar(results["year"] + offset, 100 * share, width, color=COLOURS[number], label=words)
    axes.set(xlabel="Years from today", ylabel="Share of paths (%)")
    axes.xaxis.set_major_locator(MaxNLocator(8, integer=True))
    drawn.legend_above(axes, ncols=len(shares))
    return drawn
