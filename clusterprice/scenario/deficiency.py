"""The schema of the greatest accumulated deficiency of a book."""

from typing import ClassVar, Literal

from pydantic import Field

from clusterprice.parameters import Levels, Parameters
from clusterprice.scenario.book import BookCell


class Deficiency(Parameters):
    """The tails of the greatest accumulated deficiency."""

    levels: Levels = Field([0.7, 0.98], description="The confidence levels; 0.7 gives the CTE70")


class DeficiencyCell(BookCell):
    """The amount to hold beyond the funds, on real-world paths."""

    HAS_RISK_NEUTRAL_PATHS: ClassVar = False
    NEEDS_TODAYS_SURRENDER_CHARGES: ClassVar = True

    study: Literal["deficiency"]
    deficiency: Deficiency = Field(default_factory=lambda: Deficiency.model_validate({}))
