"""Draws from the posterior of a regime-switching model, which bring parameter risk into a study."""

from pathlib import Path
from typing import Self

import numpy as np
from pydantic import Field, PrivateAttr, ValidationInfo, model_validator

from clusterprice.arrays import FloatArray, Record
from clusterprice.errors import InputError
from clusterprice.parameters import Parameters
from clusterprice.readers.inputs import Data, load
from clusterprice.readers.table import read_table


def parameter_names(regimes: int) -> list[str]:
    numbers = range(1, regimes + 1)
    names = [f"{name}_{number}" for name in ("monthly_log_mean", "monthly_volatility") for number in numbers]
    return names + [f"transition_{row}_{column}" for row in numbers for column in numbers]


class Posterior(Parameters):
    """What `clusterprice fit equity --mcmc` writes."""

    file: str = Field(description="One draw of the parameters a row")
    use: bool = Field(False, description="Give each real-world path a draw of its own")
    _data: Data = PrivateAttr()

    @model_validator(mode="after")
    def _read(self, info: ValidationInfo) -> Self:
        if self.use:
            self._data = load(info, "posterior", _read_draws, self.file)
        return self

    @property
    def draws(self) -> tuple[FloatArray, FloatArray, FloatArray]:
        """The means, the volatilities and the transitions, each with the draw as its first axis."""
        arrays = self._data.arrays
        return arrays["means"], arrays["volatilities"], arrays["transitions"]


def _read_draws(path: Path) -> tuple[Record, list[str]]:
    table = read_table(path, lambda keys: "monthly_log_mean_1" in keys, 'a column "monthly_log_mean_1"')
    regimes = sum(key.startswith("monthly_log_mean_") for key in table.keys)
    names = parameter_names(regimes)
    if missing := [name for name in names if name not in table.keys]:
        raise InputError(f"{table.sheet.place(table.header_line)}: lacks the columns {', '.join(missing)}")
    values = np.column_stack([table.numbers(name) for name in names])
    for number, (name, column) in enumerate(zip(names, values.T, strict=True)):
        odd = (
            np.abs(column) > 0.25
            if number < regimes
            else (column <= 0) | (column > (0.5 if number < 2 * regimes else 1))
        )
        table.refuse(name, np.flatnonzero(odd), lambda row, column=column: f"{column[row]:g} is out of range")  # type: ignore[misc]
    transitions = values[:, 2 * regimes :].reshape(-1, regimes, regimes)
    uneven = np.flatnonzero((np.abs(transitions.sum(axis=2) - 1) > 1e-6).any(axis=1))
    table.refuse(names[-1], uneven, lambda row: "a row of these transitions does not sum to 1")
    arrays = {
        "means": values[:, :regimes],
        "volatilities": values[:, regimes : 2 * regimes],
        "transitions": transitions,
    }
    return {name: np.ascontiguousarray(array) for name, array in arrays.items()}, table.sheet.notes
