"""Random numbers that depend on the seed, their purpose and their place, and on nothing else."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from enum import IntEnum

import numpy as np

from clusterprice.arrays import FloatArray

# The paths in a block, which has random streams of its own. Changing it changes the numbers of every result.
BLOCK = 1000


class Purpose(IntEnum):
    """A stream for each source of risk, so that a change to one leaves the others' draws alone."""

    RETURNS = 0
    REGIMES = 1
    EXITS = 2
    TIES = 3
    MIXING = 4
    LONGEVITY = 5
    PRICES = 6
    PARAMETERS = 7
    OTHER_INDICES = 8
    RATES = 9
    SCRAMBLING = 10
    SAMPLES = 11
    POOL = 12


@dataclass(frozen=True)
class Streams:
    """The streams of one place: a block of outer paths, or a block of inner paths below one of them."""

    seed: int
    place: tuple[int, ...] = ()
    components: FloatArray | None = field(default=None, compare=False)
    """By Brownian motion, component and path: the normals that Sobol points give a block. See `brownian`."""

    def at(self, *place: int) -> "Streams":
        """The streams of a place within this one."""
        return Streams(self.seed, self.place + place, self.components)

    def generator(self, purpose: Purpose) -> np.random.Generator:
        key = np.random.SeedSequence(self.seed, spawn_key=(purpose, *self.place))
        return np.random.Generator(np.random.SFC64(key))

    def blocks(self, paths: range) -> Iterator[tuple["Streams", int]]:
        """The streams and size of each block in a run of paths that begins on a block's edge."""
        for first in range(paths.start, paths.stop, BLOCK):
            size = min(BLOCK, paths.stop - first)
            yield self.at(first // BLOCK), size
