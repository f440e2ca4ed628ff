"""How the market's sources of risk move together."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Annotated

import numpy as np
from pydantic import Field, ValidationInfo, field_validator

from clusterprice.arrays import FloatArray
from clusterprice.parameters import Distinct, Parameters, absent

Coefficient = Annotated[float, Field(ge=-1, le=1)]

# The names of Brownian motions. That of an index is the index's own.
EQUITY = "equity"
RATES = "rates"
INFLATION = "inflation"

_ROUNDING = 1e-10


class Correlations(Parameters):
    @abstractmethod
    def pairs(self) -> dict[tuple[str, str], float]:
        """The correlation of each pair of Brownian motions that has one, in either order."""

    def between(self, first: str, second: str) -> float:
        if first == second:
            return 1.0
        pairs = self.pairs()
        return pairs.get((first, second), pairs.get((second, first), 0.0))

    def among(self, motions: Sequence[str]) -> FloatArray:
        """The correlation matrix of these Brownian motions."""
        return np.array([[self.between(row, column) for column in motions] for row in motions])


class CorrelationWithInflation(Correlations):
    """Between the Brownian motions."""

    rates_equity: Coefficient = Field(0.0, description="Of the short rate and shares")
    rates_inflation: Coefficient = Field(0.0, description="Of the short rate and inflation")
    equity_inflation: Coefficient = Field(0.0, description="Of shares and inflation")

    @field_validator("equity_inflation")
    @classmethod
    def _is_possible(cls, equity_inflation: float, info: ValidationInfo) -> float:
        if "rates_equity" not in info.data or "rates_inflation" not in info.data:
            return equity_inflation
        rates_equity = info.data["rates_equity"]
        rates_inflation = info.data["rates_inflation"]
        centre = rates_equity * rates_inflation
        reach = np.sqrt((1 - rates_equity**2) * (1 - rates_inflation**2))
        if abs(equity_inflation - centre) > reach + 1e-12:
            raise ValueError(
                f"is {equity_inflation:g}, and with rates_equity = {rates_equity:g} and "
                f"rates_inflation = {rates_inflation:g} the matrix is not positive semi-definite; "
                f"it must be from {centre - reach:.4g} to {centre + reach:.4g}"
            )
        return equity_inflation

    def pairs(self) -> dict[tuple[str, str], float]:
        return {
            (RATES, EQUITY): self.rates_equity,
            (RATES, INFLATION): self.rates_inflation,
            (EQUITY, INFLATION): self.equity_inflation,
        }


class Correlation(Correlations):
    """Between the Brownian motions of the indices and the short rate. A pair that it leaves out has none."""

    names: Annotated[list[str], Field(min_length=2), Distinct] | None = Field(
        None, description='The rows and columns of `matrix`: indices by name, and `"rates"`'
    )
    matrix: list[list[Coefficient]] | None = Field(None, description="Symmetric, with ones on its diagonal")
    rates_equity: Coefficient | None = Field(None, description="Of the short rate and a single index, in their place")

    @field_validator("matrix")
    @classmethod
    def _is_a_correlation_matrix(cls, rows: list[list[float]] | None, info: ValidationInfo) -> list[list[float]] | None:
        names = info.data.get("names")
        if rows is None and names:
            raise ValueError("is missing; give a row for each of the names")
        if rows is not None and absent(info, "names"):
            raise ValueError('needs correlation.names, which says what its rows are, as in ["home", "rates"]')
        if rows is None or not names:
            return rows
        require_correlation_matrix(rows, names)
        return rows

    @field_validator("rates_equity")
    @classmethod
    def _stands_alone(cls, rates_equity: float | None, info: ValidationInfo) -> float | None:
        if rates_equity is not None and info.data.get("names"):
            raise ValueError("is given beside names and matrix; put it into the matrix")
        return rates_equity

    def pairs(self) -> dict[tuple[str, str], float]:
        if self.rates_equity is not None:
            return {(RATES, EQUITY): self.rates_equity}
        names = self.names or []
        pairs = {}
        for row, entries in enumerate(self.matrix or []):
            for column in range(row):
                pairs[names[row], names[column]] = entries[column]
        return pairs

    def of_the_index(self, name: str) -> "Correlation":
        """The same table for a market whose only index has this name, which `rates_equity` then stands for."""
        if self.rates_equity is None:
            return self
        matrix = [[1.0, self.rates_equity], [self.rates_equity, 1.0]]
        return self.model_copy(update={"names": [name, RATES], "matrix": matrix, "rates_equity": None})


UNCORRELATED = Correlation.model_construct(names=None, matrix=None, rates_equity=None)


def require_correlation_matrix(rows: list[list[float]], names: list[str]) -> None:
    if len(rows) != len(names) or any(len(row) != len(names) for row in rows):
        raise ValueError(f"must have {len(names)} rows of {len(names)} entries, one for each of the names")
    matrix = np.array(rows)
    for row, name in enumerate(names):
        if matrix[row, row] != 1:
            raise ValueError(f'has {matrix[row, row]:g} for "{name}" with itself; that must be 1')
    asymmetries = np.argwhere(np.abs(matrix - matrix.T) > _ROUNDING)
    if len(asymmetries):
        row, column = asymmetries[0]
        raise ValueError(
            f'is not symmetric: it has {matrix[row, column]:g} for "{names[row]}" with "{names[column]}", '
            f"and {matrix[column, row]:g} the other way round"
        )
    for size in range(3, len(names) + 1):
        least = np.linalg.eigvalsh(matrix[:size, :size]).min()
        if least < -_ROUNDING:
            raise ValueError(
                f'is not positive semi-definite: the correlations of "{names[size - 1]}" with '
                f"{', '.join(names[: size - 1])} cannot all hold beside theirs with each other (an eigenvalue is "
                f"{least:.2g}); bring some of them nearer to zero"
            )


def semidefinite_cholesky(covariance: FloatArray) -> FloatArray:
    """The lower Cholesky factor. LAPACK's refuses a singular matrix, and a correlation of 1 is allowed."""
    factor = np.zeros_like(covariance)
    unexplained = covariance.copy()
    for column in range(len(covariance)):
        variance = covariance[column, column]
        own_variance = unexplained[column, column]
        if variance > 0 and own_variance > 1e-12 * variance:
            factor[column:, column] = unexplained[column:, column] / np.sqrt(own_variance)
            unexplained -= np.outer(factor[:, column], factor[:, column])
    return factor
