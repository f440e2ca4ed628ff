"""The figures of fitted models."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator
from scipy.special import ndtri

from clusterprice.models.mortality.lee_carter import LeeCarter
from clusterprice.report.page.drawing import COLOURS, Chart, chart


def regime_probabilities(about: Mapping[str, Any]) -> Iterator[Chart]:
    if len(chances := about.get("regime_probabilities", ())) > 1:
        caption = "Given all the returns. The regimes are in order of volatility, and the calmest takes the rest."
        drawn, (axes,) = chart("The probability of each regime", caption, height=2.6)
        year, month = map(int, about["first"].split("-"))
        years = year + (month - 0.5 + np.arange(len(chances[0]))) / 12
        axes.stackplot(
            years, chances[1:], labels=[f"Regime {n}" for n in range(2, len(chances) + 1)], colors=COLOURS[1:]
        )
        axes.set(xlabel="Year", ylabel="Probability", ylim=(0, 1))
        axes.xaxis.set_major_formatter("{x:.0f}")
        axes.xaxis.set_major_locator(MaxNLocator(10, integer=True))
        drawn.figure.legend(loc="outside upper center", ncols=3)
        yield drawn


def lee_carter(table: Mapping[str, Any], whose: str = "") -> Iterator[Chart]:
    """Of a `[mortality]` table, or of each sex's."""
    for sex in ("male", "female"):
        yield from lee_carter(table[sex], f", {sex}") if sex in table else ()
    if table.get("model") != "lee-carter" or not {"drift", "volatility"} <= table.keys():
        return
    model = LeeCarter.model_construct(**table)
    caption = "Above the last fitted age the curves are Coale and Kisker's closure. The fan holds 50, 80 and 95%."
    drawn, (level, slope, index) = chart(f"Lee-Carter parameters and forecast{whose}", caption, 3, height=2.8)
    ages, years = model.first_age + np.arange(len(model.log_rate)), model.first_year + np.arange(len(model.index))
    level.plot(ages, model.log_rate)
    level.set(xlabel="Age (years)", ylabel="Mean log of the yearly death rate")
    slope.plot(ages, model.sensitivity)
    slope.set(xlabel="Age (years)", ylabel="Sensitivity (per unit of the index)")
    ahead = np.arange(95)
    central = model.central_index(years[-1] + ahead)
    index.plot(years, model.index)
    index.plot(years[-1] + ahead, central, color=COLOURS[1])
    for share in (0.5, 0.8, 0.95):
        reach = ndtri((1 + share) / 2) * model.volatility * np.sqrt(ahead)
        index.fill_between(
            years[-1] + ahead, central - reach, central + reach, color=COLOURS[1], alpha=0.15, linewidth=0
        )
    index.set(xlabel="Year", ylabel="Mortality index")
    index.xaxis.set_major_formatter("{x:.0f}")
    yield drawn
