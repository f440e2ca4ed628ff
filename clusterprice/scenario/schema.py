"""Which studies go with which contracts."""

from typing import Any

from pydantic import ValidationError

from clusterprice.errors import InputError, suggest
from clusterprice.readers.inputs import FileInputs, Inputs
from clusterprice.scenario.capital import CapitalCell
from clusterprice.scenario.cell import Cell
from clusterprice.scenario.hedging import HedgingCell
from clusterprice.scenario.problems import describe
from clusterprice.scenario.profit_sharing import ProfitSharingCell
from clusterprice.scenario.unit_linked import UnitLinkedSolvencyCell, UnitLinkedValueCell
from clusterprice.scenario.with_profit import WithProfitSolvencyCell, WithProfitValueCell

CELLS: dict[tuple[str, str], type[Cell]] = {
    ("capital", "unit-linked"): CapitalCell,
    ("hedging", "unit-linked"): HedgingCell,
    ("fair-value", "unit-linked"): UnitLinkedValueCell,
    ("solvency", "unit-linked"): UnitLinkedSolvencyCell,
    ("fair-value", "with-profit"): WithProfitValueCell,
    ("solvency", "with-profit"): WithProfitSolvencyCell,
    ("fair-value", "profit-sharing"): ProfitSharingCell,
}


def validate(document: dict[str, Any], inputs: Inputs | None = None) -> Cell:
    """The cell that a document describes, or an error with all of its problems."""
    inputs, contract = inputs or FileInputs(), document.get("contract")
    study, kind = document.get("study"), contract.get("type") if isinstance(contract, dict) else None
    if isinstance(study, str) and isinstance(kind, str) and (study, kind) in CELLS:
        return _validate_as(CELLS[study, kind], document, inputs)
    studies, kinds = (list(dict.fromkeys(names)) for names in zip(*CELLS, strict=True))
    if study in studies and kind in kinds:
        own = ", ".join(name for name, contract in CELLS if contract == kind)
        others = ", ".join(contract for name, contract in CELLS if name == study)
        raise InputError(
            f'study: "{study}" has no meaning for a {kind} contract; that contract takes {own}, '
            f"and that study takes {others}"
        )
    # The rest is still checked, as whatever it most resembles.
    nearest = min((_problems_as(cell, document, inputs) for cell in CELLS.values()), key=len)
    rest = [problem for problem in nearest if not problem.startswith(("study:", "contract.type:"))]
    names = [("study", study, studies)] + [("contract.type", kind, kinds)] * isinstance(contract, dict)
    unknown = [
        f"{key}: {'is missing' if value is None else f'{value!r} is unknown'}; {suggest(value, allowed)}"
        for key, value, allowed in names
        if value not in allowed
    ]
    raise InputError(*unknown, *rest)


def _validate_as(cell: type[Cell], document: dict[str, Any], inputs: Inputs) -> Cell:
    try:
        document = cell.prepared(document)
        return cell.model_validate(document, context={"document": document, "inputs": inputs})
    except ValidationError as error:
        raise InputError(*describe(cell, error)) from None


def _problems_as(cell: type[Cell], document: dict[str, Any], inputs: Inputs) -> tuple[str, ...]:
    try:
        _validate_as(cell, document, inputs)
    except InputError as error:
        return error.problems
    return ()
