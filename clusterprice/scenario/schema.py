"""Which studies go with which contracts."""

from typing import Any

from pydantic import ValidationError, create_model

from clusterprice.cells.cell import Cell
from clusterprice.errors import InputError, suggest
from clusterprice.products.product import MonthlyContract
from clusterprice.products.profit_sharing.tables import ProfitSharingCell
from clusterprice.products.python.contract import PythonContract
from clusterprice.products.unit_linked import UnitLinked
from clusterprice.products.with_profit.tables import WithProfitSolvencyCell, WithProfitValueCell
from clusterprice.readers.inputs import FileInputs, Inputs
from clusterprice.scenario.capital import CapitalCell
from clusterprice.scenario.deficiency import DeficiencyCell
from clusterprice.scenario.hedging import HedgingCell
from clusterprice.scenario.problems import describe
from clusterprice.scenario.solvency import SolvencyCell
from clusterprice.scenario.standard_formula import StandardFormulaCell
from clusterprice.scenario.value import ValueCell

_OF_A_BOOK: dict[str, type[Cell]] = {
    "capital": CapitalCell,
    "hedging": HedgingCell,
    "fair-value": ValueCell,
    "solvency": SolvencyCell,
    "standard-formula": StandardFormulaCell,
    "deficiency": DeficiencyCell,
}


def _cells_of(kind: str, contract: type[MonthlyContract]) -> dict[tuple[str, str], type[Cell]]:
    """Each study of a book, with this contract's keys."""
    cells: dict[tuple[str, str], type[Cell]] = {}
    for study, cell in _OF_A_BOOK.items():
        name = contract.__name__ + cell.__name__
        cells[study, kind] = create_model(name, __base__=cell, __doc__=cell.__doc__, contract=(contract, ...))
    return cells


CELLS: dict[tuple[str, str], type[Cell]] = {
    **_cells_of("unit-linked", UnitLinked),
    **_cells_of("python", PythonContract),
    ("fair-value", "with-profit"): WithProfitValueCell,
    ("solvency", "with-profit"): WithProfitSolvencyCell,
    ("fair-value", "profit-sharing"): ProfitSharingCell,
}


def cell_class(document: dict[str, Any]) -> type[Cell] | None:
    """None unless the document names a study and a contract that go together."""
    study, kind = _study_and_contract(document)
    if isinstance(study, str) and isinstance(kind, str):
        return CELLS.get((study, kind))
    return None


def validate(document: dict[str, Any], inputs: Inputs | None = None) -> Cell:
    """The cell that a document describes, or an error with all of its problems."""
    inputs = inputs or FileInputs()
    cell = cell_class(document)
    if cell is None:
        raise InputError(*_problems_without_a_class(document, inputs))
    return _validate_as(cell, document, inputs)


def _problems_without_a_class(document: dict[str, Any], inputs: Inputs) -> list[str]:
    study, kind = _study_and_contract(document)
    studies = list(dict.fromkeys(name for name, _ in CELLS))
    kinds = list(dict.fromkeys(contract for _, contract in CELLS))
    if study in studies and kind in kinds:
        own = ", ".join(name for name, contract in CELLS if contract == kind)
        others = ", ".join(contract for name, contract in CELLS if name == study)
        return [
            f'study: "{study}" has no meaning for a {kind} contract; that contract takes {own}, '
            f"and that study takes {others}"
        ]

    problems = []
    if study not in studies:
        problems.append(_unknown("study", study, studies))
    if isinstance(document.get("contract"), dict) and kind not in kinds:
        problems.append(_unknown("contract.type", kind, kinds))
    # The rest is still checked, as whatever it most resembles.
    nearest = min((_problems_as(cell, document, inputs) for cell in _candidates(document)), key=len)
    return problems + [problem for problem in nearest if not problem.startswith(("study:", "contract.type:"))]


def _candidates(document: dict[str, Any]) -> list[type[Cell]]:
    """A product in Python takes any key, so it would resemble every contract. It counts only if a file is named."""
    contract = document.get("contract")
    names_a_file = isinstance(contract, dict) and "file" in contract
    return [cell for (_, kind), cell in CELLS.items() if kind != "python" or names_a_file]


def _unknown(key: str, value: Any, allowed: list[str]) -> str:
    cause = "is missing" if value is None else f"{value!r} is unknown"
    return f"{key}: {cause}; {suggest(value, allowed)}"


def _study_and_contract(document: dict[str, Any]) -> tuple[Any, Any]:
    contract = document.get("contract")
    return document.get("study"), contract.get("type") if isinstance(contract, dict) else None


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
