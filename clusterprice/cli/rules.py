"""`clusterprice rules`."""

from typing import Annotated

import typer

from clusterprice.cli.common import exit_status
from clusterprice.errors import InputError


def rules(
    year: Annotated[str, typer.Argument(help="2016, or 2027 for the rules from 30 January 2027.")],
) -> None:
    """Print the standard formula's shocks and correlations, as a file that you can change and use in their place."""
    from clusterprice.regulation.rules import SHIPPED, shipped_text

    with exit_status():
        if year not in SHIPPED:
            raise InputError(f"there are no rules of {year}; give {' or '.join(SHIPPED)}")
        print(shipped_text(year), end="")
