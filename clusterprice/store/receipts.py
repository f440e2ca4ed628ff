"""The record of finished tasks. A task is done only once its receipt follows its data."""

import zlib
from collections.abc import Iterable, Iterator

from pydantic import BaseModel, ValidationError

from clusterprice.store.objects import Objects


class Receipt(BaseModel):
    run: str
    host: str
    arithmetic: str
    """Equal on processors that round alike."""
    seconds: float
    effort: float = 0
    """The seconds that the plan allowed for the task, by which progress is measured."""
    written: dict[str, tuple[int, int]]
    """The size and CRC-32 of each object. Nothing is synced to disk, so a power cut can damage any."""
    cells: int = 0
    tasks: int = 1
    earlier_effort: float = 0
    """A chunk's receipt stands for the tasks that led up to it too, and for their effort."""
    warnings: dict[str, tuple[int, int]] = {}
    """For each, the first cell that has it and the number that do."""


def stamp(content: bytes) -> tuple[int, int]:
    return len(content), zlib.crc32(content)


def is_intact(objects: Objects, receipt: Receipt) -> bool:
    found = [stamp(content or b"") for content in objects.map(objects.get, receipt.written)]
    return found == list(receipt.written.values())


def read_receipts(objects: Objects, run: str, keys: Iterable[str]) -> Iterator[tuple[str, Receipt]]:
    """Those that are there, whole, and of this run."""
    for key, content in objects.map(lambda key: (key, objects.get(key)), keys):
        try:
            receipt = Receipt.model_validate_json(content or b"")
        except ValidationError:
            continue
        if receipt.run == run:
            yield key, receipt
