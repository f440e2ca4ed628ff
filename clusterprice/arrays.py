"""Names for the array types that the package passes around."""

import functools
import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

FloatArray = NDArray[np.float64]
IntArray = NDArray[np.int64]
BoolArray = NDArray[np.bool_]

# What one task hands to another: plain named arrays, so that it can be stored without pickling.
Record = Mapping[str, NDArray[Any]]

CACHE_LINE = 64


@functools.cache
def keep_freed_memory() -> None:
    """Have the allocator keep a block of paths' memory for the next block, since fetching it afresh is slow.

    That of Linux keeps up to twice the largest array that the process has ever freed.
    """
    np.empty(8_000_000, np.uint8)


def aligned_empty(shape: tuple[int, ...], dtype: np.dtype[Any]) -> NDArray[Any]:
    """An array that starts on a line of the processor's cache, so that no vector of its numbers straddles two."""
    return _aligned(np.empty, shape, dtype)


def aligned_zeros(shape: tuple[int, ...], dtype: DTypeLike = float) -> NDArray[Any]:
    return _aligned(np.zeros, shape, np.dtype(dtype))


def _aligned(new_array: Callable[..., NDArray[Any]], shape: tuple[int, ...], dtype: np.dtype[Any]) -> NDArray[Any]:
    size = math.prod(shape) * dtype.itemsize
    room = new_array(size + CACHE_LINE, np.uint8)
    address, _ = room.__array_interface__["data"]
    return np.ndarray(shape, dtype, buffer=room, offset=-address % CACHE_LINE)
