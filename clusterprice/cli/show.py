"""`clusterprice show`."""

from typing import Annotated

import typer

import clusterprice
from clusterprice.cli.common import Selections, StoreLocation, exit_status, selections


def show(
    store: StoreLocation,
    variable: Annotated[str | None, typer.Argument(help="A variable to show as a pivot table.")] = None,
    select: Selections = None,
    across: Annotated[str | None, typer.Option(metavar="DIMENSION", help="That of the pivot table's columns.")] = None,
) -> None:
    """Print a run's tables again, or one variable as a pivot table."""
    with exit_status():
        print(clusterprice.show(store, variable, select=selections(select), across=across))
