"""A book's policies once the prices of their funds have jumped today."""

from functools import cached_property

from clusterprice.arrays import FloatArray
from clusterprice.books.book import Points
from clusterprice.projection.policies import Policies
from clusterprice.projection.trial import other_accounts
from clusterprice.projection.world import World
from clusterprice.studies.books.model import BookModel


class PriceMoves:
    """The jump is in the `fund` of the product's state, or failing that in the first month's growth."""

    def __init__(self, model: BookModel) -> None:
        self._model = model

    def after(self, factors: FloatArray, policies: Policies, points: Points, world: World) -> Policies:
        """`factors` are by fund, and `policies` are today's of these model points."""
        moved = policies.with_holdings(self._model.book.holdings[points], factors)
        if "fund" in moved.product.state and not self._other_accounts:
            return moved.with_the_jump_in_the_fund(world)
        return moved

    def warnings(self, mover: str) -> list[str]:
        """`mover` is what moves the prices, such as "delta"."""
        if not self._other_accounts:
            return []
        return [
            f"State.{self._other_accounts[0]} follows the market through more than State.fund, so {mover} moves the "
            "first month's growth in place of today's fund; any premium paid at that month's start moves with it"
        ]

    @cached_property
    def _other_accounts(self) -> list[str]:
        """What else than the `fund` of its state a user's product has invested."""
        book = self._model.book
        if book.product.is_built_in or "fund" not in book.product.state:
            return []
        return other_accounts(book, self._model.assumptions)
