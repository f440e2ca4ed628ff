"""Any variable as a pivot table."""

import itertools
import math

import numpy as np
import xarray as xr

from clusterprice.errors import InputError, suggest
from clusterprice.report.numbers import counted, with_error
from clusterprice.report.tables import Table

_MOST_COLUMNS = 8
_MOST_ROWS = 500


def pivot(results: xr.Dataset, name: str, across: str | None) -> Table:
    """`across` is the dimension of the columns; by default the shortest, if it is short."""
    if name not in results.data_vars:
        names = [str(other) for other in results.data_vars if not str(other).endswith("_se")]
        raise InputError(f"{name}: is no variable of these results; {suggest(name, names)}")
    values = results[name]
    dims = [str(dim) for dim in values.dims]
    if across is not None and across not in dims:
        raise InputError(f"--across: {name} has no dimension {across}; {suggest(across, dims)}")
    if across is None and len(dims) > 1 and min(values.shape) <= _MOST_COLUMNS:
        across = min(reversed(dims), key=values.sizes.__getitem__)
    down = [dim for dim in dims if dim != across]
    count = math.prod(values.sizes[dim] for dim in down)
    errors = results.get(f"{name}_se", xr.zeros_like(values))
    value, error = (array.transpose(*down, ...).values.reshape(count, -1)[:_MOST_ROWS] for array in (values, errors))
    labels = itertools.product(*(values[dim].values for dim in down))
    rows = [[*map(str, row), *map(with_error, *pair)] for row, *pair in zip(labels, value, error, strict=False)]
    rows = [row for row, numbers in zip(rows, value, strict=True) if not np.isnan(numbers).all()]
    header = [f"{across}\n{label}" for label in values[across].values] if across else [name]
    notes = [f"... and {counted(count - _MOST_ROWS, 'more row')}; narrow it with --select."] * (count > _MOST_ROWS)
    return Table(f"{name}: {values.attrs['long_name']}", [*down, *header], rows, notes, len(down))
