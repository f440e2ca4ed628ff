"""A monthly product: two named tuples and two functions in one Python module, inside the package or outside it."""

import ast
import functools
import hashlib
import inspect
import sys
from abc import abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from types import ModuleType
from typing import Any

import numpy as np
from pydantic import Field, ValidationInfo, field_validator

from clusterprice.arrays import BoolArray, FloatArray
from clusterprice.parameters import Parameters, YearsToRun, written
from clusterprice.products.puts import NoPuts, Puts
from clusterprice.products.python.source_checks import payment_keywords, reads_annuity

# The fields of a product's `Terms` that the engine fills in, each with the scenario's key for it.
KNOWN_TERMS = {
    "fund": "portfolio.fund",
    "age": "portfolio.age",
    "duration": "portfolio.duration",
    "term": "contract.term",
}


@dataclass(frozen=True)
class Product:
    """Planning a run needs only its fields. Its code is loaded when something is projected."""

    identity: str
    """The SHA-256 of its code."""
    file: str
    """Where its code is, as messages name it."""
    terms: tuple[str, ...]
    """The fields of its `Terms`."""
    state: tuple[str, ...]
    """The fields of its `State`."""
    payments: tuple[str, ...]
    """The keywords of `Payments` that its code gives."""
    load: Callable[[], ModuleType] = field(compare=False)
    is_compiled: bool = True
    is_built_in: bool = False
    reads_annuity: bool = False
    """Whether its code uses `month.annuity`, which is costly to work out."""
    fixed_terms: tuple[tuple[str, float], ...] = ()
    """Fields of `Terms` that all model points share, with their values. The compiler drops the code that they skip."""

    @staticmethod
    @functools.cache
    def built_in(module_name: str) -> "Product":
        module = sys.modules[module_name]
        source = inspect.getsource(module)
        tree = ast.parse(source)
        identity = hashlib.sha256(source.encode()).hexdigest()
        return Product(
            identity,
            str(module.__file__),
            module.Terms._fields,
            module.State._fields,
            tuple(payment_keywords(tree)),
            lambda: module,
            is_built_in=True,
            reads_annuity=reads_annuity(tree),
        )


class MonthlyContract(Parameters):
    """The `[contract]` table of a product that is projected month by month."""

    type: Any
    term: YearsToRun | None = Field(
        None, description="The years still to run, taken to the nearest month; needed unless it is a column"
    )

    @field_validator("term")
    @classmethod
    def _term_is_given(cls, term: float | None, info: ValidationInfo) -> Any:
        return unless_in_a_file(term, info)

    @property
    @abstractmethod
    def product(self) -> Product: ...

    @classmethod
    @abstractmethod
    def solvable(cls, solve: dict[str, Any]) -> dict[str, tuple[float, float]]:
        """The dotted keys that can be solved for, each with its widest range. `solve` is that table, unchecked."""

    @abstractmethod
    def value_of(self, name: str) -> float | list[float] | None:
        """What this table gives for a field of the product's `Terms`, or else that field's default.

        A list is by policy year.
        """

    def product_for(self, terms: Mapping[str, FloatArray]) -> Product:
        """The product, less whatever model points with these terms do not use. A term may be by policy year too."""
        return self.product

    def buys_an_annuity(self, terms: Mapping[str, FloatArray]) -> BoolArray:
        """Whether each model point with these terms needs `month.annuity`."""
        points = len(next(iter(terms.values())))
        return np.full(points, self.product.reads_annuity)

    def surrender_charges(self, terms: Mapping[str, FloatArray]) -> FloatArray | None:
        """What a life of each model point with these terms would pay to lapse today; None if only its step can tell."""
        return None

    @abstractmethod
    def puts(self, terms: Mapping[str, FloatArray]) -> Puts | NoPuts:
        """The claims of model points with these terms as plain puts, if they are that."""


def unless_in_a_file(value: Any, info: ValidationInfo) -> Any:
    """Refuse a key that is left out, if no file of model points could have it."""
    if value is None and written(info, "portfolio", "file") is None:
        raise ValueError("is missing; give it, or a [portfolio] file that has it as a column")
    return value
