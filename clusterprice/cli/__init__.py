"""The command line. Each command imports what it needs when it runs, so that `--help` is quick."""

import atexit
import gc
import io
import sys
from collections.abc import Callable
from typing import Annotated

import typer

from clusterprice import __version__
from clusterprice.cli import (
    check,
    compare,
    example,
    explain,
    export,
    fit,
    report,
    reproduce,
    rules,
    run,
    schema,
    show,
    status,
)

# The commands under each heading of the help.
_PANELS: dict[str, list[Callable[..., None]]] = {
    "Prepare": [example.example, check.check, schema.schema, rules.rules],
    "Run": [run.run, status.status],
    "Read": [show.show, report.report, export.export, compare.compare],
    "Audit": [explain.explain, reproduce.reproduce],
}
_OBJECTS_BETWEEN_COLLECTIONS = 50_000

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
for panel, commands in _PANELS.items():
    for command in commands:
        app.command(rich_help_panel=panel)(command)
app.add_typer(fit.app, name="fit", rich_help_panel="Prepare")


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"clusterprice {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", help="Print the version.", callback=_print_version, is_eager=True)
    ] = False,
) -> None:
    """Prices, reserves and capital for the guarantees in life insurance.

    Exit status: 0 done, 1 the run failed, 2 the input is wrong, 130 interrupted.
    """


def main() -> None:
    # Python looks for garbage after every 700 new objects, and again at exit. That is an eighth of a short command.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)
    # A console that cannot show "±" should still get the figures.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")
    app(prog_name="clusterprice")
