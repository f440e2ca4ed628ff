"""`include`: files, such as fitted models, that a scenario is laid over."""

from pathlib import Path

from clusterprice.errors import InputError
from clusterprice.readers.toml import read_toml
from clusterprice.scenario.document import Document, overlay
from clusterprice.scenario.problems import show


def with_includes(document: Document, folder: Path, within: tuple[Path, ...] = ()) -> Document:
    """Later files win over earlier ones, and the document over all. A variant may include files too."""
    names = document.get("include", [])
    if not (isinstance(names, list) and all(isinstance(name, str) for name in names)):
        raise InputError(f'include: is {show(names)}; give a list of files, as in ["fit.toml"]')
    merged: Document = {}
    for path in (folder / name for name in names):
        if path.resolve() in within:
            raise InputError(f"include: {path} includes itself")
        merged = overlay(merged, with_includes(read_toml(path), path.parent, (*within, path.resolve())))
    # A fit's diagnostics are for people.
    own = {key: value for key, value in document.items() if key not in ("include", "fit")}
    if isinstance(variants := own.get("variants"), dict):
        own["variants"] = {
            name: with_includes(patch, folder, within) if isinstance(patch, dict) else patch
            for name, patch in variants.items()
        }
    return overlay(merged, own)
