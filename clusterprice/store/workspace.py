"""What one task writes: result chunks, and the records that a large cell's later tasks read."""

import io
import zipfile
from collections.abc import Iterable, Iterator

import numpy as np

from clusterprice.arrays import Record
from clusterprice.errors import PermanentError
from clusterprice.store.objects import Objects, StoreError
from clusterprice.store.receipts import stamp

_BUFFERED_BYTES = 8_000_000


class Writer:
    """Writes objects a few at a time, and keeps their stamps for the receipt."""

    def __init__(self, objects: Objects) -> None:
        self._objects = objects
        self._waiting: dict[str, bytes] = {}
        self._bytes = 0
        self.written: dict[str, tuple[int, int]] = {}

    def put(self, key: str, content: bytes) -> None:
        self._waiting[key], self.written[key] = content, stamp(content)
        self._bytes += len(content)
        if self._bytes > _BUFFERED_BYTES:
            self.flush()

    def flush(self) -> None:
        list(self._objects.map(lambda item: self._objects.put(*item), self._waiting.items()))
        self._waiting, self._bytes = {}, 0


class StoredWorkspace:
    """Records as `.npz` files, which carry checksums and hold no pickles."""

    def __init__(self, objects: Objects, writer: Writer, prefix: str) -> None:
        self._objects, self._writer, self._prefix = objects, writer, prefix

    def put(self, key: str, record: Record) -> None:
        content = io.BytesIO()
        np.savez(content, allow_pickle=False, **record)
        self._writer.put(f"{self._prefix}/{key}.npz", content.getvalue())

    def get(self, keys: Iterable[str]) -> Iterator[Record]:
        return self._objects.map(self._read, (f"{self._prefix}/{key}.npz" for key in keys))

    def _read(self, key: str) -> Record:
        content = self._objects.get(key)
        if content is None:
            raise StoreError(f"{self._objects.location}/{key}: an earlier task's record is missing")
        try:
            with np.load(io.BytesIO(content), allow_pickle=False) as arrays:
                return dict(arrays)
        except (zipfile.BadZipFile, ValueError, EOFError, OSError) as error:
            # Once it is gone, the next run sees that the task which wrote it is not done.
            self._objects.delete(key)
            raise PermanentError(f"{self._objects.location}/{key} was damaged, and is now removed") from error
