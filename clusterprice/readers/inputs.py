"""A scenario's data files. Each is read once, into plain arrays that travel to the workers through the store."""

import hashlib
import json
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Protocol

from pydantic import ValidationInfo

from clusterprice.arrays import Record
from clusterprice.errors import InputError
from clusterprice.readers.text import read_bytes

Reader = Callable[..., tuple[Record, list[str]]]
"""From a path and options, to arrays and notes on how the file was read."""


@dataclass(frozen=True, eq=False)
class Data:
    arrays: Record


class Inputs(Protocol):
    def load(self, request: str, read: Reader, file: str, options: dict[str, str | None]) -> Data: ...


@dataclass
class FileInputs:
    """The files themselves, named relative to `folder`."""

    folder: Path = Path()
    loaded: dict[str, Data] = field(default_factory=dict)
    hashes: dict[str, str] = field(default_factory=dict)
    included: dict[str, str] = field(default_factory=dict)
    """The hashes of included files, whose content is part of the resolved scenario."""
    notes: list[str] = field(default_factory=list)
    _refused: dict[str, InputError] = field(default_factory=dict)

    def load(self, request: str, read: Reader, file: str, options: dict[str, str | None]) -> Data:
        if request in self._refused:
            raise InputError(*self._refused[request].problems)
        if request not in self.loaded:
            try:
                self.hashes[file] = sha256(path := self.folder / Path(file).expanduser())
                arrays, notes = read(path, **options)
            except InputError as error:
                self._refused[request] = error
                raise
            self.loaded[request] = Data(arrays)
            self.notes += [note for note in dict.fromkeys(notes) if note not in self.notes]
        return self.loaded[request]


def load(info: ValidationInfo, kind: str, read: Reader, file: str, **options: str | None) -> Data:
    """While a table is validated. `kind` names the reader in stores, so it must not change."""
    inputs: Inputs = info.context["inputs"] if info.context else FileInputs()
    return inputs.load(json.dumps([kind, file, options], sort_keys=True), read, file, options)


def sha256(path: Path) -> str:
    return hashlib.sha256(read_bytes(path)).hexdigest()
