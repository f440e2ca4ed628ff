"""The tables of the capital study."""

from collections.abc import Iterator

import xarray as xr

from clusterprice.cells.document import values_taken
from clusterprice.report.nested_checks import bias_check, sample_remarks
from clusterprice.report.tables import Column, Table, by_group, by_label, formula_check, largest_gap, largest_points

_INFORMATION = {"initial": "today's", "future": "future"}
_MEASURES = {"var": "VaR", "tvar": "TVaR", "cte": "CTE"}


def headline(results: xr.Dataset) -> Iterator[Column]:
    today = {"information": "initial", "year": 0}
    yield Column("Pure premium", "pure_premium")
    yield Column("Pure premium,\nexact", "pure_premium_exact")
    yield Column("Capital\ntoday", "capital", today)
    yield Column("Solvency level\ntoday", "tsl", today)
    for information in results["information"].values:
        heading = f"Premium on\n{_INFORMATION[information]} information"
        yield Column(heading, "premium", {"information": information})


def details(results: xr.Dataset) -> Iterator[Table]:
    capital = results.attrs["scenario"]["capital"]
    columns = []
    for name in ("reserve", "capital"):
        for information in results["information"].values:
            heading = f"{name.capitalize()} on\n{_INFORMATION[information]}"
            columns.append(Column(heading, name, {"information": information}))
    if "exceedance_probability" in results:
        columns.append(Column("Chance of more\nthan today's TSL", "exceedance_probability"))
    measure = _MEASURES[capital["measure"]]
    yield by_label(results, f"By year and information ({measure} at {100 * capital['level']:g}%)", "year", columns)
    if "pure_premium_by_point" in results:
        allocated = Column("Allocated TVaR", "allocated_tvar")
        yield from by_group(results, [allocated, Column("Pure premium", "pure_premium")])
        yield from largest_points(results, [allocated, Column("Pure premium", "pure_premium_by_point")])


def checks(results: xr.Dataset) -> Iterator[str]:
    yield from formula_check("pure premium", results, "pure_premium", "pure_premium_exact")
    yield from sample_remarks(results)
    yield from bias_check("solvency level on future information", results, "tsl", {"information": "future"})
    if "reserve_gap" not in results or not results["reserve_gap"].notnull().any():
        return
    gap = largest_gap(results["reserve_gap"], results["reserve_gap_se"], results["reserve"].sel(information="initial"))
    claim = "Check (Desmedt et al., eq. 33): the mean reserve on future information should equal that on today's."
    if gap is None:
        yield f"{claim} No later year has a random reserve to compare."
        return
    yield f"{claim} {gap}"
    if gap.errors > 3 and "rescale" in values_taken(results.attrs["scenario"], "capital.nested"):
        yield (
            "Rescaling ignores the regime and averages the fund within each node, and both lower the reserve. "
            'nested = "resimulate" does neither.'
        )
