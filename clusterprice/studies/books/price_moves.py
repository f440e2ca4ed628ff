"""A book's policies once the prices of their funds have jumped today."""

from functools import cached_property

from clusterprice.arrays import FloatArray
from clusterprice.books.book import Points
from clusterprice.projection.policies import Policies
from clusterprice.projection.trial import why_the_fund_cannot_be_moved
from clusterprice.projection.world import World
from clusterprice.studies.books.model import BookModel


class PriceMoves:
    """The jump is in the `fund` of the product's state, or failing that in the first month's growth."""

    def __init__(self, model: BookModel) -> None:
        self._model = model

    def after(self, factors: FloatArray, policies: Policies, points: Points, world: World) -> Policies:
        """`factors` are by fund, and `policies` are today's of these model points."""
        moved = policies.with_holdings(self._model.book.holdings[points], factors)
        if "fund" in moved.product.state and not self._obstacle:
            return moved.with_the_jump_in_the_fund(world)
        return moved

    def warnings(self) -> list[str]:
        if not self._obstacle:
            return []
        return [
            f"{self._obstacle}, so {self._model.cell.WHAT_MOVES_PRICES} moves the first month's growth in place of "
            "today's fund; whatever is paid in or out at that month's start is then taken to come before the move"
        ]

    @cached_property
    def _obstacle(self) -> str | None:
        book = self._model.book
        if book.product.is_built_in or "fund" not in book.product.state:
            return None
        return why_the_fund_cannot_be_moved(book, self._model.assumptions)
