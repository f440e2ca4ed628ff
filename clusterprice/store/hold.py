"""One live run to a store.

A hold is an object that its owner rewrites every few seconds. It lapses when that stops, or at once
if the owner was a process of this machine that has gone. Holds are numbered, and a run takes the next
number with a put-if-absent, so of two that find a lapsed hold only one gets the store.
"""

import os
import socket
import threading
import time
import uuid
from contextlib import suppress
from pathlib import Path
from types import TracebackType

import psutil
from pydantic import BaseModel, ValidationError

from clusterprice.errors import InputError, RunError
from clusterprice.store.objects import Objects, StoreError

RENEW_SECONDS = 5.0
LAPSE_SECONDS = 45.0
_HOLDS = "holds"


class Holder(BaseModel):
    host: str
    pid: int
    process_space: str
    """Process ids mean the same to two processes that share this."""
    started: float
    token: str
    progress: str = ""


def live_holder(objects: Objects) -> Holder | None:
    """The run that holds the store. To write nothing, this trusts that our clock agrees with the store's."""
    holds = _holds(objects)
    return _holder_if_live(objects, *max(holds.items()), time.time()) if holds else None


class Hold:
    """Holds a store for the length of a `with` block."""

    def __init__(self, objects: Objects) -> None:
        self._objects = objects
        self._holder = Holder(
            host=socket.gethostname(),
            pid=os.getpid(),
            process_space=_process_space(),
            started=_age_mark(psutil.Process()),
            token=uuid.uuid4().hex,
        )
        self._number = 0
        self._lost = False
        self._released = threading.Event()
        self._renewer = threading.Thread(target=self._renew, name="clusterprice-hold", daemon=True)

    def __enter__(self) -> "Hold":
        holds = _holds(self._objects)
        holder = _holder_if_live(self._objects, *max(holds.items()), self._store_time()) if holds else None
        self._number = max(holds, default=0) + 1
        if holder or not self._objects.put_if_absent(_key(self._number), self._content()):
            who = f"process {holder.pid} on {holder.host}" if holder else "a run that has just started"
            raise InputError(
                f"{self._objects.location}: is held by another run, {who}; wait for it or stop it. "
                f"If it has died, its hold lapses within {LAPSE_SECONDS:.0f} seconds"
            )
        for number in holds:
            self._objects.delete(_key(number))
        self._renewer.start()
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        self._released.set()
        self._renewer.join()
        # A hold that cannot be removed lapses.
        with suppress(StoreError):
            if not self._lost:
                self._objects.delete(_key(self._number))
                self._objects.prune(_HOLDS)

    def check(self, progress: str = "") -> None:
        """Fail if another run has taken over. `progress` is shown to whoever asks for the status."""
        self._holder.progress = progress
        if self._lost:
            raise RunError(f"{self._objects.location}: this run's hold lapsed, and another run took the store")

    def _renew(self) -> None:
        while not self._lost and not self._released.wait(RENEW_SECONDS):
            with suppress(StoreError):
                holds = _holds(self._objects)
                ours = self._holder.token.encode() in (self._objects.get(_key(self._number)) or b"")
                self._lost = not ours or max(holds, default=0) > self._number
                if not self._lost:
                    self._objects.put(_key(self._number), self._content())

    def _content(self) -> bytes:
        return self._holder.model_dump_json().encode()

    def _store_time(self) -> float:
        key = f"{_HOLDS}/clock-{self._holder.token}"
        self._objects.put(key, b"")
        try:
            return max(written for _, _, written in self._objects.listing(_HOLDS)).timestamp()
        finally:
            self._objects.delete(key)


def _key(number: int) -> str:
    return f"{_HOLDS}/{number}"


def _holds(objects: Objects) -> dict[int, float]:
    """When each was last written."""
    names = ((key.rpartition("/")[2], written) for key, _, written in objects.listing(_HOLDS))
    return {int(name): written.timestamp() for name, written in names if name.isdigit()}


def _holder_if_live(objects: Objects, number: int, written: float, now: float) -> Holder | None:
    try:
        holder = Holder.model_validate_json(objects.get(_key(number)) or b"")
    except ValidationError:
        return None
    if holder.process_space != _process_space():
        return holder if now - written < LAPSE_SECONDS else None
    try:
        process = psutil.Process(holder.pid)
        alive = process.status() != psutil.STATUS_ZOMBIE and abs(_age_mark(process) - holder.started) < 2
    except psutil.Error:
        # Another user's process may be hidden from us.
        return holder if psutil.pid_exists(holder.pid) and now - written < LAPSE_SECONDS else None
    return holder if alive else None


def _age_mark(process: psutil.Process) -> float:
    """Tells a process from a later one with its id. Counted from boot, so a change of clock cannot move it."""
    return process.create_time() - psutil.boot_time()


def _process_space() -> str:
    try:
        boot = Path("/proc/sys/kernel/random/boot_id").read_text().strip()
        return f"{boot} {Path('/proc/self/ns/pid').readlink()}"
    except OSError:
        return f"{socket.gethostname()} {uuid.getnode()}"
