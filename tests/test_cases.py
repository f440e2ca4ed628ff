"""Each scenario in cases/ against values from a separate implementation.

A tolerance is five standard deviations of that implementation at the same number of paths.
"""

import csv

import pytest

from tests.helpers import CASES, run


def pick(results, name, where):
    array = results[name]
    for dimension, label in (part.split("=") for part in where.split(";") if part):
        if dimension in array.dims:
            array = array.sel({dimension: label if array[dimension].dtype.kind in "OUT" else float(label)})
    return float(array)


@pytest.mark.parametrize("scenario", sorted(CASES.glob("*.toml")), ids=lambda path: path.stem)
def test_case(scenario):
    results = run(scenario)
    rows = list(csv.DictReader(scenario.with_suffix(".csv").read_text().splitlines()))
    assert rows
    for row in rows:
        name, where, tolerance = row["variable"], row["where"], float(row["tolerance"])
        error = 0.0 if name.endswith("_exact") else pick(results, f"{name}_se", where)
        assert abs(pick(results, name, where) - float(row["value"])) <= max(tolerance, 5 * error), row
        assert 0 <= error <= tolerance / 2, row
