"""Why a store cannot be resumed."""

from clusterprice.errors import InputError
from clusterprice.scenario.document import Document, differences
from clusterprice.scenario.problems import show
from clusterprice.store.manifest import Manifest
from clusterprice.tasks.versions import decisive_differences

_WAY_OUT = "give another --out, or --overwrite to discard the store"


def require_same_scenario(location: str, stored: Manifest, wanted: Manifest) -> None:
    causes = _differences(stored.scenario, wanted.scenario)
    if not causes and (before := _axes(stored)) != (now := _axes(wanted)):
        causes = [f"the sweep and variants are in the order {', '.join(before)} there, and {', '.join(now)} here"]
    if causes:
        raise InputError(f"{location}: was made from another scenario: {'; '.join(causes)}; {_WAY_OUT}")
    if changed := [file for file, digest in wanted.files.items() if stored.files.get(file) != digest]:
        raise InputError(f"{location}: was made from other input files: {', '.join(changed)} changed since; {_WAY_OUT}")


def require_same_versions(location: str, stored: Manifest) -> None:
    if causes := decisive_differences(stored.versions):
        raise InputError(
            f"{location}: was begun with versions that give other numbers: here {'; '.join(causes)}; "
            f"go back to those versions, {_WAY_OUT}"
        )


def _differences(stored: Document, wanted: Document) -> list[str]:
    shown = {
        key: ["absent" if value is None else show(value) for value in pair]
        for key, pair in differences(stored, wanted).items()
    }
    return [f"{key} is {there} there and {here} here" for key, (there, here) in shown.items()]


def _axes(manifest: Manifest) -> list[str]:
    return [*manifest.scenario.get("variants", ()), *manifest.scenario.get("sweep", ())]
