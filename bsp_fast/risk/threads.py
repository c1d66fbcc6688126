"""Chunks of kernel work on a pool of threads that lives no longer than one call."""

import contextlib
import os
from collections import deque
from collections.abc import Callable, Collection
from concurrent.futures import ThreadPoolExecutor
from typing import Self, TypeVar

from ..model import checks
from .cores import usable_cores

Chunk = TypeVar("Chunk")
R = TypeVar("R")


def thread_count(workers: int | None) -> int:
    if workers is not None:
        return checks.whole("workers", workers, 1, 1024)
    return usable_cores()


def _own_core() -> int | None:
    """Where Linux is running this thread."""
    with contextlib.suppress(OSError, ValueError, IndexError), open("/proc/thread-self/stat", "rb") as status:
        return int(status.read().rpartition(b")")[2].split()[36])
    return None


def _keep_off(core: int | None) -> None:
    """Keep this pool thread off its caller's core. Virtual machines often leave new threads there for a whole job."""
    if core is not None:
        with contextlib.suppress(OSError, AttributeError):
            os.sched_setaffinity(0, os.sched_getaffinity(0) - {core})


class Threads:
    """An ordered `map`. Callers fix the chunks whatever the thread count, so results have the same bits.

    `check` is called before each chunk, and may raise to stop the work.
    """

    def __init__(self, workers: int | None = 1, check: Callable[[], None] = lambda: None) -> None:
        self._check = check
        self._workers = None if workers is None else thread_count(workers)
        self._pool: ThreadPoolExecutor | None = None

    def map(self, function: Callable[[Chunk], R], chunks: Collection[Chunk]) -> list[R]:
        """The caller's thread takes chunks too."""
        waiting = deque(enumerate(chunks))
        results: dict[int, R] = {}

        def drain() -> None:
            try:
                while True:
                    try:
                        index, chunk = waiting.popleft()
                    except IndexError:
                        return
                    self._check()
                    results[index] = function(chunk)
            finally:
                waiting.clear()  # after an error, the others stop too

        helpers = []
        if len(chunks) > 1 and (others := thread_count(self._workers) - 1):
            self._pool = self._pool or ThreadPoolExecutor(others, "bsp_fast", _keep_off, (_own_core(),))
            helpers = [self._pool.submit(drain) for _ in range(min(others, len(chunks) - 1))]
        drain()
        for helper in helpers:
            helper.result()
        return [results[index] for index in range(len(chunks))]

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error_type: type[BaseException] | None, *_: object) -> None:
        if self._pool is not None:
            self._pool.shutdown(wait=error_type is None, cancel_futures=True)
            self._pool = None


SERIAL = Threads(1)
