"""One look for every figure, and figures as inline SVG."""

import io
import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import matplotlib
import numpy as np
import xarray as xr
from cycler import cycler
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from clusterprice.arrays import IntArray
from clusterprice.report.tables import labels_for

# Okabe and Ito's palette, which colour-blind readers can tell apart; the dashes serve in black and white.
COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999"]
_DASHES = ["-", "--", "-.", ":"] * 2
_STYLE: Any = {
    "svg.fonttype": "none",
    "text.parse_math": False,
    "font.family": "sans-serif",
    "font.sans-serif": ["DejaVu Sans"],
    "font.size": 9,
    "axes.titlesize": 9.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#E6E6E6",
    "legend.frameon": False,
    "axes.prop_cycle": cycler(color=COLOURS, linestyle=_DASHES),
}
_NO_METADATA = {"Date": None, "Creator": None, "Format": None, "Type": None}
# A page shows no more than this many points of a line, and each costs bytes.
_MOST_POINTS = 300
_MOST_MARKED_POINTS = 12
_LONGEST_LABEL = 40

PLAIN_NUMBERS = FuncFormatter(lambda value, _: f"{value:z,.10g}" if abs(value) > 1e-12 else "0")
BANDS = "Bands and bars span two standard errors."


@dataclass
class Chart:
    """A figure, with the title and the caption that the page puts above it."""

    title: str
    caption: str
    figure: Figure

    def svg(self, number: int) -> str:
        """The figure as an SVG element. `number` keeps its ids apart from those of the page's other figures."""
        file = io.StringIO()
        with matplotlib.rc_context(_STYLE | {"svg.hashsalt": str(number)}):
            self.figure.savefig(file, format="svg", dpi=110, metadata=_NO_METADATA)
        text = file.getvalue()
        element = text[text.index("<svg") :]
        # Ids are page-wide, and matplotlib numbers its groups from 1 in every figure.
        return re.sub(r'<g id="[^"]*"', "<g", element)

    def legend_above(self, panel: Axes, **options: Any) -> None:
        """Give all the panels one legend, which names the lines of this panel."""
        handles, labels = panel.get_legend_handles_labels()
        self.figure.legend(handles, labels, loc="outside upper center", **options)


@contextmanager
def style() -> Iterator[None]:
    with matplotlib.rc_context(_STYLE):
        yield


def chart(title: str, caption: str, panels: int = 1, height: float = 3.2, **options: Any) -> tuple[Chart, list[Axes]]:
    """An empty chart and its panels, in rows of up to three. `height` is that of a row, in inches."""
    across = 2 if panels == 4 else min(panels, 3)
    down = math.ceil(panels / across)
    figure = Figure(figsize=(8.2, height * down), layout="constrained")
    grid = list(figure.subplots(down, across, squeeze=False, **options).ravel())
    for axes in grid:
        axes.xaxis.set_major_formatter(PLAIN_NUMBERS)
        axes.yaxis.set_major_formatter(PLAIN_NUMBERS)
        axes.xaxis.set_major_locator(MaxNLocator(7 - across))
    for spare in grid[panels:]:
        spare.remove()
    return Chart(title, caption, figure), grid[:panels]


def with_units(words: str, array: xr.DataArray) -> str:
    """The label of an axis: the words, and then the array's units."""
    units = array.attrs["units"]
    readable = {"1": "ratio", "year": "years"}.get(units, units)
    return f"{words} ({readable})"


def value_and_error(results: xr.Dataset, name: str, **where: Any) -> tuple[xr.DataArray, xr.DataArray]:
    """A variable and its standard error at some labels. Those of dimensions that it lacks are ignored."""
    value = results[name]
    error = results.get(f"{name}_se", xr.zeros_like(value))
    return value.sel(labels_for(value, where)), error.sel(labels_for(error, where))


def evenly_spread(count: int, most: int) -> IntArray:
    """At most so many of the places from 0 to `count - 1`, with both ends among them."""
    return np.unique(np.linspace(0, count - 1, most).round().astype(np.int64))


def band(axes: Axes, value: xr.DataArray, error: xr.DataArray, label: str | None = None) -> None:
    """Draw a line along the one dimension, with two standard errors on each side. Along words, draw error bars."""
    if label:
        label = shorten(label)
    along = value[value.dims[0]].values
    if not np.issubdtype(along.dtype, np.number):
        places = np.arange(len(along))
        axes.errorbar(places, value, 2 * error, marker="o", linestyle="", capsize=3, label=label)
        axes.set_xticks(places, [shorten(text) for text in along], rotation=30 if len(along) > 4 else 0)
        return
    shown = np.argsort(along)[evenly_spread(len(along), _MOST_POINTS)]
    x = along[shown]
    y = value.values[shown]
    reach = 2 * error.values[shown]
    marker = "o" if len(x) <= _MOST_MARKED_POINTS else ""
    (line,) = axes.plot(x, y, marker=marker, markersize=3, label=label)
    axes.fill_between(x, y - reach, y + reach, color=line.get_color(), alpha=0.18, linewidth=0)
    if np.issubdtype(along.dtype, np.integer):
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))


def bars(axes: Axes, names: list[str], values: Any, errors: Any, colours: Any = COLOURS[0], starts: Any = 0) -> None:
    """Draw horizontal bars with two standard errors on each side, the first on top."""
    places = np.arange(len(names))
    axes.barh(places, values, left=starts, xerr=2 * np.asarray(errors), color=colours, height=0.6)
    axes.set_yticks(places, [shorten(name) for name in names])
    axes.set_ylim(len(names) - 0.5, -0.5)
    axes.axvline(0, color="black", linewidth=0.8, linestyle="-")
    axes.grid(False, axis="y")


def zero_line(axes: Axes) -> None:
    axes.axhline(0, color="black", linewidth=0.8, linestyle="-")


def shorten(label: object) -> str:
    """A user's label as text that a figure can show."""
    text = "".join(letter if letter.isprintable() else " " for letter in str(label))
    if len(text) > _LONGEST_LABEL:
        text = text[: _LONGEST_LABEL - 1] + "…"
    # A legend leaves out a label that starts with an underscore.
    if text.startswith("_"):
        return f" {text}"
    return text
