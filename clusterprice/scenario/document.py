"""Nested tables of plain values, before validation. No function here changes its arguments."""

import os
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from clusterprice.errors import InputError

Document = dict[str, Any]


def plain(value: Any) -> Any:
    """A copy in which any mapping is a dict, and any array, tuple or NumPy scalar is Python's own."""
    if isinstance(value, Mapping):
        return {str(key): plain(entry) for key, entry in value.items()}
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if hasattr(value, "tolist"):
        return value.tolist()
    return [plain(entry) for entry in value] if isinstance(value, list | tuple | range) else value


def with_value(document: Document, path: Sequence[str], value: Any, depth: int = 0) -> Document:
    if depth == len(path) - 1:
        return {**document, path[depth]: value}
    table = document.get(path[depth], {})
    if not isinstance(table, dict):
        raise InputError(f"{'.'.join(path)}: cannot be set, as {'.'.join(path[: depth + 1])} is not a table")
    return {**document, path[depth]: with_value(table, path, value, depth + 1)}


def without(document: Document, path: Sequence[str]) -> Document:
    if len(path) > 1 and isinstance(document.get(path[0]), dict):
        return {**document, path[0]: without(document[path[0]], path[1:])}
    return {key: value for key, value in document.items() if [key] != list(path)}


def replaces(table: Any, patch: Any) -> bool:
    """Whether `patch` takes the place of `table`, as opposed to being merged into it."""
    if not (isinstance(table, dict) and isinstance(patch, dict)):
        return True
    # Laws by sex need not name their model, and replace a single law all the same.
    model = "by-sex" if "model" in table and patch.keys() & {"male", "female"} else table.get("model")
    return bool(patch.get("model", model) != table.get("model"))


def overlay(base: Document, patch: Document) -> Document:
    laid = {key: new if replaces(base.get(key), new) else overlay(base[key], new) for key, new in patch.items()}
    return base | laid


def leaves(document: Document, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Each dotted key with its value."""
    for key, value in document.items():
        if isinstance(value, dict) and value:
            yield from leaves(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def differences(first: Document, second: Document) -> dict[str, tuple[Any, Any]]:
    """Each dotted key whose values differ, with both; None stands for a key that one lacks."""
    before, now = dict(leaves(first)), dict(leaves(second))
    return {key: (before.get(key), now.get(key)) for key in before | now if before.get(key) != now.get(key)}
