"""The tables of the standard formula, laid out as a regulator's form is."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from clusterprice.arrays import IntArray
from clusterprice.regulation.modules import INTEREST_SHOCKS, LAPSE_SHOCKS, OF_LOSING_POINTS
from clusterprice.report.cells import in_words, labels_at
from clusterprice.report.market_checks import martingale_tests
from clusterprice.report.nested_checks import bias_check, sample_remarks
from clusterprice.report.tables import Column, Table, by_label, entry

SHOCK_WORDS = {
    "interest_up": "Interest rates rise",
    "interest_down": "Interest rates fall",
    "equity_type_1": "Equities of type 1 fall",
    "equity_type_2": "Equities of type 2 fall",
    "mortality": "Mortality rises",
    "longevity": "Mortality falls (longevity)",
    "expenses": "Expenses rise",
    "lapse_up": "Lapse rates rise",
    "lapse_down": "Lapse rates fall",
    "mass_lapse": "Mass lapse",
    "catastrophe": "Catastrophe",
}

# Each module's risks and its diversification add up to it.
MARKET_ROWS = [
    Column("Interest rates", "scr_interest"),
    Column("Equities", "scr_equity"),
    Column("Diversification within market risk", "diversification", {"module": "market"}),
]
LIFE_ROWS = [
    Column("Mortality", "shock_loss", {"shock": "mortality"}),
    Column("Longevity", "shock_loss", {"shock": "longevity"}),
    Column("Expenses", "shock_loss", {"shock": "expenses"}),
    Column("Lapses", "scr_lapse"),
    Column("Catastrophe", "shock_loss", {"shock": "catastrophe"}),
    Column("Diversification within life risk", "diversification", {"module": "life"}),
]
MARKET = Column("Market risk", "scr_market")
LIFE = Column("Life underwriting risk", "scr_life")
BETWEEN_MODULES = Column("Diversification between the modules", "diversification", {"module": "basic"})
BASIC_SCR = Column("Basic SCR", "basic_scr")

_INDENT = "\N{NO-BREAK SPACE}" * 2
_MOST_CELLS_NAMED = 6
_MOST_GROUPS_ACROSS = 5


def headline(results: xr.Dataset) -> Iterator[Column]:
    yield Column("Liability", "liability")
    yield Column("Interest\nrisk", "scr_interest")
    yield Column("Market\nrisk", "scr_market")
    yield Column("Life\nrisk", "scr_life")
    yield BASIC_SCR
    yield Column("Risk\nmargin", "risk_margin")
    if "level" in results.dims:
        level = float(results["level"].max())
        yield Column(f"Simulated\nVaR at {100 * level:g}%", "loss_var", {"level": level})


def details(results: xr.Dataset) -> Iterator[Table]:
    yield _shocks(results)
    yield _modules(results)
    if "group" in results.dims:
        yield _by_group(results)
    if "loss_var" in results:
        yield _beside_the_one_year_loss(results)


def checks(results: xr.Dataset) -> Iterator[str]:
    yield from _which_shocks_bit(results)
    yield from martingale_tests(results)
    yield from sample_remarks(results)
    yield from bias_check("VaR", results, "loss_var")


def _shocks(results: xr.Dataset) -> Table:
    biting = _shocks_that_bite(results)
    rows = [["Before any shock", "", entry(results, "liability"), ""]]
    for shock, words in SHOCK_WORDS.items():
        counted = "losing points" if shock in OF_LOSING_POINTS else "whole book"
        figures = [entry(results, name, {"shock": shock}) for name in ("shocked_liability", "shock_loss")]
        rows.append([f"{words} (bites)" if shock in biting else words, counted, *figures])
    note = "Of the two interest shocks, and of the three lapse shocks, only the one that bites enters the capital."
    return Table("The shocks", ["Shock", "Applied to", "Liability", "Loss"], rows, [note], label_columns=2)


def _modules(results: xr.Dataset) -> Table:
    def row(column: Column, indent: str = "") -> list[str]:
        return [indent + column.heading, entry(results, column.name, column.where)]

    rows = []
    for risks, module in ((MARKET_ROWS, MARKET), (LIFE_ROWS, LIFE)):
        rows += [row(risk, _INDENT) for risk in risks]
        rows.append(row(module))
    rows += [row(BETWEEN_MODULES), row(BASIC_SCR)]
    return Table("The basic solvency capital requirement", ["", "Capital"], rows)


def _by_group(results: xr.Dataset) -> Table:
    """A few groups stand side by side. Many get a row each, with the shocks that enter the capital."""
    title = "Each group's part of the losses"
    groups = results["group"].values.tolist()
    if len(groups) <= _MOST_GROUPS_ACROSS:
        rows = []
        for shock, words in SHOCK_WORDS.items():
            parts = [entry(results, "shock_loss_by_group", {"shock": shock, "group": group}) for group in groups]
            rows.append([words, *parts])
        return Table(title, ["Shock", *groups], rows)
    rivals = {*INTEREST_SHOCKS, *LAPSE_SHOCKS} - _shocks_that_bite(results)
    columns = []
    for shock in SHOCK_WORDS:
        if shock not in rivals and results["shock_loss"].sel(shock=shock) > 0:
            columns.append(Column(shock.replace("_", "\n", 1), "shock_loss_by_group", {"shock": shock}))
    return by_label(results, title, "group", columns)


def _beside_the_one_year_loss(results: xr.Dataset) -> Table:
    rows = [
        ["Standard formula: equities", entry(results, "scr_equity")],
        ["Standard formula: interest rates", entry(results, "scr_interest")],
        ["Standard formula: the two combined", entry(results, "scr_market")],
    ]
    for level in results["level"].values:
        words = f"Simulated: VaR of the one-year loss at {100 * level:g}%"
        rows.append([words, entry(results, "loss_var", {"level": level})])
    return Table("Market risk beside the one-year loss", ["", "Capital"], rows)


def _biting(results: xr.Dataset, rivals: tuple[str, ...]) -> xr.DataArray:
    """By cell, the shock with the largest loss. It is empty where none of them loses."""
    losses = results["shock_loss"].sel(shock=list(rivals))
    largest = losses.max("shock")
    shocks = np.array(rivals)[losses.values.argmax(axis=losses.get_axis_num("shock"))]
    return largest.copy(data=np.where(largest > 0, shocks, ""))


def _shocks_that_bite(cell: xr.Dataset) -> set[str]:
    return {_biting(cell, INTEREST_SHOCKS).item(), _biting(cell, LAPSE_SHOCKS).item()}


def _which_shocks_bit(results: xr.Dataset) -> Iterator[str]:
    for risk, rivals in (("interest", INTEREST_SHOCKS), ("lapse", LAPSE_SHOCKS)):
        biting = _biting(results, rivals)
        for shock in np.unique(biting):
            where = _in_cells(biting, np.flatnonzero(biting.values == shock))
            if shock:
                yield f'The {risk} shock that bites is "{SHOCK_WORDS[shock]}"{where}.'
            else:
                yield f"No {risk} shock gives a loss{where}."


def _in_cells(grid: xr.DataArray, cells: IntArray) -> str:
    if len(cells) == grid.size:
        return " in every cell" if grid.size > 1 else ""
    if len(cells) > _MOST_CELLS_NAMED:
        return f" in {len(cells):,} of the {grid.size:,} cells"
    labels = labels_at(grid, cells)
    named = [in_words({axis: own[place] for axis, own in labels.items()}) for place in range(len(cells))]
    return f" where {'; '.join(named)}"
