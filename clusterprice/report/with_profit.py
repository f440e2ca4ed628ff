"""The tables of the studies of with-profit contracts."""

from collections.abc import Iterator

import xarray as xr

from clusterprice.report.nested_checks import bias_check
from clusterprice.report.tables import Column, Table, by_label, entry, formula_check

_MOMENTS = {
    "Esscher parameter": "esscher_parameter_exact",
    "Mean rate of growth": "growth_rate_exact",
    "Mean log return": "log_return_mean_exact",
    "Variance": "log_return_variance_exact",
    "Skewness": "log_return_skewness_exact",
    "Excess kurtosis": "log_return_kurtosis_exact",
}


def headline(results: xr.Dataset) -> Iterator[Column]:
    yield Column("Guaranteed\nbenefit, exact", "guaranteed_benefit_exact")
    yield Column("Terminal\nbonus", "terminal_bonus")
    yield Column("Default\noption", "default_option")
    yield Column("Fair\nbonus rate", "fair_bonus_rate")
    yield Column("Policyholders'\nvalue", "policyholder_value")
    if "level" in results.dims:
        level = float(results["level"][0])
        yield Column("Risk-bearing\ncapital today", "risk_bearing_capital")
        yield Column(f"TVaR of the\nindex at {100 * level:g}%", "solvency_tvar", {"level": level})


def details(results: xr.Dataset) -> Iterator[Table]:
    if "level" in results.dims:
        columns = [Column("VaR", "solvency_var"), Column("TVaR", "solvency_tvar")]
        yield by_label(results, "The fall in risk-bearing capital, over the amount invested", "level", columns)
    rows = [[words, entry(results, name)] for words, name in _MOMENTS.items() if name in results]
    if rows:
        yield Table("The fund's real-world year", ["", ""], rows)


def checks(results: xr.Dataset) -> Iterator[str]:
    yield from formula_check("guaranteed benefit", results, "guaranteed_benefit", "guaranteed_benefit_exact")
    yield from bias_check("VaR", results, "solvency_var", is_taken_off=False)
