"""What a projection takes from a scenario, besides its book and its market."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from clusterprice.books.book import Book
from clusterprice.lives.expenses import Expenses
from clusterprice.lives.lapses import NO_LAPSES, Lapse, LapseStress
from clusterprice.lives.mortality.base import MortalityModel


class Needs(NamedTuple):
    """What a study's kernel must be able to do. The rest is not compiled, which makes it quicker to make and to run."""

    level_lives: bool
    """Whether all paths have the same number of lives in force."""
    drawn_exits: bool
    random_mortality: bool
    """Whether the expected number of deaths differs between paths."""
    random_rates: bool
    several_funds: bool
    annuities: bool
    per_policy_expenses: bool
    stressed_lapses: bool
    """Whether rates that differ by path may be stressed, which can make them high."""
    moments: bool = False
    """Whether to keep those of each life's claims, for `lives.noise`. The lives are then not level, nor drawn."""


@dataclass(frozen=True)
class Assumptions:
    mortality: MortalityModel | None = None
    lapses: Sequence[Lapse] = (NO_LAPSES,)
    """Those of each of the book's groups."""
    expenses: Expenses | None = None
    draws_exits: bool = False
    has_random_rates: bool = False
    lapse_stress: LapseStress | None = None
    """For expected numbers of lapses. A study that stresses them has `NO_STRESS` in its base, to keep to one kernel."""

    @property
    def has_random_mortality(self) -> bool:
        return self.mortality is not None and self.mortality.is_random

    @property
    def has_lapses(self) -> bool:
        return any(lapse.happens for lapse in self.lapses)

    @property
    def has_dynamic_lapses(self) -> bool:
        return any(lapse.dynamic for lapse in self.lapses)

    def lapses_follow_the_path(self, book: Book) -> bool:
        """Whether a lapse rate can differ between paths, through `[lapse.dynamic]` or the product's own factor."""
        return self.has_dynamic_lapses or (self.has_lapses and "lapse_factor" in book.product.payments)

    def needs_of(self, book: Book) -> Needs:
        """Uncompiled, level lives are not made use of, which gives a check."""
        lives_differ = self.draws_exits or self.has_random_mortality or self.lapses_follow_the_path(book)
        return Needs(
            level_lives=not lives_differ and book.product.is_compiled,
            drawn_exits=self.draws_exits,
            random_mortality=self.has_random_mortality,
            random_rates=self.has_random_rates,
            several_funds=book.holdings.shape[1] > 1,
            annuities=bool(book.buys_an_annuity.any()),
            per_policy_expenses=self.expenses is not None,
            stressed_lapses=self.lapse_stress is not None and lives_differ and self.has_lapses,
        )
