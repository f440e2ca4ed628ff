"""The command line. Each command imports what it needs when it runs, so that `--help` is quick."""

import io
import sys
from typing import Annotated

import typer

from clusterprice import __version__
from clusterprice.cli import check, fit, run, status

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
for command in (run.run, check.check, status.status):
    app.command()(command)
app.add_typer(fit.app, name="fit")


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
    # A console that cannot show "±" should still get the figures.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")
    app(prog_name="clusterprice")
