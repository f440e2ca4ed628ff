"""The keys that every study has."""

from typing import Annotated, Any, Literal

from pydantic import Field

from clusterprice.parameters import Parameters, Whole

MOST_PATHS = 10**9


class Cell(Parameters):
    """One point of a sweep: a complete scenario with no sweep and no variants."""

    study: Any
    seed: Annotated[int, Field(ge=0, lt=2**63), Whole] = Field(description="Fixes every random number")
    paths: Annotated[int, Field(ge=2, le=MOST_PATHS), Whole] = Field(description="The number of outer paths")
    stepping: Literal["exact"] = Field("exact", description="How the models step through time")

    @classmethod
    def prepared(cls, document: dict[str, Any]) -> dict[str, Any]:
        """The document as it is to be validated."""
        return document
