"""What a proxy's polynomial is of: the whole state of a model point and of its market after the first year."""

from dataclasses import replace

import numpy as np

from clusterprice.arrays import BoolArray, FloatArray, IntArray
from clusterprice.books.book import mix_of
from clusterprice.markets.equity.regime_switching import RegimeSwitching
from clusterprice.projection.world import World
from clusterprice.studies.books.model import BookModel
from clusterprice.studies.solvency.revaluation import FirstYear

MOST_FIELDS = 2
"""How many fields of its product's `State` a model point has among its drivers."""
NO_FIELD = -1


class Drivers:
    """A model point's first driver is the log growth of its own holdings, on which its liability depends the most.

    With several funds, the log of each index follows, but for its largest, which the first driver stands in for.
    Then come any gap in the short rate, regime and shock to longevity. The last are fields of its `State`, where those
    depend on the way that the market took within the year, as after premiums or a ratchet in mid-year.
    """

    def __init__(self, model: BookModel) -> None:
        self._model = model
        book = model.book
        market = model.market
        self._weights = np.array(
            [[fund.weight_of(index) for index in market.indices] for fund in market.funds.values()]
        )
        # An empty account has no weight of its own, but its funds matter once premiums come in.
        sizes = book.lives * np.maximum(book.holdings.sum(axis=1), 1e-9)
        self._mix_of_the_book = mix_of(np.einsum("p,pf->f", sizes, mix_of(book.holdings)))
        exposures = np.einsum("f,fi->i", mix_of(book.holdings).sum(axis=0), self._weights)
        self._indices = np.flatnonzero(exposures).tolist() if model.needs.several_funds else []

    @property
    def most(self) -> int:
        """The number of drivers to allow for, before any projection has shown which fields are needed."""
        return self.of_the_market_alone + (MOST_FIELDS if may_need_fields(self._model) else 0)

    @property
    def of_the_market_alone(self) -> int:
        """The number of drivers that are no fields."""
        model = self._model
        count = max(len(self._indices), 1)
        has_regimes = isinstance(model.cell.equity, RegimeSwitching)
        for has_it in (model.market.has_random_rates, has_regimes, model.needs.random_mortality):
            if has_it:
                count += 1
        return count

    def directions(self, outcomes: World) -> list[FloatArray]:
        """By outcome, each of the quantities whose far ends a fit must reach."""
        market = outcomes.market
        directions = [np.einsum("f,fo->o", self._mix_of_the_book, market.funds(after=12))]
        directions += [market.index(number, after=12) for number in self._indices]
        if self._model.market.has_random_rates:
            directions.append(market.last_rate_gaps)
        return directions

    def of_the_market(self, point: int, outcomes: World) -> FloatArray:
        """By driver and outcome, for one of the book's model points."""
        return self._for_a_mix(mix_of(self._model.book.holdings[point]), outcomes)

    def of_the_book(self, outcomes: World) -> FloatArray:
        """The same for all of its holdings together."""
        return self._for_a_mix(self._mix_of_the_book, outcomes)

    def _for_a_mix(self, mix: FloatArray, outcomes: World) -> FloatArray:
        market = outcomes.market
        largest_index = np.einsum("f,fi->i", mix, self._weights).argmax()
        drivers = [np.log(np.einsum("f,fo->o", mix, market.funds(after=12)))]
        drivers += [np.log(market.index(number, after=12)) for number in self._indices if number != largest_index]
        for by_date in (market.movements.rate_gaps, market.movements.regimes, outcomes.longevity):
            if by_date is not None:
                drivers.append(by_date[-1].astype(float))
        return np.array(drivers)


def may_need_fields(model: BookModel) -> bool:
    """Puts that change only at the year's end need none."""
    return model.puts is None or bool((model.book.months_held % 12).any())


def of_the_state(year: FirstYear, row: int, fields: IntArray) -> FloatArray:
    """By driver and outcome: these fields of one row's `State`. `NO_FIELD` gives a driver that is always zero."""
    state = year.policies.position.state[fields, row]
    return np.where(fields[:, None] == NO_FIELD, 0.0, state)


def straightened(outcomes: World) -> World:
    """The same outcomes, had each fund gone to its price at the year's end in twelve equal steps."""
    shares_of_the_year = np.linspace(0, 1, 13)[:, None]
    movements = outcomes.market.movements
    funds = tuple(prices[-1] ** shares_of_the_year for prices in movements.funds)
    return replace(outcomes, market=replace(outcomes.market, movements=replace(movements, funds=funds)))


def depends_on_the_way(year: FirstYear, straight_year: FirstYear) -> BoolArray:
    """By field of the `State` and row: whether it ends elsewhere on the `straightened` outcomes."""
    state = year.policies.position.state
    is_the_same = np.isclose(state, straight_year.policies.position.state, rtol=1e-9, atol=0)
    return np.asarray(~is_the_same.all(axis=-1) & np.isfinite(state).all(axis=-1))


def most_telling(terms: FloatArray, fields: FloatArray, liabilities: FloatArray) -> list[int]:
    """The fields that explain the most of what a polynomial in the market's drivers leaves of the liabilities.

    `terms` is by term and outcome, and `fields` by field and outcome.
    """
    targets = np.vstack([fields, liabilities])
    coefficients = np.einsum("ot,fo->ft", np.linalg.pinv(terms, 1e-10), targets)
    left = targets - np.einsum("ft,to->fo", coefficients, terms)
    # Less than this of a field's own spread is rounding, or repeats a field that has been chosen.
    negligible = 1e-12 * fields.var(axis=1) * fields.shape[1]

    chosen: list[int] = []
    while len(chosen) < MOST_FIELDS:
        squares = np.square(left[:-1]).sum(axis=1)
        candidates = np.flatnonzero(squares > negligible)
        if not len(candidates):
            break
        explained = np.square(np.einsum("fo,o->f", left[candidates], left[-1])) / squares[candidates]
        best = int(candidates[explained.argmax()])
        chosen.append(best)
        left = left - np.outer(np.einsum("fo,o->f", left, left[best]) / squares[best], left[best])
    return chosen
