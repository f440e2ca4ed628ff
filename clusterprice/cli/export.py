"""`clusterprice export`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

import clusterprice
from clusterprice.cli.common import StoreLocation, exit_status


def export(
    store: StoreLocation, out: Annotated[Path, typer.Option(metavar="FILE", help="Ends in .xlsx, .csv or .parquet.")]
) -> None:
    """Write every result to a workbook, a CSV file or a Parquet file."""
    with exit_status():
        clusterprice.export(store, out)
    print(f"The results are in {out}", file=sys.stderr)
