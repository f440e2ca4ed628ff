"""From log returns to an index. The C library's `exp` does not vectorise, and would cost as much as the draws."""

import math

import numpy as np

from clusterprice.arrays import FloatArray
from clusterprice.jit import inline, kernel

# Adding this rounds to a whole number, and leaves that number in the lowest bits.
_ROUNDER = 1.5 * 2.0**52
# The high part has 32 bits, so that its whole multiples are exact.
_LOG_2_HIGH = math.floor(math.log(2) * 2**32) / 2**32
_LOG_2_LOW = 1.9082149292705877e-10
_TAYLOR = tuple(1 / math.factorial(power) for power in range(2, 14))


@inline
def _exp(x: float) -> float:
    """Right to a unit in the last place. It gives zero below -708, and infinity above 709."""
    shifted = x * (1 / math.log(2)) + _ROUNDER
    doublings = shifted - _ROUNDER
    rest = (x - doublings * _LOG_2_HIGH) - doublings * _LOG_2_LOW
    c2, c3, c4, c5, c6, c7, c8, c9, c10, c11, c12, c13 = _TAYLOR
    square = rest * rest
    fourth = square * square
    low = c2 + c3 * rest + square * (c4 + c5 * rest)
    middle = c6 + c7 * rest + square * (c8 + c9 * rest)
    high = c10 + c11 * rest + square * (c12 + c13 * rest)
    scale = np.int64((np.float64(shifted).view(np.int64) + 1023) << 52).view(np.float64)
    value = (1 + (rest + square * (low + fourth * (middle + fourth * high)))) * float(scale)
    return 0.0 if x < -708 else math.inf if x > 709 else value


@kernel("void(f8[:, ::1], f8, f8)")
def compound(rows: FloatArray, mean: float, deviation: float) -> None:
    """In place. Each row after the first holds `(log return - mean) / deviation`; the first becomes ones."""
    logs = np.zeros(rows.shape[1])
    rows[0] = 1.0
    for step in range(1, len(rows)):
        row = rows[step]
        for path in range(len(row)):
            logs[path] += row[path] * deviation + mean
            row[path] = _exp(logs[path])
