"""Warnings that more than one study gives."""

import math
from collections.abc import Iterable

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


def thin_tails(levels: Iterable[float], paths: int, key: str) -> list[str]:
    """One warning serves for all the levels: the highest asks for the most paths."""
    return thin_tail(Tail("tvar", max(levels), paths), key)
