"""The tables of the hedging study."""

from collections.abc import Iterator

import xarray as xr

from clusterprice.report import capital
from clusterprice.report.tables import Column, Table, by_label, entry, formula_check, largest_points

_APPROACHES = {"actuarial": "Unhedged", "financial": "Hedged"}


def headline(results: xr.Dataset) -> Iterator[Column]:
    for approach, word in _APPROACHES.items():
        yield Column(f"{word}\npremium, exact", "pure_premium_exact", {"approach": approach})
        yield Column(f"{word}\nmean cost", "cost_mean", {"approach": approach})
        yield Column(f"{word}\ndeviation", "cost_std", {"approach": approach})
    if results["trading_cost"].any():
        yield Column("Mean\ntrading cost", "trading_cost")


def details(results: xr.Dataset) -> Iterator[Table]:
    columns = [
        Column(f"{word}\n{measure}", f"cost_{measure.lower()}", {"approach": approach})
        for approach, word in _APPROACHES.items()
        for measure in ("VaR", "TVaR")
    ]
    yield by_label(results, "The tail of the discounted cost", "level", columns)
    level = float(results["level"].max())
    columns = [
        Column(f"{word}: TVaR\nat {100 * level:g}%", "allocated_tvar", {"approach": approach, "level": level})
        for approach, word in _APPROACHES.items()
    ]
    yield from largest_points(results, columns)
    if "capital" in results:
        yield from capital.details(results)
        today = {"information": "initial", "year": 0}
        books = {"": {"The guarantee": today}}
        if "pareto_index" in results.dims:
            indices = results["pareto_index"].values
            books["pareto_{}_exact"] = {f"Pareto, index {n:g}": {"pareto_index": n, **today} for n in indices}
        names = [name for name in ("capital", "premium") if name in results]
        rows = [
            [book, *(entry(results, pattern.format(name) or name, where) for name in names)]
            for pattern, some in books.items()
            for book, where in some.items()
        ]
        yield Table("Today, for the same pure premium", ["Book", *map(str.capitalize, names)], rows)


def checks(results: xr.Dataset) -> Iterator[str]:
    """Trading costs, or another market than the hedge assumes, move the hedged cost away from its formula."""
    yield from formula_check("unhedged cost", results.sel(approach="actuarial"), "cost_mean", "pure_premium_exact")
