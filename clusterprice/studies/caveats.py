"""Warnings that more than one study gives."""

import math

from clusterprice.risk.tail import THIN_TAIL, Tail


def thin_tail(tail: Tail, key: str) -> list[str]:
    """`key` is the scenario key that sets the number of paths."""
    if tail.size >= THIN_TAIL:
        return []
    enough = math.ceil(round(THIN_TAIL / (1 - tail.level), 6))
    return [
        f"the tail beyond level {tail.level:g} rests on too few paths ({tail.size:.3g} of {tail.paths:,}), so "
        f"its measure is biased and its standard error is unreliable; raise {key} to at least {enough:,}"
    ]
