"""The division of the grid of cells into Zarr chunks, each of which one task writes."""

import gzip
import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from clusterprice.arrays import FloatArray
from clusterprice.store.manifest import Manifest

GZIP_LEVEL = 1


class Chunks:
    """Chunks, like cells, are numbered in C order."""

    def __init__(self, grid: Sequence[int], shape: Sequence[int]) -> None:
        self._grid, self.shape = tuple(grid), tuple(shape)
        self._counts = tuple(-(-length // step) for length, step in zip(grid, shape, strict=True))
        self.count = math.prod(self._counts)

    @classmethod
    def holding(cls, grid: Sequence[int], cells: int) -> "Chunks":
        """Chunks of at most this many cells, which follow each other where they can."""
        shape = []
        for length in reversed(grid):
            pieces = -(-length // max(cells, 1))
            shape.append(-(-length // pieces))
            cells //= length
        return cls(grid, shape[::-1])

    def position(self, chunk: int) -> tuple[int, ...]:
        return tuple(map(int, np.unravel_index(chunk, self._counts)))

    def cells(self, chunk: int) -> Iterator[tuple[int, tuple[int, ...]]]:
        """Each cell's number in the grid, and its place in the chunk."""
        corner = [place * step for place, step in zip(self.position(chunk), self.shape, strict=True)]
        extent = [min(step, end - at) for at, step, end in zip(corner, self.shape, self._grid, strict=True)]
        for place in itertools.product(*map(range, extent)):
            cell = 0
            for at, offset, length in zip(corner, place, self._grid, strict=True):
                cell = cell * length + at + offset
            yield cell, place


class ChunkValues:
    """One chunk of every array. Whatever no cell fills stays NaN."""

    def __init__(self, manifest: Manifest, chunks: Chunks, chunk: int) -> None:
        self._manifest, self._position = manifest, chunks.position(chunk)
        own = {dim for array in manifest.arrays.values() for dim in array.dims}
        self._places = {dim: {label: n for n, label in enumerate(manifest.dimensions[dim].labels)} for dim in own}
        self._values = {
            name: np.full((*chunks.shape, *(len(self._places[dim]) for dim in array.dims)), np.nan, "<f8")
            for name, array in manifest.arrays.items()
        }

    def fill(
        self,
        place: tuple[int, ...],
        labels: Mapping[str, Sequence[Any]],
        values: Mapping[str, FloatArray | float],
    ) -> None:
        """`labels` are the cell's own, which may be fewer than the store's."""
        places = {dim: [self._places[dim][label] for label in own] for dim, own in labels.items()}
        for name, value in values.items():
            self._values[name][place + np.ix_(*(places[dim] for dim in self._manifest.arrays[name].dims))] = value

    def encode(self) -> Iterator[tuple[str, bytes]]:
        """Keys and contents, by Zarr 3's default chunk keys and its `bytes` and `gzip` codecs.

        Encoding here gives the receipt its checksums, and spares each worker the import of zarr.
        """
        for name, values in self._values.items():
            position = (*self._position, *[0] * len(self._manifest.arrays[name].dims))
            yield (
                "/".join([name, "c", *map(str, position)]),
                gzip.compress(values.tobytes(), GZIP_LEVEL, mtime=0),
            )
