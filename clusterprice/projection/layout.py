"""A world's arrays as the kernel takes them."""

import math
import weakref

import numpy as np

from clusterprice.arrays import FloatArray, aligned_empty
from clusterprice.jit import kernel
from clusterprice.markets.paths import MarketPaths, Movements
from clusterprice.projection.arguments import NOTHING, Paths, Shared
from clusterprice.projection.world import World

# Many passes go along the same movements: one for each cohort, and for each move of the curve.
_laid_out: weakref.WeakKeyDictionary[Movements, dict[int, FloatArray]] = weakref.WeakKeyDictionary()


def paths_of(world: World, tile_paths: int) -> Paths:
    movements = world.market.movements
    by_width = _laid_out.setdefault(movements, {})
    if tile_paths not in by_width:
        by_width[tile_paths] = _funds_in_tiles(world.market, tile_paths)
    return Paths(
        first_month=world.market.first_month,
        total=world.count,
        funds=by_width[tile_paths],
        discount=NOTHING if movements.discount is None else movements.discount,
        rate_gaps=NOTHING if movements.rate_gaps is None else movements.rate_gaps,
        longevity=NOTHING if world.longevity is None else world.longevity,
    )


def shared_by(market: MarketPaths, rate_gaps: FloatArray, annuity_years: int) -> Shared:
    """For rows that start from each of these gaps in the short rate, on top of the one from which the paths start.

    A gap adds the same to the return of cash, of every bond and of every index that earns the rate.
    """
    prices = market.shared_growth[None]
    discount = market.shared_discount[None]
    gaps: FloatArray = np.zeros(discount.shape)
    if len(rate_gaps) > 1 or rate_gaps[0]:
        assert market.earn_the_rate or not rate_gaps.any(), "only a risk-neutral market is restarted in this way"
        noise = market.curve.noise
        years = np.arange(market.months + 1) / 12
        interest = np.exp(np.outer(rate_gaps, noise.duration(years)))
        prices = prices * interest
        discount = discount / interest[:, 1:]
        gaps = np.outer(rate_gaps, noise.persistence(years[1:]))
    growth = prices[:, 1:] / prices[:, :-1]

    if not annuity_years:
        return Shared(growth, discount, gaps, bond_prices=NOTHING, bond_durations=np.zeros(0))
    bond_prices = market.curve.monthly_prices(market.first_month + market.months, annuity_years)
    bond_durations = market.curve.noise.duration(np.arange(float(annuity_years)))
    return Shared(growth, discount, gaps, bond_prices, bond_durations)


def _funds_in_tiles(market: MarketPaths, width: int) -> FloatArray:
    """Each row reads all of a tile's, so they are put side by side in memory."""
    prices = market.movements.funds
    firsts = range(0, market.count, width)
    # Less room serves a few paths, but never a number that would break up the processor's vectors.
    room = min(width, 8 * math.ceil(market.count / 8))
    laid_out = aligned_empty((len(firsts), market.months + 1, len(prices), room), np.dtype(float))
    for tile, first in enumerate(firsts):
        if len(prices) == 1:
            _write_growth(np.ascontiguousarray(prices[0]), first, laid_out[tile, :, 0])
            continue
        for fund, on_all_paths in enumerate(prices):
            on_the_tile = on_all_paths[:, first : first + width]
            laid_out[tile, :, fund, : on_the_tile.shape[1]] = on_the_tile
    return laid_out


@kernel("void(f8[:, ::1], i8, f8[:, ::1])")
def _write_growth(prices: FloatArray, first_path: int, growth: FloatArray) -> None:
    """Each month's, on the paths from the first that `growth` has room for."""
    for month in range(len(prices) - 1):
        before = prices[month, first_path:]
        after = prices[month + 1, first_path:]
        for path in range(min(len(before), growth.shape[1])):
            growth[month, path] = after[path] / before[path]
