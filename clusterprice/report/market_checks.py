"""The martingale tests of a book's risk-neutral paths, each with its verdict."""

from collections.abc import Iterator

import xarray as xr

from clusterprice.cells.document import Document
from clusterprice.report.tables import largest_gap
from clusterprice.risk.verdicts import ERRORS_ALLOWED, is_beyond_noise

# With fewer, the mean of a lognormal price is too far from normal for its standard error to judge it by.
_FEWEST_PATHS = 100


def martingale_tests(results: xr.Dataset) -> Iterator[str]:
    scenario = results.attrs["scenario"]
    # Today's values in the one-year loss have more paths than the scenario names.
    has_enough_paths = _fewest_paths(scenario) >= _FEWEST_PATHS or scenario["study"] == "solvency"
    for name, subject in (("discounted_index", "the index"), ("discounted_price", "each fund, before its fees,")):
        if name in results:
            claim = f"of funds: {subject} should keep its value when discounted."
            yield _test(claim, results[name], results[f"{name}_se"], xr.ones_like(results[name]), has_enough_paths)
    if "bond_price_exact" in results:
        claim = "of bonds: the mean discount factor should equal today's price."
        yield _test(
            claim, results["bond_price"], results["bond_price_se"], results["bond_price_exact"], has_enough_paths
        )
    elif "bond_price" in results:
        yield "Martingale test of bonds: none, as deflators come without a curve. Hold bond_price against your own."
    elif "discounted_index" in results or "discounted_price" in results:
        yield "Martingale test of bonds: passed, as rates that are not random reprice them exactly."


def _fewest_paths(scenario: Document) -> int:
    tables = [scenario, *scenario.get("variants", {}).values()]
    counts = [table["paths"] for table in tables if "paths" in table]
    return int(min(counts + scenario.get("sweep", {}).get("paths", [])))


def _test(claim: str, mean: xr.DataArray, error: xr.DataArray, due: xr.DataArray, has_enough_paths: bool) -> str:
    gaps = mean / due - 1
    if not has_enough_paths:
        verdict = f"No verdict, which needs {_FEWEST_PATHS} paths."
    elif is_beyond_noise(gaps, error / due).any():
        verdict = f"FAILED: it is off by more than {ERRORS_ALLOWED} standard errors."
    else:
        verdict = f"Passed: it is within {ERRORS_ALLOWED} standard errors in every year."
    clearest = largest_gap(mean - due, error, due) or f"The largest gap is {100 * float(abs(gaps).max()):.2g}%."
    return f"Martingale test {claim} {verdict} {clearest}"
