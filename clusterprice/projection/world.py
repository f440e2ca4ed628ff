"""What all policies share along a block of paths: the market, and the shocks to longevity."""

import math
from dataclasses import dataclass, replace

import numpy as np

from clusterprice.arrays import FloatArray, IntArray
from clusterprice.lives.mortality.base import MortalityModel, longevity_normals
from clusterprice.markets.market import Market
from clusterprice.markets.paths import TODAY, MarketPaths, MarketState
from clusterprice.randomness.streams import BLOCK, Streams


@dataclass(frozen=True)
class World:
    market: MarketPaths
    longevity: FloatArray | None
    """Standard normals by year and path, where mortality is random."""
    numbers: IntArray
    """Each path's, among all those of its kind."""
    kind: str = "path"
    """What a message calls one of these paths."""

    @classmethod
    def simulate(
        cls,
        market: Market,
        mortality: MortalityModel | None,
        streams: Streams,
        months: int,
        paths: int,
        start: MarketState = TODAY,
        kind: str = "path",
    ) -> "World":
        """One block of paths. The streams' last place is the block's number."""
        numbers = BLOCK * streams.place[-1] + np.arange(paths)
        longevity = longevity_normals(mortality, streams, math.ceil(months / 12), paths)
        return cls(market.simulate(streams, months, paths, start), longevity, numbers, kind)

    @classmethod
    def join(cls, blocks: list["World"]) -> "World":
        normals = [block.longevity for block in blocks if block.longevity is not None]
        return cls(
            market=MarketPaths.join([block.market for block in blocks]),
            longevity=np.hstack(normals) if normals else None,
            numbers=np.concatenate([block.numbers for block in blocks]),
            kind=blocks[0].kind,
        )

    @property
    def count(self) -> int:
        return len(self.numbers)

    @property
    def last_month(self) -> int:
        """The months from today to the paths' end."""
        return self.market.first_month + self.market.months

    def continued(self, market: Market, mortality: MortalityModel | None, streams: Streams, months: int) -> "World":
        """These paths of one year, each of which goes on in this market until so many months from today."""
        if months <= 12:
            return self
        longevity = longevity_normals(mortality, streams, math.ceil(months / 12), self.count)
        if longevity is not None and self.longevity is not None:
            longevity[0] = self.longevity[0]
        return replace(self, market=market.going_on_from(self.market, streams, months - 12), longevity=longevity)

    def take(self, paths: IntArray) -> "World":
        longevity = None if self.longevity is None else self.longevity.take(paths, axis=1)
        return replace(self, market=self.market.take(paths), longevity=longevity, numbers=self.numbers[paths])
