"""`clusterprice example`."""

from typing import Annotated

import typer

import clusterprice
from clusterprice.cli.common import exit_status


def example(name: Annotated[str | None, typer.Argument(help="The scenario to write into this folder.")] = None) -> None:
    """List the scenarios that come with clusterprice, or write one out."""
    with exit_status():
        if name is None:
            print(*(f"{example:22}{about}" for example, about in clusterprice.examples().items()), sep="\n")
        else:
            written = clusterprice.write_example(name)
            print(f"Wrote {' and '.join(map(str, written))}. Next: clusterprice run {written[0]}")
