"""Named byte strings in a folder or an S3 bucket. A write appears whole or not at all."""

import os
import re
import shutil
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from datetime import datetime, timedelta
from pathlib import Path
from typing import TypeVar

import obstore
from obstore.exceptions import AlreadyExistsError, BaseError, NotFoundError, PreconditionError
from obstore.store import LocalStore, S3Store

from clusterprice.errors import InputError, RunError

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

_REQUESTS_AT_ONCE = 16


class StoreError(RunError):
    """The store could not be read or written. It may pass."""


class Objects:
    """Making one touches nothing; a local folder is created by `make_folder` alone."""

    def __init__(self, location: str | os.PathLike[str]) -> None:
        location = os.fspath(location)
        if "://" in location and not re.match(r"s3://[^/]", location):
            raise InputError(f"{location}: a store is a folder or an s3://BUCKET/PATH URL")
        self.folder = None if "://" in location else Path(location).expanduser().absolute()
        self.location = str(self.folder or location.rstrip("/"))
        self._backend: LocalStore | S3Store | None = None

    @property
    def backend(self) -> LocalStore | S3Store:
        if self._backend is None:
            self._backend = LocalStore(self.folder) if self.folder else _bucket(self.location)
        return self._backend

    def make_folder(self) -> None:
        if self.folder:
            with self._explained("create", ""):
                self.folder.mkdir(parents=True, exist_ok=True)

    def is_vacant(self) -> bool:
        with self._explained("list", ""):
            if not self.folder:
                return not next(obstore.list(self.backend, chunk_size=1), None)
            # A write that was killed leaves NAME#N, which is no reason to refuse the folder.
            return not os.path.lexists(self.folder) or (
                self.folder.is_dir()
                and all(re.fullmatch(r"manifest\.json#\d+", path.name) for path in self.folder.iterdir())
            )

    def get(self, key: str) -> bytes | None:
        if self.folder and not self.folder.is_dir():
            return None
        with self._explained("read", key), suppress(NotFoundError, FileNotFoundError):
            return obstore.get(self.backend, key).bytes().to_bytes()
        return None

    def put(self, key: str, content: bytes) -> None:
        with self._explained("write", key):
            obstore.put(self.backend, key, content, use_multipart=False)

    def put_if_absent(self, key: str, content: bytes) -> bool:
        """Whether this content is now there. A request that was retried may find its own write."""
        with self._explained("write", key), suppress(AlreadyExistsError, PreconditionError):
            obstore.put(self.backend, key, content, mode="create")
            return True
        return self.get(key) == content

    def listing(self, prefix: str) -> Iterator[tuple[str, int, datetime]]:
        """The key, size and time of writing, by the store's clock, of everything under a prefix."""
        with self._explained("list", prefix):
            for page in obstore.list(self.backend, prefix, chunk_size=1000):
                yield from ((entry["path"], entry["size"], entry["last_modified"]) for entry in page)

    def folders(self, prefix: str) -> list[str]:
        with self._explained("list", prefix):
            found = obstore.list_with_delimiter(self.backend, prefix)["common_prefixes"]
        return [name.rpartition("/")[2] for name in found]

    def delete(self, key: str) -> None:
        with self._explained("delete", key), suppress(NotFoundError, FileNotFoundError):
            obstore.delete(self.backend, key)

    def prune(self, prefix: str) -> None:
        """Remove a folder if it is empty."""
        if self.folder:
            with suppress(OSError):
                (self.folder / prefix).rmdir()

    def delete_all(self, prefix: str) -> None:
        if not re.fullmatch(r"\w[\w.-]*(/\w[\w.-]*)*", prefix):
            raise StoreError(f"{self.location}: {prefix!r} is not a part of a store")
        if self.folder:
            # Another worker may be deleting the same files.
            shutil.rmtree(self.folder / prefix, ignore_errors=True)
            return
        with self._explained("delete", prefix):
            for page in obstore.list(self.backend, prefix, chunk_size=1000):
                obstore.delete(self.backend, [entry["path"] for entry in page])

    def map(self, request: Callable[[Item], Outcome], items: Iterable[Item]) -> Iterator[Outcome]:
        """In order. On S3, where a request is mostly waiting, a few are under way at a time."""
        if self.folder:
            yield from map(request, items)
            return
        with ThreadPoolExecutor(_REQUESTS_AT_ONCE) as pool:
            under_way: deque[Future[Outcome]] = deque()
            for item in items:
                under_way.append(pool.submit(request, item))
                if len(under_way) >= _REQUESTS_AT_ONCE:
                    yield under_way.popleft().result()
            yield from (future.result() for future in under_way)

    @contextmanager
    def _explained(self, verb: str, key: str) -> Iterator[None]:
        try:
            yield
        except (BaseError, OSError) as error:
            cause = " ".join(str(error).partition("\n\nDebug source")[0].split())
            raise StoreError(f"cannot {verb} {self.location}/{key}: {cause}") from error


def _bucket(url: str) -> S3Store:
    """Credentials, region and endpoint come from the usual AWS_ variables."""
    endpoint = os.environ.get("AWS_ENDPOINT_URL") or os.environ.get("AWS_ENDPOINT", "")
    return S3Store.from_url(
        url,
        client_options={"allow_http": endpoint.startswith("http://")},
        retry_config={
            "max_retries": 6,
            "retry_timeout": timedelta(seconds=60),
            "backoff": {
                "init_backoff": timedelta(seconds=0.1),
                "max_backoff": timedelta(seconds=5),
                "base": 2,
            },
        },
    )
