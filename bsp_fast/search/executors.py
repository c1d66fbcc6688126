"""Waiting on an executor that may lose its tasks or its scheduler, or run another bsp_fast."""

import functools
import importlib.resources
import pkgutil
import queue
import sys
import threading
import time
import zlib
from collections.abc import Callable, Collection, Iterator
from concurrent.futures import Future
from importlib.resources.abc import Traversable
from typing import Protocol, TypeVar, cast, runtime_checkable

from ..model import checks
from ..model.errors import Fault, InputError

Outcome = TypeVar("Outcome")
_POLL_SECONDS = 0.5  # soon enough for Ctrl-C, and no load on a scheduler
_SILENT_SECONDS = 40.0  # longer than Dask's own limit for a connection, and still within a minute
_SAME_EVERYWHERE = "install the same one on every machine, and restart the workers"


@runtime_checkable
class Submitter(Protocol):
    """What a sweep needs of a `concurrent.futures.Executor`."""

    def submit(self, function: Callable[..., Outcome], /, *arguments: object) -> Future[Outcome]: ...


class DaskClient(Protocol):
    """What a sweep needs of a `distributed.Client`."""

    @property
    def status(self) -> str: ...

    def get_executor(self, *, pure: bool) -> Submitter: ...

    def nthreads(self) -> object: ...

    def run(self, function: Callable[..., object], /, *arguments: object) -> object: ...


def connected(executor: object) -> tuple[Submitter, DaskClient | None]:
    """Where to submit tasks, and the Dask client behind it, if there is one."""
    client = _as_client(executor)
    if client is not None:
        return client.get_executor(pure=False), client
    if not isinstance(executor, Submitter):
        raise InputError(Fault("executor"), f" must be an Executor or a Dask Client, not {checks.shown(executor)}")
    # Dask's executor has no public way to its client. Without it, only cancelled futures tell of a lost scheduler.
    return executor, _as_client(getattr(executor, "_client", None))


def _as_client(value: object) -> DaskClient | None:
    return cast(DaskClient, value) if hasattr(value, "get_executor") else None


@functools.cache
def fingerprint() -> str:
    """The version, and a checksum of the source, which tells builds between two releases apart."""
    package = __name__.partition(".")[0]
    return f"{sys.modules[package].__version__} (source {_checksum(importlib.resources.files(package), 0):08x})"


def _checksum(folder: Traversable, checksum: int) -> int:
    for entry in sorted(folder.iterdir(), key=lambda entry: entry.name):
        if entry.name.endswith(".py"):
            checksum = zlib.crc32(entry.read_bytes().replace(b"\r\n", b"\n"), checksum)
        elif entry.is_dir() and not entry.name.startswith((".", "__")):
            checksum = _checksum(entry, checksum)
    return checksum


def require_same_code(wanted: str) -> None:
    """Called on a worker, with the sender's fingerprint."""
    if fingerprint() != wanted:
        raise InputError(f"a worker runs bsp_fast {fingerprint()}, not {wanted}; {_SAME_EVERYWHERE}")


def check_workers(client: DaskClient) -> None:
    """Dask compares the versions of its own packages only, and a worker cannot even read a task that it lacks code for.

    The first question uses only the standard library, so that any worker can answer it.
    """
    try:
        client.run(pkgutil.resolve_name, f"{__name__}:require_same_code")
    except (ImportError, AttributeError) as error:
        raise InputError(f"a worker lacks bsp_fast {fingerprint()} ({error}); {_SAME_EVERYWHERE}") from None
    client.run(require_same_code, fingerprint())


class SchedulerWatch:
    """Keeps asking a Dask scheduler whether it is there. Futures may never hear that it is gone."""

    def __init__(self, client: DaskClient, stop: threading.Event) -> None:
        self._client = client
        self._stop = stop
        self._answered = time.monotonic()
        self._lost = False
        threading.Thread(target=self._ask, name="bsp_fast_watch", daemon=True).start()

    def _ask(self) -> None:
        while not self._stop.wait(_POLL_SECONDS):
            try:
                self._client.nthreads()
            except Exception:  # a lasting failure shows as silence
                continue
            self._answered = time.monotonic()

    def lost(self) -> bool:
        if self._client.status != "running" or time.monotonic() > self._answered + _SILENT_SECONDS:
            self._lost = True
        return self._lost


def settled(futures: Collection[Future[Outcome]], watch: SchedulerWatch | None) -> Iterator[Future[Outcome]]:
    """Each future as it finishes or is cancelled, until the scheduler is lost.

    `as_completed` waits for ever on a future that `shutdown(cancel_futures=True)` has cancelled.
    """
    ready: queue.SimpleQueue[Future[Outcome]] = queue.SimpleQueue()
    for future in futures:
        future.add_done_callback(ready.put)
    left = len(futures)
    while left:
        try:
            future = ready.get(timeout=_POLL_SECONDS)
        except queue.Empty:
            if watch and watch.lost():
                return
        else:
            left -= 1
            yield future
