"""A report as one page that loads nothing and runs nothing."""

import re
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import replace
from html import escape
from importlib.resources import files

import xarray as xr

from clusterprice.calibration.fit import Fit
from clusterprice.report.cells import grid_axes, in_words, leading_cell, select
from clusterprice.report.fits import fit_tables
from clusterprice.report.page import fit_charts
from clusterprice.report.page.drawing import Chart, style
from clusterprice.report.page.study_charts import cell_charts
from clusterprice.report.page.sweep_charts import grid_charts
from clusterprice.report.provenance import assumptions, provenance
from clusterprice.report.summary import headline, headline_table, study_of, title
from clusterprice.report.tables import Table

Block = Table | Chart | str

_POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:"


def results_page(results: xr.Dataset) -> str:
    study, columns = study_of(results), headline(results)
    labels = leading_cell(results, columns[0].name) if grid_axes(results) else {}
    cell = select(results, labels)
    has_values = bool(cell[columns[0].name].notnull().any())
    with style():
        figures: list[Block] = [*grid_charts(results, columns, labels)] if labels else []
        figures += [f"The rest are of the cell {in_words(labels)}."] * bool(labels and has_values)
        figures += [
            *(cell_charts(cell) if has_values else ()),
            *fit_charts.lee_carter(cell.attrs["scenario"].get("mortality", {})),
        ]
    first = headline_table(results)
    first = replace(first, title=first.title.removeprefix(title(results)).lstrip(", "))
    details: list[Block] = [f"Of the cell {in_words(labels)}."] * bool(labels)
    return _page(
        title(results),
        {
            "Headline figures": [first, *(f"Warning: {text}." for text in results.attrs["warnings"])],
            "Figures": figures,
            "Tables": [*details, *tables] if (tables := list(study.details(cell)) if has_values else []) else [],
            "Assumptions": [assumptions(results), *(f"Note: {note}." for note in results.attrs["notes"])],
            "Checks": list(study.checks(results)) or ["No formula or identity applies to this scenario."],
            "Provenance": [provenance(results)],
        },
    )


def fit_page(fit: Fit) -> str:
    with style():
        figures = [*fit_charts.regime_probabilities(fit.diagnostics), *fit_charts.lee_carter(fit.table)]
    first, *others = fit_tables(fit)
    sources = [[source["file"], source["sha256"]] for source in fit.diagnostics["files"]]
    return _page(
        f"Fit of the {fit.name} model",
        {
            "Headline figures": [first, *(f"Note: {note}." for note in fit.diagnostics["notes"])],
            "Figures": figures,
            "Tables": others,
            "Provenance": [Table("The data", ["File", "SHA-256"], sources, label_columns=2)],
        },
    )


def _page(heading: str, sections: dict[str, Iterable[Block]]) -> str:
    body: list[str] = []
    for name, blocks in sections.items():
        parts = [_block(block, len(body) + number) for number, block in enumerate(blocks)]
        body += [f"<h2>{name}</h2>", *parts] if parts else []
    sheet = files(__package__).joinpath("style.css").read_text(encoding="utf-8")
    return (
        f'<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8"><title>{escape(heading)}</title>\n'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1"><link rel="icon" href="data:,">\n'
        f"<style>{sheet}</style></head>\n<body><h1>{escape(heading)}</h1>\n" + "\n".join(body) + "\n</body></html>\n"
    )


def _block(block: Block, number: int) -> str:
    if isinstance(block, Table):
        return "".join(_table(block))
    if isinstance(block, Chart):
        with warnings.catch_warnings():
            # Text stays text in the page, where the reader's fonts draw it.
            warnings.filterwarnings("ignore", "Glyph .* missing from")
            svg = block.svg(number)
        return f"<figure><figcaption><b>{escape(block.title)}</b>{escape(block.caption)}</figcaption>{svg}</figure>"
    return f'<p class="{"warning" if block.startswith("Warning") else "note"}">{escape(block)}</p>'


def _table(table: Table) -> Iterator[str]:
    def row(tag: str, cells: list[str]) -> str:
        marks = [' class="label"'] * table.label_columns + [""] * (len(cells) - table.label_columns)
        # A key in a heading may break at its dots and underscores, so that a wide table still fits on paper.
        texts = [
            re.sub(r"([._])(?=[a-z])", r"\1<wbr>", escape(cell)) if tag == "th" else escape(cell) for cell in cells
        ]
        return f"<tr>{''.join(f'<{tag}{mark}>{text}</{tag}>' for mark, text in zip(marks, texts, strict=True))}</tr>\n"

    yield f'<div class="scroll{" wide" * (len(table.header) > 6)}"><table><caption>{escape(table.title)}</caption>'
    yield f"<thead>{row('th', table.header)}</thead>" if any(table.header) else ""
    yield f"<tbody>{''.join(row('td', cells) for cells in table.rows)}</tbody></table></div>"
    yield from (f'<p class="note">{escape(note)}</p>' for note in table.notes)
