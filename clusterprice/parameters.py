"""The base class and the value types of every table in a scenario."""

from collections.abc import Sized
from typing import Annotated, Any

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Field,
    PlainSerializer,
    StringConstraints,
    Tag,
    ValidationInfo,
)


class Parameters(BaseModel):
    """A table of a scenario file: strictly typed, finite, immutable, and with no unknown keys.

    Rules between keys are field validators. A model validator would be skipped once any field
    fails, and the user would meet the problems one at a time.
    """

    model_config = ConfigDict(
        strict=True, frozen=True, extra="forbid", allow_inf_nan=False, validate_default=True, defer_build=True
    )


def _whole(value: Any) -> Any:
    """TOML reads 1e6 as a float, and a range in a sweep gives floats."""
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _as_text(value: Any) -> Any:
    """A name that is a whole number may come without its quotes, which a shell strips."""
    return str(value) if type(value) is int else value


def _distinct(values: list[Any]) -> list[Any]:
    if len(set(values)) < len(values):
        raise ValueError("has a value more than once; each must be distinct")
    return values


Whole = BeforeValidator(_whole)
AsText = BeforeValidator(_as_text)
Distinct = AfterValidator(_distinct)

# The bounds are far outside real use. They catch percentages, and keep exponentials finite.
Rate = Annotated[float, Field(ge=-1, le=1)]
Volatility = Annotated[float, Field(ge=0, le=2)]
Share = Annotated[float, Field(ge=0, le=1)]
Level = Annotated[float, Field(gt=0, lt=1)]
Levels = Annotated[list[Level], Field(min_length=1, max_length=100), Distinct]
Amount = Annotated[float, Field(ge=0, le=1e15)]
PositiveAmount = Annotated[float, Field(ge=1e-9, le=1e15)]
Age = Annotated[float, Field(ge=0, le=130)]
Lives = Annotated[float, Field(ge=0, le=1e9)]
RollUp = Annotated[float, Field(ge=0, le=0.5)]
LONGEST_TERM = 100
Term = Annotated[int, Field(ge=1, le=LONGEST_TERM), Whole]
# These two may be fractions. A whole number of years is recorded as one.
Duration = Annotated[float, Field(ge=0, le=130), PlainSerializer(_whole)]
YearsToRun = Annotated[float, Field(gt=0, le=LONGEST_TERM), PlainSerializer(_whole)]
Name = Annotated[str, StringConstraints(pattern=r"^[^.]+$")]
"""That of an index or a fund. A dot would split the keys that it is part of."""

ONE = "<one>"
SEVERAL = "<several>"
ONE_OR_SEVERAL = Discriminator(lambda value: SEVERAL if isinstance(value, list | dict) else ONE)
"""With it, a key that takes one value or several is checked as what it is, and not as both."""

ShareByPolicyYear = Annotated[
    Annotated[Share, Tag(ONE)] | Annotated[list[Share], Field(min_length=1, max_length=230), Tag(SEVERAL)],
    ONE_OR_SEVERAL,
]

ADDED_LATER = "added later"
"""Marks a key that the first release lacks. A store records it only where it is not at its default, so that a released
scenario still matches the store that it made."""


def as_list(value: Any) -> list[Any]:
    """The values of a key that takes one or several."""
    return value if isinstance(value, list) else [value]


def written(info: ValidationInfo, *keys: str) -> Any:
    """The value that the scenario gives for a key of another table, unchecked; None if it has none."""
    value = info.context and info.context["document"]
    for key in keys:
        value = value.get(key) if isinstance(value, dict) else None
    return value


def absent(info: ValidationInfo, key: str) -> bool:
    """Whether an earlier, optional key of this table was left out, as opposed to given or invalid."""
    return key in info.data and info.data[key] is None


def require_as_many_as(info: ValidationInfo, key: str, entries: Sized) -> None:
    """Refuse a list that is not as long as that of an earlier key of this table, unless that key is invalid."""
    needed = len(info.data.get(key, entries))
    if len(entries) != needed:
        raise ValueError(f"has {len(entries)} entries; it needs {needed}, as {key} has")
