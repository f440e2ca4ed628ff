"""One look for every figure, and figures as inline SVG."""

import io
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
PLAIN_NUMBERS = FuncFormatter(lambda value, _: f"{value:z,.10g}" if abs(value) > 1e-12 else "0")


@dataclass
class Chart:
    title: str
    caption: str
    figure: Figure

    def svg(self, number: int) -> str:
        text = io.StringIO()
        with matplotlib.rc_context(_STYLE | {"svg.hashsalt": str(number)}):
            self.figure.savefig(
                text, format="svg", dpi=110, metadata=dict.fromkeys(("Date", "Creator", "Format", "Type"))
            )
        # Ids are page-wide, and matplotlib numbers its groups from 1 in every figure.
        return re.sub(r'<g id="[^"]*"', "<g", text.getvalue()[text.getvalue().index("<svg") :])


@contextmanager
def style() -> Iterator[None]:
    with matplotlib.rc_context(_STYLE):
        yield


def chart(title: str, caption: str, panels: int = 1, height: float = 3.2, **options: Any) -> tuple[Chart, list[Axes]]:
    across = min(panels, 2 if panels == 4 else 3)
    down = -(-panels // across)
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
    units = {"1": "ratio", "year": "years"}.get(array.attrs["units"], array.attrs["units"])
    return f"{words} ({units})"


def value_and_error(results: xr.Dataset, name: str, **where: Any) -> tuple[xr.DataArray, xr.DataArray]:
    value = results[name].sel({dim: label for dim, label in where.items() if dim in results[name].dims})
    error = results.get(f"{name}_se", xr.zeros_like(results[name]))
    return value, error.sel({dim: label for dim, label in where.items() if dim in error.dims})


def band(axes: Axes, value: xr.DataArray, error: xr.DataArray, label: str | None = None) -> None:
    """A line along the one dimension, with two standard errors on each side. Labels that are words get error bars."""
    labels = value[value.dims[0]].values
    if labels.dtype.kind not in "iuf":
        axes.errorbar(
            np.arange(len(labels)),
            value,
            2 * error,
            marker="o",
            linestyle="",
            capsize=3,
            label=label and shorten(label),
        )
        axes.set_xticks(np.arange(len(labels)), [shorten(text) for text in labels], rotation=30 * (len(labels) > 4))
        return
    # A page shows no more than this many points, and each costs bytes.
    order = np.argsort(labels)[np.unique(np.linspace(0, len(labels) - 1, 300).round().astype(int))]
    x, y, reach = labels[order], value.values[order], 2 * error.values[order]
    (line,) = axes.plot(x, y, marker="o" if len(x) < 13 else "", markersize=3, label=label and shorten(label))
    axes.fill_between(x, y - reach, y + reach, color=line.get_color(), alpha=0.18, linewidth=0)
    if labels.dtype.kind != "f":
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))


def bars(axes: Axes, names: list[str], values: Any, errors: Any, colours: Any = COLOURS[0]) -> None:
    """Horizontal, with the first on top."""
    axes.barh(np.arange(len(names)), values, xerr=2 * np.asarray(errors), color=colours, height=0.6)
    axes.set_yticks(np.arange(len(names)), [shorten(name) for name in names])
    axes.set_ylim(len(names) - 0.5, -0.5)
    axes.axvline(0, color="black", linewidth=0.8, linestyle="-")
    axes.grid(False, axis="y")


def shorten(label: object) -> str:
    """A legend leaves out a label that starts with an underscore, so such a one gets a space."""
    text = "".join(letter if letter.isprintable() else " " for letter in str(label))
    return (" " * text.startswith("_")) + (text if len(text) <= 40 else f"{text[:39]}…")
