"""The layout of a store, and its life from vacant to finished."""

import json
import os
from collections.abc import Iterator

from clusterprice.errors import InputError
from clusterprice.store.dataset import GROUP
from clusterprice.store.manifest import MANIFEST, Manifest, read_manifest
from clusterprice.store.objects import Objects
from clusterprice.store.receipts import Receipt, is_intact, read_receipts

_RECEIPTS = "receipts"
_WORK = "work"
INPUTS = "inputs"


def chunk_receipt(chunk: int) -> str:
    return f"{_RECEIPTS}/{chunk}"


def work_prefix(run: str, chunk: int) -> str:
    """Named after the run, so that a straggler from an overwritten one can do no harm."""
    return f"{_WORK}/{run}/{chunk}"


def work_receipt(run: str, chunk: int, name: str) -> str:
    return f"{work_prefix(run, chunk)}/{_RECEIPTS}/{name}"


class Store:
    def __init__(self, location: str | os.PathLike[str]) -> None:
        self.objects = Objects(location)
        self.location = self.objects.location

    def manifest(self) -> Manifest | None:
        """None if the place is vacant. Anything else that is not a store of ours is refused."""
        if self.objects.is_vacant():
            return None
        if manifest := read_manifest(self.objects):
            return manifest
        raise InputError(
            f"{self.location}: exists and is not a clusterprice store, so it is left alone; choose another place"
        )

    def existing_manifest(self) -> Manifest:
        if self.objects.is_vacant():
            raise InputError(f"{self.location}: there is no store there")
        if manifest := read_manifest(self.objects):
            return manifest
        raise InputError(f"{self.location}: is not a clusterprice store")

    def create(self, manifest: Manifest) -> bool:
        """False if another run got there first."""
        self.objects.make_folder()
        return self.objects.put_if_absent(MANIFEST, manifest.encode())

    def replace(self, old: Manifest, new: Manifest) -> None:
        """Only what the old run wrote is removed; a report that a user put beside it stays."""
        self.reopen()
        for prefix in (_RECEIPTS, _WORK, INPUTS, *old.arrays, *old.dimensions):
            self.objects.delete_all(prefix)
        self.objects.put(MANIFEST, new.encode())

    def is_finished(self) -> bool:
        try:
            return "consolidated_metadata" in json.loads(self.objects.get(GROUP) or "{}")
        except ValueError:
            return False

    def require_finished(self) -> None:
        manifest = self.existing_manifest()
        if not self.is_finished():
            raise InputError(
                f"{self.location}: is unfinished, so it has no results yet; clusterprice status shows how far it is, "
                "and the command that began it resumes it"
            )
        # A missing chunk would read as NaN, and a listing is enough to see one.
        sizes = {key: size for key, size, _ in self.objects.listing("")}
        receipts = [receipt for _, receipt in self.finished_chunks(manifest.run, verify=False)]
        whole = [r for r in receipts if all(sizes.get(key) == size for key, (size, _) in r.written.items())]
        if sum(receipt.cells for receipt in whole) != manifest.cells:
            raise InputError(f"{self.location}: is damaged; the command that made it computes the damaged part again")

    def reopen(self) -> None:
        self.objects.delete(GROUP)

    def discard_work(self) -> None:
        self.objects.delete_all(_WORK)

    def finished_chunks(self, run: str, verify: bool) -> Iterator[tuple[str, Receipt]]:
        """Their receipts. With `verify`, each chunk is read back and must match its checksum."""
        keys = (key for key, _, _ in self.objects.listing(_RECEIPTS))
        for key, receipt in read_receipts(self.objects, run, keys):
            if not verify or is_intact(self.objects, receipt):
                yield key, receipt

    def finished_work(self, run: str, chunk: int) -> Iterator[tuple[str, Receipt]]:
        """The receipts of a large cell's tasks whose records have the right size; readers check the rest."""
        sizes = {key: size for key, size, _ in self.objects.listing(work_prefix(run, chunk))}
        keys = (key for key in sizes if key.startswith(work_receipt(run, chunk, "")))
        for key, receipt in read_receipts(self.objects, run, keys):
            if all(sizes.get(name) == size for name, (size, _) in receipt.written.items()):
                yield key, receipt

    def chunks_under_way(self, run: str) -> list[int]:
        return sorted(int(name) for name in self.objects.folders(f"{_WORK}/{run}"))
