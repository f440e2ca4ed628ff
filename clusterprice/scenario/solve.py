"""`[solve]`: a contract key whose fair value is to be found."""

from typing import Any, ClassVar, Self

from pydantic import Field, ValidationInfo, field_validator

from clusterprice.errors import InputError, suggest
from clusterprice.parameters import Parameters
from clusterprice.scenario.cell import Cell
from clusterprice.scenario.document import Document, with_value


class Solve(Parameters):
    """Finds the value of a key at which `insurer_value` is zero, and reports every result there."""

    key: str = Field(description="The dotted key; a value that the contract gives for it is ignored")
    between: list[float] | None = Field(
        None, min_length=2, max_length=2, description="The range to search; by default all that is plausible"
    )

    @field_validator("between")
    @classmethod
    def _rises(cls, ends: list[float] | None) -> list[float] | None:
        if ends and ends[0] >= ends[1]:
            raise ValueError(f"is {ends}; the lower end comes first")
        return ends


class SolvableCell(Cell):
    SOLVABLE: ClassVar[dict[str, tuple[float, float]]] = {}
    """The keys that can be solved for, each with its widest range."""

    solve: Solve | None = Field(None, description="Without it the contract is valued as it stands")

    @field_validator("solve")
    @classmethod
    def _key_is_solvable(cls, solve: Solve | None, info: ValidationInfo) -> Solve | None:
        if solve and solve.key not in cls.SOLVABLE:
            raise ValueError(f'cannot solve for "{solve.key}"; {suggest(solve.key, cls.SOLVABLE)}')
        if solve and solve.between:
            low, high = cls.SOLVABLE[solve.key]
            if not low <= solve.between[0] < solve.between[1] <= high:
                raise ValueError(f"between is {solve.between}; for {solve.key} it must lie within {low:g} to {high:g}")
        return solve

    @classmethod
    def prepared(cls, document: Document) -> Document:
        """The key that is solved for stands at the lower end of its range, whatever the contract says."""
        solve: Any = document.get("solve")
        if not (isinstance(solve, dict) and isinstance(key := solve.get("key"), str) and key in cls.SOLVABLE):
            return document
        try:
            return with_value(document, key.split("."), cls.SOLVABLE[key][0])
        except InputError:
            return document

    def solving_range(self) -> tuple[float, float]:
        assert self.solve
        low, high = self.solve.between or self.SOLVABLE[self.solve.key]
        return low, high

    def solved_at(self, value: float) -> Self:
        assert self.solve
        return _with_field(self, self.solve.key.split("."), float(value)).model_copy(update={"solve": None})  # type: ignore[no-any-return]


def _with_field(table: Any, path: list[str], value: float) -> Any:
    inner = _with_field(getattr(table, path[0]), path[1:], value) if path[1:] else value
    return table.model_copy(update={path[0]: inner})
