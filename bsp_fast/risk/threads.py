"""Chunks of kernel work on a pool of threads that lives no longer than one call."""

import os
from collections.abc import Callable, Collection
from concurrent.futures import ThreadPoolExecutor
from typing import Any, Self, TypeVar

from ..model import checks

R = TypeVar("R")


def thread_count(workers: int | None) -> int:
    if workers is not None:
        return checks.whole("workers", workers, 1, 1024)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Threads:
    """An ordered `map`. Callers fix the chunks whatever the thread count, so results have the same bits.

    `check` is called before each chunk, and may raise to stop the work.
    """

    def __init__(self, workers: int | None = 1, check: Callable[[], None] = lambda: None) -> None:
        self._check = check
        self._workers = None if workers is None else thread_count(workers)
        self._pool: ThreadPoolExecutor | None = None

    def map(self, function: Callable[[Any], R], chunks: Collection[Any]) -> list[R]:
        if len(chunks) < 2 or thread_count(self._workers) == 1:
            return [self._checked(function, chunk) for chunk in chunks]
        if self._pool is None:
            self._pool = ThreadPoolExecutor(thread_count(self._workers), "bsp_fast")
        return list(self._pool.map(lambda chunk: self._checked(function, chunk), chunks))

    def _checked(self, function: Callable[[Any], R], chunk: Any) -> R:
        self._check()
        return function(chunk)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error_type: type[BaseException] | None, *_: object) -> None:
        if self._pool is not None:
            self._pool.shutdown(wait=error_type is None, cancel_futures=True)
            self._pool = None


SERIAL = Threads(1)
