"""The figures of one cell. Each is drawn if the results have its variables."""

from collections.abc import Iterator

import matplotlib
import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from clusterprice.report.page.drawing import COLOURS, Chart, band, bars, chart, value_and_error, with_units
from clusterprice.report.profit_sharing import SPLIT

BANDS = "Bands and bars span two standard errors."
_INFORMATION = {"initial": "On today's information", "future": "On future information (mean)"}
_OTHER_PARTS = {
    "Guarantees": "guarantee_value",
    "Rider fees": "fee_value",
    "Guaranteed benefit": "guaranteed_benefit_exact",
    "Default option": "default_option",
}
_BY_POINT = {"allocated_tvar": "Allocated TVaR", "guarantee_value_by_point": "Value of the guarantees"}


def cell_charts(results: xr.Dataset) -> Iterator[Chart]:
    for needs, draw in (
        ("cost_quantile", _hedged_against_unhedged),
        ("reserve", _reserves_and_capital),
        ("tsl_quantile", _future_distributions),
        ("pareto_capital_exact", _pareto),
        ("loss_quantile", _one_year),
        ("solvency_index_quantile", _one_year),
        ("terminal_bonus", _split),
        ("fee_value", _split),
        ("surrenders", _surrenders),
        ("proxy_liability", _proxy),
        ("model_point", _model_points),
    ):
        if needs in results.variables:
            yield draw(results)


def _reserves_and_capital(results: xr.Dataset) -> Chart:
    drawn, panels = chart(
        "Reserves and capital by year", f"Capital is the total solvency level less the reserve. {BANDS}", 2
    )
    for axes, name in zip(panels, ("reserve", "capital"), strict=True):
        for information in results["information"].values:
            band(axes, *value_and_error(results, name, information=information), _INFORMATION[information])
        axes.set(xlabel="Years from today", ylabel=with_units(name.capitalize(), results[name]))
    drawn.figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=2)
    return drawn


def _future_distributions(results: xr.Dataset) -> Chart:
    caption = "Each curve is one later year's distribution on future information. The vertical line is today's value."
    drawn, panels = chart("Distributions of future solvency levels and reserves", caption, 2, sharey=True)
    years = np.unique(np.geomspace(1, max(int(results["year"].max()), 1), 6).round().astype(int))[
        : results.sizes["year"] - 1
    ]
    for axes, (name, words) in zip(panels, (("tsl", "Total solvency level"), ("reserve", "Reserve")), strict=True):
        for year, shade in zip(years, np.linspace(0, 0.85, len(years)), strict=True):
            quantiles, colour = results[f"{name}_quantile"].sel(year=year), matplotlib.colormaps["viridis"](shade)
            axes.plot(quantiles, results["probability"], color=colour, linestyle="-", label=f"Year {year}")
        axes.axvline(
            float(results[name].sel(information="initial", year=0)), color="black", linestyle="--", label="Today"
        )
        axes.set(xlabel=with_units(words, results[name]))
    panels[0].set(ylabel="Cumulative probability")
    panels[1].legend(loc="lower right")
    return drawn


def _hedged_against_unhedged(results: xr.Dataset) -> Chart:
    drawn, (axes,) = chart("Hedged against unhedged cost", f"The steeper the curve, the more certain the cost. {BANDS}")
    for approach, words in (("actuarial", "Unhedged"), ("financial", "Hedged")):
        _distribution(axes, *value_and_error(results, "cost_quantile", approach=approach), words)
    axes.set(xlabel=with_units("Discounted cost", results["cost_mean"]))
    axes.legend(loc="lower right")
    return drawn


def _one_year(results: xr.Dataset) -> Chart:
    loss = "loss_quantile" in results
    prefix, quantiles, words = (
        ("loss", "loss_quantile", "One-year loss")
        if loss
        else ("solvency", "solvency_index_quantile", "Solvency index")
    )
    drawn, (left, right) = chart(f"{words}: its distribution and its tail", BANDS, 2)
    _distribution(left, *value_and_error(results, quantiles))
    left.set(xlabel=with_units(words, results[quantiles]))
    by_level = results.sortby("level")
    by_level["level"] = [f"{100 * level:g}" for level in by_level["level"].values]
    for measure in ("VaR", "TVaR"):
        band(right, *value_and_error(by_level, f"{prefix}_{measure.lower()}"), measure)
    right.set(
        xlabel="Confidence level (%)", ylabel=with_units("Loss" if loss else "Fall in the index", results[quantiles])
    )
    right.margins(x=0.2)
    right.legend()
    return drawn


def _distribution(axes: Axes, value: xr.DataArray, error: xr.DataArray, label: str | None = None) -> None:
    (line,) = axes.plot(value, value["probability"], label=label)
    axes.fill_betweenx(
        value["probability"], value - 2 * error, value + 2 * error, color=line.get_color(), alpha=0.18, linewidth=0
    )
    axes.set(ylabel="Cumulative probability")


def _split(results: xr.Dataset) -> Chart:
    parts = {words: name for words, name in (_OTHER_PARTS | SPLIT).items() if name in results}
    insurers = [name in list(SPLIT.values())[3:] or name in ("fee_value", "default_option") for name in parts.values()]
    caption = "Blue parts go to the policyholder, and orange ones to the insurer."
    caption += " The terminal bonus is the whole surplus, before its rate." * ("default_option" in results)
    drawn, (axes,) = chart("The split of the contract's value", caption, height=0.8 + 0.35 * len(parts))
    values, errors = np.array([value_and_error(results, name) for name in parts.values()]).T
    bars(axes, list(parts), values, errors, [COLOURS[insurer] for insurer in insurers])
    axes.set(xlabel="Value today (currency)")
    return drawn


def _surrenders(results: xr.Dataset) -> Chart:
    drawn, (axes,) = chart("Surrenders by year", f"Under the risk-neutral measure. {BANDS}", height=2.6)
    share, error = value_and_error(results, "surrenders")
    band(axes, 100 * share, 100 * error)
    axes.set(xlabel="Years from today", ylabel="Share of today's policies (%)")
    return drawn


def _pareto(results: xr.Dataset) -> Chart:
    drawn, (axes,) = chart(
        "Capital beside a non-life book", "Each book has the guarantee's expected claims in every year."
    )
    band(axes, *value_and_error(results, "capital", information="initial"), "The guarantee")
    for index in results["pareto_index"].values[:7]:
        band(axes, *value_and_error(results, "pareto_capital_exact", pareto_index=index), f"Pareto, index {index:g}")
    axes.set(xlabel="Years from today", ylabel="Capital (currency)")
    axes.legend()
    return drawn


def _proxy(results: xr.Dataset) -> Chart:
    drawn, (axes,) = chart("The proxy's error", f"At outcomes that it was not fitted to. {BANDS}", height=2.6)
    nested, error = value_and_error(results, "nested_liability")
    axes.errorbar(nested, results["proxy_liability"] - nested, 2 * error, marker="o", markersize=3, linestyle="")
    axes.axhline(0, color="black", linewidth=0.8, linestyle="-")
    axes.set(xlabel="Nested liability after a year (currency)", ylabel="Proxy less nested (currency)")
    return drawn


def _model_points(results: xr.Dataset) -> Chart:
    name = next(name for name in _BY_POINT if name in results)
    level = {"level": float(results["level"].max())} if "level" in results.dims else {}
    value, error = value_and_error(results, name, approach="actuarial", **level)
    largest = np.argsort(-value.values, kind="stable")[:15]
    caption = f"The largest {len(largest)} of {value.size:,}. " * (value.size > len(largest)) + BANDS
    drawn, (axes,) = chart(f"{_BY_POINT[name]} by model point", caption, height=0.8 + 0.28 * len(largest))
    bars(axes, value["model_point"].values[largest].tolist(), value[largest], error[largest])
    words = (
        _BY_POINT[name]
        + (f" at {100 * level['level']:g}%" if level else "")
        + ", unhedged" * ("approach" in results.dims)
    )
    axes.set(xlabel=f"{words} (currency)")
    return drawn
