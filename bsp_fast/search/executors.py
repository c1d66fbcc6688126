"""Waiting on an executor that may lose its tasks or its scheduler, or run another bsp_fast."""

import functools
import importlib.resources
import pkgutil
import queue
import sys
import threading
import time
import zlib
from collections.abc import Collection, Iterator
from concurrent.futures import Future
from importlib.resources.abc import Traversable
from typing import Any

from ..model.errors import InputError

_POLL_SECONDS = 0.5
_SILENT_SECONDS = 40.0  # longer than Dask's own limit for a connection, and still within a minute
_SAME_EVERYWHERE = "install the same one on every machine, and restart the workers"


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


def check_workers(client: Any) -> None:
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

    def __init__(self, client: Any, stop: threading.Event) -> None:
        self._client, self._stop = client, stop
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


def settled(futures: Collection[Future[Any]], watch: SchedulerWatch | None) -> Iterator[Future[Any]]:
    """Each future as it finishes or is cancelled, until the scheduler is lost.

    `as_completed` waits for ever on a future that `shutdown(cancel_futures=True)` has cancelled.
    """
    ready: queue.SimpleQueue[Future[Any]] = queue.SimpleQueue()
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
