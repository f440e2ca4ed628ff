"""What a store holds and what made it. The manifest is written first, and marks the folder as ours."""

import json
from typing import Any, Literal

from pydantic import BaseModel, ValidationError

from clusterprice.errors import InputError
from clusterprice.store.objects import Objects

FORMAT = 1
MANIFEST = "manifest.json"


class Dimension(BaseModel):
    labels: list[Any]
    long_name: str
    units: str


class Array(BaseModel):
    dims: list[str]
    """Its own dimensions, which follow those of the grid."""
    long_name: str
    units: str


class Manifest(BaseModel):
    application: Literal["clusterprice"] = "clusterprice"
    store_format: int = FORMAT
    run: str
    """A token that tells this run's work from that of one that it overwrote."""
    created: str
    scenario: dict[str, Any]
    versions: dict[str, str]
    files: dict[str, str]
    """The SHA-256 of each data file."""
    included: dict[str, str]
    """That of each included file, whose content is in `scenario`."""
    requests: list[str]
    """What was read from the data files, in the order in which the store holds it."""
    notes: list[str]
    chunk: dict[str, int]
    """The dimensions of the grid of cells, in order, and a chunk's length along each."""
    dimensions: dict[str, Dimension]
    arrays: dict[str, Array]
    cells: int
    tasks: int
    effort: float
    """The planned processor time, in seconds."""
    task_seconds: float
    split_seconds: float

    def encode(self) -> bytes:
        return self.model_dump_json(indent=1).encode()


def read_manifest(objects: Objects) -> Manifest | None:
    """None where there is no store of ours."""
    try:
        content = json.loads(objects.get(MANIFEST) or "null")
    except ValueError:
        return None
    if not isinstance(content, dict) or content.get("application") != "clusterprice":
        return None
    if content.get("store_format") != FORMAT:
        raise InputError(
            f"{objects.location}: has store format {content.get('store_format')}, and this clusterprice "
            f"knows format {FORMAT}; upgrade clusterprice"
        )
    try:
        return Manifest.model_validate(content)
    except ValidationError as error:
        place = ".".join(map(str, error.errors()[0]["loc"]))
        raise InputError(f"{objects.location}: its {MANIFEST} is damaged at {place}") from None
