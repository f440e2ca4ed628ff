"""Which studies go with which contracts."""

from typing import Any

from pydantic import ValidationError

from clusterprice.errors import InputError, suggest
from clusterprice.scenario.capital import CapitalCell
from clusterprice.scenario.cell import Cell
from clusterprice.scenario.problems import describe

CELLS: dict[tuple[str, str], type[Cell]] = {
    ("capital", "unit-linked"): CapitalCell,
}


def validate(document: dict[str, Any]) -> Cell:
    """The cell that a document describes, or an error with all of its problems."""
    contract = document.get("contract")
    study, kind = document.get("study"), contract.get("type") if isinstance(contract, dict) else None
    if isinstance(study, str) and isinstance(kind, str) and (study, kind) in CELLS:
        return _validate_as(CELLS[study, kind], document)
    # The rest is still checked, as whatever it most resembles.
    nearest = min((_problems_as(cell, document) for cell in CELLS.values()), key=len)
    rest = [problem for problem in nearest if not problem.startswith(("study:", "contract.type:"))]
    raise InputError(*_unknown_pair(study, kind, isinstance(contract, dict)), *rest)


def _validate_as(cell: type[Cell], document: dict[str, Any]) -> Cell:
    try:
        return cell.model_validate(document, context=document)
    except ValidationError as error:
        raise InputError(*describe(cell, error)) from None


def _problems_as(cell: type[Cell], document: dict[str, Any]) -> tuple[str, ...]:
    try:
        _validate_as(cell, document)
    except InputError as error:
        return error.problems
    return ()


def _unknown_pair(study: object, kind: object, has_contract: bool) -> list[str]:
    studies, kinds = (list(dict.fromkeys(names)) for names in zip(*CELLS, strict=True))
    if study in studies and kind in kinds:
        pairs = ", ".join(f"{name} of {contract}" for name, contract in CELLS)
        return [f'study: "{study}" has no meaning for a {kind} contract; these do: {pairs}']
    checks = [("study", study, studies)] + [("contract.type", kind, kinds)] * has_contract
    return [
        f"{key}: {'is missing' if value is None else f'{value!r} is unknown'}; {suggest(value, allowed)}"
        for key, value, allowed in checks
        if value not in allowed
    ]
