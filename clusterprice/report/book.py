"""The tables of the fair value and the one-year loss of a book of monthly policies."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import xarray as xr

from clusterprice.report.market_checks import martingale_tests
from clusterprice.report.nested_checks import bias_check, most_of, sample_remarks
from clusterprice.report.numbers import exact
from clusterprice.report.tables import Column, Table, by_group, by_label, entry, formula_check, largest_points

FLOW_HEADINGS = {
    "death": "Death\nclaims",
    "withdrawal": "Withdrawal\nclaims",
    "maturity": "Maturity\nclaims",
    "expenses": "Expenses",
    "rider_fees": "Rider fees",
    "other_income": "Other\nincome",
}
_PARTS = {
    "guarantee_value": "Guarantees",
    "expense_value": "Expenses",
    "fee_value": "Rider fees",
    "income_value": "Other income",
}
_GREEKS = {
    "Delta, per 100% of the index": "delta",
    "Vega, per 100% of volatility": "vega",
    "Rho, per 100% of rate": "rho",
}


def headline(results: xr.Dataset) -> Iterator[Column]:
    yield Column("Guarantees'\nvalue", "guarantee_value")
    yield Column("Guarantees'\nvalue, exact", "guarantee_value_exact")
    if has_any(results, "expense_value"):
        yield Column("Expenses'\nvalue", "expense_value")
    yield Column("Rider fees'\nvalue", "fee_value")
    if has_any(results, "income_value"):
        yield Column("Other income's\nvalue", "income_value")
    yield Column("Insurer's\nvalue", "insurer_value")
    yield Column("Liability", "liability")
    if "level" in results.dims:
        level = float(results["level"].max())
        yield Column(f"VaR of the\nloss at {100 * level:g}%", "loss_var", {"level": level})


def details(results: xr.Dataset) -> Iterator[Table]:
    yield from _sensitivities(results)
    parts = [Column(words, name) for name, words in _PARTS.items() if has_any(results, name)]
    liability = Column("Liability", "liability")
    if "level" in results.dims:
        yield by_label(results, "The one-year loss", "level", [Column("VaR", "loss_var"), Column("TVaR", "loss_tvar")])
        highest = {"level": float(results["level"].max())}
        allocated = Column(f"Allocated TVaR\nat {100 * highest['level']:g}%", "allocated_tvar", highest)
        yield from by_group(results, [*parts, liability, allocated])
        yield from largest_points(results, [allocated, Column("Liability", "liability_by_point")])
        return
    yield from by_group(results, [*parts, liability, Column("Delta", "delta")])
    yield from _by_year(results)
    by_point = [replace(column, name=f"{column.name}_by_point") for column in (*parts, liability)]
    yield from largest_points(results, [column for column in by_point if column.name in results] or by_point)


def checks(results: xr.Dataset) -> Iterator[str]:
    yield from formula_check("value of the guarantees", results, "guarantee_value", "guarantee_value_exact")
    yield from martingale_tests(results)
    yield from sample_remarks(results)
    yield from bias_check("VaR", results, "loss_var")
    if "inner_paths_exact" in results:
        yield (
            f"A proxy ranked the outcomes, and {most_of(results, 'revalued_outcomes_exact')} of them were revalued on "
            f"{most_of(results, 'inner_paths_exact')} inner paths each: the tail, a margin, and a few of the rest."
        )
    if "proxy_error" in results:
        noise = float(np.sqrt((results["nested_liability_se"] ** 2).mean("test_point").max()))
        of_many_cells = " Each is the largest of any cell." if results["proxy_error"].size > 1 else ""
        yield (
            f"Check: at {results.sizes['test_point']} outcomes that it was not fitted to, the proxy is "
            f"{exact(float(results['proxy_error'].max()))} from nested values (root mean square), whose own noise is "
            f"{exact(noise)}.{of_many_cells}"
        )


def has_any(results: xr.Dataset, name: str) -> bool:
    """Whether the results have this variable, and it is not zero throughout."""
    return name in results and bool(results[name].fillna(0).any())


def flows_that_occur(results: xr.Dataset) -> list[str]:
    return [flow for flow in FLOW_HEADINGS if results["cash_flow"].sel(flow=flow).fillna(0).any()]


def _sensitivities(results: xr.Dataset) -> Iterator[Table]:
    rows = [[words, entry(results, name)] for words, name in _GREEKS.items() if name in results]
    if rows:
        yield Table("Sensitivities of the liability", ["", ""], rows)
    columns = [Column("Delta", "delta_by_index"), Column("Vega", "vega_by_index")]
    if "delta_by_index" in results:
        yield by_label(results, "By index", "index", [column for column in columns if column.name in results])
    if "rho_by_maturity" in results:
        in_words = results.assign_coords(maturity=[f"{years:g}" for years in results["maturity"].values])
        yield by_label(in_words, "By key maturity, in years", "maturity", [Column("Rho", "rho_by_maturity")])


def _by_year(results: xr.Dataset) -> Iterator[Table]:
    if "cash_flow" not in results:
        return
    columns = [Column(FLOW_HEADINGS[flow], "cash_flow", {"flow": flow}) for flow in flows_that_occur(results)]
    if columns:
        yield by_label(results, "Mean cash flows, undiscounted", "year", columns)
    in_force = [Column("Lives", "lives_in_force"), Column("Funds", "funds_in_force")]
    yield by_label(results, "In force at the year's start", "year", [own for own in in_force if own.name in results])
