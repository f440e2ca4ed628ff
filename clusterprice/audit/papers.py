"""The papers' printed figures beside ours."""

import math
import textwrap
import tomllib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from importlib.resources import files
from typing import Any

import xarray as xr

from clusterprice.errors import InputError, suggest
from clusterprice.report.numbers import with_error
from clusterprice.report.tables import Table
from clusterprice.scenario.examples import example_path
from clusterprice.scenario.scenario import Scenario

RULE = (
    "A figure agrees if it is within three standard errors, the paper's and ours together, "
    "plus one unit in its last printed digit."
)


@dataclass(frozen=True)
class PrintedFigure:
    """A figure that a paper prints, and what its scenario gives here."""

    paper: str
    what: str
    printed: str
    value: float
    error: float
    agrees: bool
    reason: str | None
    """Why it differs, where it does and that is known."""


def reproduce_paper(paper: str | None, run: Callable[[Scenario], xr.Dataset]) -> Iterator[PrintedFigure]:
    papers = tomllib.loads(files(__package__).joinpath("printed.toml").read_text(encoding="utf-8"))
    reasons = papers.pop("reasons")
    if paper is not None and paper.lower() not in papers:
        raise InputError(f'"{paper}" is none of the papers; {suggest(paper, papers)}')
    for chosen in [papers[paper.lower()]] if paper else papers.values():
        for entry in chosen["runs"]:
            results = run(Scenario(example_path(entry["scenario"]), entry.get("set")))
            yield from (_judged(chosen["title"], results, reasons, *figure) for figure in entry["figures"])


def verdicts(figures: list[PrintedFigure], markdown: bool = False) -> str:
    parts = [textwrap.fill(RULE, 100)]
    for paper in dict.fromkeys(figure.paper for figure in figures):
        own = [figure for figure in figures if figure.paper == paper]
        reasons = list(dict.fromkeys(figure.reason for figure in own if figure.reason))
        rows = [
            [
                f.what,
                f.printed,
                with_error(f.value, f.error),
                "agrees" if f.agrees else f"differs ({reasons.index(f.reason) + 1 if f.reason else 'unexplained'})",
            ]
            for f in own
        ]
        notes = [
            textwrap.fill(f"{n}. {reason[0].upper()}{reason[1:]}.", 100, subsequent_indent="   ")
            for n, reason in enumerate(reasons, 1)
        ]
        table = Table(paper, ["Figure", "Printed", "Ours", "Verdict"], rows, notes)
        parts.append(f"## {paper}\n\n{table.markdown()}" if markdown else str(table))
    return "\n\n".join(parts)


def _judged(
    paper: str,
    results: xr.Dataset,
    reasons: dict[str, str],
    what: str,
    name: str,
    where: dict[str, Any],
    printed: str,
    noise: float | str,
    reason: str = "",
) -> PrintedFigure:
    value, error = (float(results[key].sel(where).item()) if key in results else 0.0 for key in (name, f"{name}_se"))
    allowed = 3 * math.hypot(error, error if noise == "ours" else float(noise)) + 10 ** -len(printed.partition(".")[2])
    agrees = abs(value - float(printed)) <= allowed
    return PrintedFigure(paper, what, printed, value, error, agrees, None if agrees else reasons.get(reason))
