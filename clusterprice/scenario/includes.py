"""`include`: files, such as fitted models, that a scenario is laid over."""

import posixpath
from pathlib import Path

from clusterprice.errors import InputError
from clusterprice.readers.inputs import FileInputs, sha256
from clusterprice.readers.toml import read_toml
from clusterprice.scenario.document import Document, overlay
from clusterprice.scenario.problems import show


def with_includes(document: Document, inputs: FileInputs, folder: str = "", within: tuple[Path, ...] = ()) -> Document:
    """Later files win over earlier ones, and the document over all. `folder` is the document's, from the scenario's.

    A variant may include files too. So may `[mortality.male]` and `[mortality.female]`, which take their `[mortality]`.
    """
    names = document.get("include", [])
    if not (isinstance(names, list) and all(isinstance(name, str) for name in names)):
        raise InputError(f'include: is {show(names)}; give a list of files, as in ["fit.toml"]')
    merged: Document = {}
    for name in (posixpath.join(folder, name) for name in names):
        path = inputs.folder / name
        if path.resolve() in within:
            raise InputError(f"include: {path} includes itself")
        inputs.included[name] = sha256(path)
        merged = overlay(
            merged, with_includes(read_toml(path), inputs, posixpath.dirname(name), (*within, path.resolve()))
        )

    # A fit's diagnostics are for people.
    own = _rebased({key: value for key, value in document.items() if key not in ("include", "fit", "variants")}, folder)
    for sex, table in own["mortality"].items() if isinstance(own.get("mortality"), dict) else ():
        if isinstance(table, dict) and "include" in table:
            fitted = with_includes({"include": table.pop("include")}, inputs, folder, within).get("mortality", {})
            own["mortality"][sex] = overlay(fitted, table)
    if isinstance(variants := document.get("variants"), dict):
        variants = {
            n: with_includes(v, inputs, folder, within) if isinstance(v, dict) else v for n, v in variants.items()
        }
    return overlay(merged, own | ({} if variants is None else {"variants": variants}))


def _rebased(table: Document, folder: str) -> Document:
    """A copy whose file names are relative to the scenario."""
    copy = {key: _rebased(value, folder) if isinstance(value, dict) else value for key, value in table.items()}
    return copy | ({"file": posixpath.join(folder, file)} if isinstance(file := copy.get("file"), str) else {})
