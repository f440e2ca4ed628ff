"""A fitted model, and its file."""

import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from clusterprice.arrays import FloatArray
from clusterprice.errors import InputError
from clusterprice.readers.inputs import sha256
from clusterprice.readers.text import read_bytes
from clusterprice.readers.toml import read_toml


@dataclass(frozen=True)
class Fit:
    """A model fitted to data."""

    name: str
    """The scenario table that it fills: "equity" or "mortality"."""
    table: dict[str, Any]
    """That table, ready for a scenario."""
    diagnostics: dict[str, Any]
    """What the file holds as `[fit]`, which a run ignores."""
    draws: dict[str, FloatArray] | None = None
    """From the posterior, by parameter. They are written beside the file, as NAME-posterior.csv."""

    @classmethod
    def read(cls, path: str | os.PathLike[str]) -> "Fit":
        """A fit from its file, without any draws."""
        document = read_toml(Path(path))
        if "fit" not in document or len(tables := document.keys() & {"equity", "mortality"}) != 1:
            raise InputError(f"{path}: is neither a store nor a fit")
        return cls(name := tables.pop(), document[name], document["fit"])

    def write(self, path: str | os.PathLike[str]) -> None:
        """Write a TOML file for a scenario's `include`. It may replace an earlier fit, but no other file."""
        path = Path(path)
        if path.exists() and not _is_a_fit(path):
            raise InputError(f"{path}: exists and is not a fit, so it is left alone; choose another name")
        beside = path.with_name(f"{path.stem}-posterior.csv")
        if self.draws and beside.exists() and not read_bytes(beside).startswith(next(iter(self.draws)).encode()):
            raise InputError(f"{beside}: exists and is not a posterior, so it is left alone; choose another name")
        table = self.table | ({"posterior": {"file": beside.name, "use": False}} if self.draws else {})
        text = tomli_w.dumps({self.name: table, "fit": self.diagnostics})
        # The writer gives each number a line, which buries the few that a reader wants.
        text = re.sub(r"\[\n(?:\s+[-\d.e+]+,\n)+\s*\]", lambda row: f"[{' '.join(row[0][1:-1].split())[:-1]}]", text)
        try:
            if self.draws:
                np.savetxt(
                    beside,
                    np.transpose(list(self.draws.values())),
                    "%.12g",
                    ",",
                    header=",".join(self.draws),
                    comments="",
                )
            path.write_text(text, encoding="utf-8")
        except OSError as error:
            raise InputError(f"{path}: cannot be written: {(error.strerror or str(error)).lower()}") from None


def provenance(*paths: Path) -> list[dict[str, str]]:
    return [{"file": path.name, "sha256": sha256(path)} for path in paths]


def rounded(values: Any, digits: int = 6) -> Any:
    """A number or nested lists of them, for diagnostics that people read."""
    return np.vectorize(lambda value: float(f"{value:.{digits}g}"), otypes=[float])(values).tolist()


def _is_a_fit(path: Path) -> bool:
    try:
        return ("fit" in (document := read_toml(path)) and "study" not in document) or not document
    except InputError:
        return False
