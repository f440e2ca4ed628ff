"""The figures of one cell. Each is drawn if the results have its variables."""

from collections.abc import Iterator

import matplotlib
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from clusterprice.report.book import FLOW_HEADINGS, flows_that_occur, has_any
from clusterprice.report.page.drawing import (
    BANDS,
    COLOURS,
    Chart,
    band,
    bars,
    chart,
    value_and_error,
    with_units,
    zero_line,
)
from clusterprice.report.page.regulatory_charts import waterfall, years_of_the_peak
from clusterprice.report.profit_sharing import SPLIT

_INFORMATION = {"initial": "On today's information", "future": "On future information (mean)"}
_OTHER_PARTS = {
    "Guarantees": "guarantee_value",
    "Expenses": "expense_value",
    "Rider fees": "fee_value",
    "Other income": "income_value",
    "Guaranteed benefit": "guaranteed_benefit_exact",
    "Default option": "default_option",
}
# These are left out where they are zero.
_LESSER_PARTS = ("expense_value", "income_value")
# Every other part of a contract's value is the insurer's.
_POLICYHOLDERS_PARTS = (
    "guarantee_value",
    "expense_value",
    "guaranteed_benefit_exact",
    "minimum_guarantee",
    "profit_share",
    "terminal_bonus",
)
_BY_POINT = {"allocated_tvar": "Allocated TVaR", "guarantee_value_by_point": "Value of the guarantees"}
_INCOME = ("rider_fees", "other_income")
_BLUE = COLOURS[0]
_ORANGE = COLOURS[1]
# As in the other charts, costs are cool and income is warm.
_COLOUR_OF_FLOW = {
    "death": "#56B4E9",
    "withdrawal": _BLUE,
    "maturity": "#009E73",
    "expenses": "#999999",
    "rider_fees": _ORANGE,
    "other_income": "#F0C05A",
}
_MOST_YEARS = 6
_MOST_PARETO_BOOKS = 7
_MOST_MODEL_POINTS = 15


def cell_charts(results: xr.Dataset) -> Iterator[Chart]:
    chart_of_variable = {
        "cost_quantile": _hedged_against_unhedged,
        "reserve": _reserves_and_capital,
        "tsl_quantile": _future_distributions,
        "pareto_capital_exact": _pareto,
        "basic_scr": waterfall,
        "deficiency_quantile": _deficiency,
        "peak_probability": years_of_the_peak,
        "loss_quantile": _one_year_loss,
        "solvency_index_quantile": _solvency_index,
        "terminal_bonus": _split,
        "fee_value": _split,
        "cash_flow": _run_off,
        "surrenders": _surrenders,
        "proxy_liability": _proxy,
        "model_point": _model_points,
    }
    for name, draw in chart_of_variable.items():
        if name in results.variables:
            yield draw(results)


def _reserves_and_capital(results: xr.Dataset) -> Chart:
    caption = f"Capital is the total solvency level less the reserve. {BANDS}"
    drawn, (left, right) = chart("Reserves and capital by year", caption, panels=2)
    for axes, name in ((left, "reserve"), (right, "capital")):
        for information in results["information"].values:
            value, error = value_and_error(results, name, information=information)
            band(axes, value, error, _INFORMATION[information])
        axes.set(xlabel="Years from today", ylabel=with_units(name.capitalize(), results[name]))
    drawn.legend_above(left, ncols=2)
    return drawn


def _future_distributions(results: xr.Dataset) -> Chart:
    caption = "Each curve is one later year's distribution on future information. The vertical line is today's value."
    drawn, (left, right) = chart("Distributions of future solvency levels and reserves", caption, panels=2, sharey=True)
    years = _some_later_years(results)
    shades = np.linspace(0, 0.85, len(years))
    for axes, name, words in ((left, "tsl", "Total solvency level"), (right, "reserve", "Reserve")):
        for year, shade in zip(years, shades, strict=True):
            quantiles = results[f"{name}_quantile"].sel(year=year)
            colour = matplotlib.colormaps["viridis"](shade)
            axes.plot(quantiles, results["probability"], color=colour, linestyle="-", label=f"Year {year}")
        today = float(results[name].sel(information="initial", year=0))
        axes.axvline(today, color="black", linestyle="--", label="Today")
        axes.set(xlabel=with_units(words, results[name]))
    left.set(ylabel="Cumulative probability")
    right.legend(loc="lower right")
    return drawn


def _some_later_years(results: xr.Dataset) -> list[int]:
    """A few of the years after today, ever further apart."""
    last_year = max(int(results["year"].max()), 1)
    years = sorted({round(year) for year in np.geomspace(1, last_year, _MOST_YEARS)})
    later_year_count = results.sizes["year"] - 1
    return years[:later_year_count]


def _hedged_against_unhedged(results: xr.Dataset) -> Chart:
    drawn, (axes,) = chart("Hedged against unhedged cost", f"The steeper the curve, the more certain the cost. {BANDS}")
    for approach, words in (("actuarial", "Unhedged"), ("financial", "Hedged")):
        value, error = value_and_error(results, "cost_quantile", approach=approach)
        _distribution(axes, value, error, words)
    axes.set(xlabel=with_units("Discounted cost", results["cost_mean"]))
    axes.legend(loc="lower right")
    return drawn


def _one_year_loss(results: xr.Dataset) -> Chart:
    measures = {"VaR": "loss_var", "TVaR": "loss_tvar"}
    return _distribution_and_tail(results, "loss_quantile", measures, words="One-year loss", tail_words="Loss")


def _deficiency(results: xr.Dataset) -> Chart:
    measures = {"CTE": "deficiency_cte"}
    return _distribution_and_tail(
        results, "deficiency_quantile", measures, words="Greatest deficiency", tail_words="CTE"
    )


def _solvency_index(results: xr.Dataset) -> Chart:
    measures = {"VaR": "solvency_var", "TVaR": "solvency_tvar"}
    return _distribution_and_tail(
        results, "solvency_index_quantile", measures, words="Solvency index", tail_words="Fall in the index"
    )


def _distribution_and_tail(
    results: xr.Dataset, quantiles: str, measures: dict[str, str], words: str, tail_words: str
) -> Chart:
    """The variable `quantiles` on the left, and the variable of each risk measure by level on the right."""
    drawn, (left, right) = chart(f"{words}: its distribution and its tail", BANDS, panels=2)
    value, error = value_and_error(results, quantiles)
    _distribution(left, value, error)
    left.set(xlabel=with_units(words, results[quantiles]))

    # As words, the levels are evenly spaced.
    by_level = results.sortby("level")
    by_level["level"] = [f"{100 * level:g}" for level in by_level["level"].values]
    for measure, name in measures.items():
        value, error = value_and_error(by_level, name)
        band(right, value, error, measure)
    right.set(xlabel="Confidence level (%)", ylabel=with_units(tail_words, results[quantiles]))
    right.margins(x=0.2)
    if len(measures) > 1:
        right.legend()
    return drawn


def _distribution(axes: Axes, value: xr.DataArray, error: xr.DataArray, label: str | None = None) -> None:
    """Draw a distribution function from its quantiles, with two standard errors on each side."""
    probability = value["probability"]
    (line,) = axes.plot(value, probability, label=label)
    reach = 2 * error
    axes.fill_betweenx(probability, value - reach, value + reach, color=line.get_color(), alpha=0.18, linewidth=0)
    axes.set(ylabel="Cumulative probability")


def _split(results: xr.Dataset) -> Chart:
    parts = {words: name for words, name in (_OTHER_PARTS | SPLIT).items() if name in results}
    parts = {words: name for words, name in parts.items() if name not in _LESSER_PARTS or has_any(results, name)}
    values = []
    errors = []
    colours = []
    for name in parts.values():
        value, error = value_and_error(results, name)
        values.append(float(value))
        errors.append(float(error))
        colours.append(_BLUE if name in _POLICYHOLDERS_PARTS else _ORANGE)
    caption = "Blue parts go to the policyholder, and orange ones to the insurer."
    if "expense_value" in parts.values():
        caption = "Blue parts are the insurer's costs, and orange ones its income."
    if "default_option" in results:
        caption += " The terminal bonus is the whole surplus, before its rate."
    drawn, (axes,) = chart("The split of the contract's value", caption, height=0.8 + 0.35 * len(parts))
    bars(axes, list(parts), values, errors, colours)
    axes.set(xlabel="Value today (currency)")
    return drawn


def _run_off(results: xr.Dataset) -> Chart:
    caption = (
        "Means on risk-neutral paths, not discounted. Costs stand above the line and income below it. "
        "What is in force is counted at each year's start."
    )
    drawn, (left, right) = chart("The run-off", caption, panels=2)
    years = results["year"].values
    stacked = {1: np.zeros(len(years)), -1: np.zeros(len(years))}
    for flow in flows_that_occur(results):
        sign = -1 if flow in _INCOME else 1
        amounts = sign * results["cash_flow"].sel(flow=flow).values
        words = FLOW_HEADINGS[flow].replace("\n", " ")
        left.bar(years, amounts, bottom=stacked[sign], color=_COLOUR_OF_FLOW[flow], label=words)
        stacked[sign] += amounts
    zero_line(left)
    left.set(xlabel="Year", ylabel=with_units("Cash flow", results["cash_flow"]))
    left.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    if flows_that_occur(results):
        drawn.legend_above(left, ncols=3)

    for name, words in (("lives_in_force", "Lives"), ("funds_in_force", "Funds")):
        today = float(results[name].isel(year=0)) if name in results else 0
        if today:
            value, error = value_and_error(results, name)
            band(right, 100 * value / today, 100 * error / abs(today), words)
            right.legend()
    right.set(xlabel="Year", ylabel="In force (% of today)")
    return drawn


def _surrenders(results: xr.Dataset) -> Chart:
    drawn, (axes,) = chart("Surrenders by year", f"Under the risk-neutral measure. {BANDS}", height=2.6)
    share, error = value_and_error(results, "surrenders")
    band(axes, 100 * share, 100 * error)
    axes.set(xlabel="Years from today", ylabel="Share of today's policies (%)")
    return drawn


def _pareto(results: xr.Dataset) -> Chart:
    caption = "Each book has the guarantee's expected claims in every year."
    drawn, (axes,) = chart("Capital beside a non-life book", caption)
    value, error = value_and_error(results, "capital", information="initial")
    band(axes, value, error, "The guarantee")
    for index in results["pareto_index"].values[:_MOST_PARETO_BOOKS]:
        value, error = value_and_error(results, "pareto_capital_exact", pareto_index=index)
        band(axes, value, error, f"Pareto, index {index:g}")
    axes.set(xlabel="Years from today", ylabel="Capital (currency)")
    axes.legend()
    return drawn


def _proxy(results: xr.Dataset) -> Chart:
    drawn, (axes,) = chart("The proxy's error", f"At outcomes that it was not fitted to. {BANDS}", height=2.6)
    nested, error = value_and_error(results, "nested_liability")
    axes.errorbar(nested, results["proxy_liability"] - nested, 2 * error, marker="o", markersize=3, linestyle="")
    zero_line(axes)
    axes.set(xlabel="Nested liability after a year (currency)", ylabel="Proxy less nested (currency)")
    return drawn


def _model_points(results: xr.Dataset) -> Chart:
    name = next(name for name in _BY_POINT if name in results)
    words = _BY_POINT[name]
    where: dict[str, str | float] = {}
    if "level" in results.dims:
        level = float(results["level"].max())
        where["level"] = level
        words += f" at {100 * level:g}%"
    if "approach" in results.dims:
        where["approach"] = "actuarial"
        words += ", unhedged"
    value, error = value_and_error(results, name, **where)
    largest = np.argsort(-value.values, kind="stable")[:_MOST_MODEL_POINTS]
    caption = BANDS
    if value.size > len(largest):
        caption = f"The largest {len(largest)} of {value.size:,}. {BANDS}"
    drawn, (axes,) = chart(f"{_BY_POINT[name]} by model point", caption, height=0.8 + 0.28 * len(largest))
    bars(axes, value["model_point"].values[largest].tolist(), value[largest], error[largest])
    axes.set(xlabel=f"{words} (currency)")
    return drawn
