"""The vectorised exponential against exact arithmetic, and the compiled draws against NumPy."""

from decimal import Decimal

import numpy as np
import pytest

from clusterprice.markets.compounding import compound
from clusterprice.randomness.exponentials import exponentials
from clusterprice.randomness.normals import fill_with_normals
from clusterprice.randomness.streams import Purpose, Streams


def exp(values):
    rows = np.array([values, values], dtype=float)
    compound(rows, 0.0, 1.0)
    return rows[1]


@pytest.mark.parametrize("reach", [1e-9, 0.4, 5, 708])
def test_it_is_right_to_a_unit_in_the_last_place(reach):
    points = np.random.default_rng(1).uniform(-reach, reach, 2003)
    for point, found in zip(points, exp(points), strict=True):
        assert abs(Decimal(found) - Decimal(point).exp()) <= Decimal(np.spacing(found))


def test_its_edges():
    found = exp([0, -750, -1e300, -np.inf, 710, 1e300, np.inf, np.nan])
    np.testing.assert_array_equal(found, [1, 0, 0, 0, np.inf, np.inf, np.inf, np.nan])


def test_returns_are_scaled_and_accumulated():
    rows = np.random.default_rng(1).standard_normal((60, 37))
    expected = np.exp(np.vstack([np.zeros(37), np.cumsum(0.01 + 0.2 * rows[1:], axis=0)]))
    compound(rows, 0.01, 0.2)
    np.testing.assert_allclose(rows, expected, rtol=1e-14)


def test_compiled_draws_are_numpys():
    ours = Streams(1).generator(Purpose.RETURNS)
    numpys = Streams(1).generator(Purpose.RETURNS)
    normals = np.empty((300, 1001))
    fill_with_normals(ours, normals)
    # The ziggurat's table is worked out here, and NumPy's is rounded differently. Both take the same words.
    np.testing.assert_allclose(normals, numpys.standard_normal((300, 1001)), rtol=1e-12)
    assert normals.min() < -4 < 4 < normals.max(), "both tails are met"
    waits = exponentials(ours, 300, 1001)
    np.testing.assert_allclose(waits, numpys.standard_exponential((300, 1001)), rtol=1e-12)
    assert waits.max() > 8, "the tail is met"
