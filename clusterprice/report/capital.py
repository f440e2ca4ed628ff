"""The tables of the capital study."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from clusterprice.report.tables import Column, Table, entry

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
    columns = [
        Column(f"{heading} on\n{_INFORMATION[information]}", name, {"information": information})
        for name, heading in (("reserve", "Reserve"), ("capital", "Capital"))
        for information in results["information"].values
    ]
    if "exceedance_probability" in results:
        columns.append(Column("Chance of more\nthan today's TSL", "exceedance_probability"))
    yield Table(
        f"By year and information ({_MEASURES[capital['measure']]} at {100 * capital['level']:g}%)",
        ["Year", *(column.heading for column in columns)],
        [
            [str(year), *(entry(results, column.name, {**column.where, "year": year}) for column in columns)]
            for year in results["year"].values
        ],
    )


def checks(results: xr.Dataset) -> Iterator[str]:
    """Desmedt et al. (2004), eq. 33: the mean reserve is the same on either information."""
    if "reserve_gap" not in results:
        return
    gap, error = results["reserve_gap"].values, results["reserve_gap_se"].values
    initial = results["reserve"].sel(information="initial").values
    testable = (error > 1e-9 * initial) & (initial > 0)
    if not testable.any():
        yield "Check (Desmedt et al., eq. 33): no later year has a random reserve to compare."
        return
    score = np.where(testable, np.abs(gap) / np.where(testable, error, 1), -1)
    worst = np.unravel_index(score.argmax(), score.shape)
    where = ", ".join(
        f"{dim} {results[dim].values[at]}" for dim, at in zip(results["reserve_gap"].dims, worst, strict=True)
    )
    yield (
        "Check (Desmedt et al., eq. 33): the mean reserve on future information should equal that on today's. "
        f"The clearest gap is {gap[worst] / initial[worst]:+.1%}, or {score[worst]:.1f} standard errors, "
        f"at {where}."
    )
    if score[worst] > 3 and "rescale" in str(results.attrs["scenario"]):
        yield (
            "Rescaling ignores the regime and averages the fund within each node, and both lower the reserve. "
            'nested = "resimulate" does neither.'
        )
