"""What can go wrong, split by who can put it right."""

from collections.abc import Iterable
from difflib import get_close_matches


class ClusterpriceError(Exception):
    """The base of every error that clusterprice raises on purpose."""


class InputError(ClusterpriceError, ValueError):
    """The scenario, the options or the store were refused. `problems` has one message for each cause."""

    def __init__(self, *problems: str) -> None:
        super().__init__(*problems)
        self.problems: tuple[str, ...] = problems

    def __str__(self) -> str:
        return "\n".join(self.problems)


class RunError(ClusterpriceError, RuntimeError):
    """A run began and could not finish. Its finished work is in the store."""


class PermanentError(RunError):
    """A failure that trying again would not cure."""


class ResultWarning(UserWarning):
    """A result was computed, but should not be relied on as it stands."""


def suggest(word: object, allowed: Iterable[str]) -> str:
    """The allowed word that was probably meant, or else all of them."""
    words = {name.lower(): name for name in allowed}
    close = get_close_matches(str(word).lower(), words, n=1, cutoff=0.7)
    return f"did you mean {words[close[0]]}?" if close else f"allowed: {', '.join(words.values())}"
