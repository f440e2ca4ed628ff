"""Why a store cannot be resumed."""

from clusterprice.errors import InputError
from clusterprice.scenario.document import Document, leaves
from clusterprice.scenario.problems import show
from clusterprice.store.manifest import Manifest
from clusterprice.tasks.versions import decisive_differences

_WAY_OUT = "give another --out, or --overwrite to discard the store"


def require_same_scenario(location: str, stored: Manifest, wanted: Manifest) -> None:
    differences = _differences(stored.scenario, wanted.scenario)
    if not differences and (before := _axes(stored)) != (now := _axes(wanted)):
        differences = [f"the sweep and variants are in the order {', '.join(before)} there, and {', '.join(now)} here"]
    if differences:
        raise InputError(f"{location}: was made from another scenario: {'; '.join(differences)}; {_WAY_OUT}")
    if changed := [file for file, digest in wanted.files.items() if stored.files.get(file) != digest]:
        raise InputError(f"{location}: was made from other input files: {', '.join(changed)} changed since; {_WAY_OUT}")


def require_same_versions(location: str, stored: Manifest) -> None:
    if differences := decisive_differences(stored.versions):
        raise InputError(
            f"{location}: was begun with versions that give other numbers: here {'; '.join(differences)}; "
            f"go back to those versions, {_WAY_OUT}"
        )


def _differences(stored: Document, wanted: Document) -> list[str]:
    before, now = dict(leaves(stored)), dict(leaves(wanted))
    return [
        f"{key} is {_shown(before, key)} there and {_shown(now, key)} here"
        for key in before | now
        if before.get(key) != now.get(key)
    ]


def _shown(values: Document, key: str) -> str:
    return show(values[key]) if key in values else "absent"


def _axes(manifest: Manifest) -> list[str]:
    return [*manifest.scenario.get("variants", ()), *manifest.scenario.get("sweep", ())]
