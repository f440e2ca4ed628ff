"""What all policies share along a block of paths: the market, and the shocks to longevity."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from clusterprice.arrays import FloatArray, IntArray
from clusterprice.models.equity.base import EquityModel, EquityPaths
from clusterprice.models.mortality.base import MortalityModel
from clusterprice.models.streams import Purpose, Streams


@dataclass(frozen=True)
class World:
    equity: EquityPaths
    longevity: FloatArray | None
    """Standard normals by year and path, where mortality is random."""

    @classmethod
    def simulate(
        cls,
        equity: EquityModel,
        mortality: MortalityModel | None,
        streams: Streams,
        years: int,
        paths: int,
        past: EquityPaths | None = None,
    ) -> "World":
        return cls(
            equity.simulate(streams, 12 * years, paths, past), longevity_normals(mortality, streams, years, paths)
        )

    @classmethod
    def join(cls, blocks: list["World"]) -> "World":
        equity = EquityPaths(_joined([b.equity.index for b in blocks]), _joined([b.equity.regimes for b in blocks]))
        return cls(equity, _joined([block.longevity for block in blocks]))

    def take(self, paths: IntArray) -> "World":
        return World(self.equity.take(paths), None if self.longevity is None else self.longevity.take(paths, axis=1))


def longevity_normals(mortality: MortalityModel | None, streams: Streams, years: int, paths: int) -> FloatArray | None:
    if mortality and mortality.is_random:
        return streams.generator(Purpose.LONGEVITY).standard_normal((years, paths))
    return None


def _joined(parts: list[Any]) -> Any:
    return None if parts[0] is None else np.hstack(parts)
