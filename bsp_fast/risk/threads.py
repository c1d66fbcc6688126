"""Chunks of kernel work on a pool of threads that lives no longer than one call."""

import contextlib
import os
from collections import deque
from collections.abc import Callable, Collection
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Self, TypeVar

from ..model import checks
from .cores import usable_cores

Chunk = TypeVar("Chunk")
R = TypeVar("R")

_MOST_WORKERS = 1024  # more is surely a slip
_THREAD_STATUS = "/proc/thread-self/stat"
_CORE_FIELD = 36  # "processor" in proc(5), counted from 0 after the command's name, which may hold spaces


def thread_count(workers: int | None) -> int:
    if workers is not None:
        return checks.whole("workers", workers, 1, _MOST_WORKERS)
    return usable_cores()


def _own_core() -> int | None:
    """Where Linux is running this thread, or None if that cannot be told."""
    try:
        with open(_THREAD_STATUS, "rb") as status:
            _, _, after_name = status.read().rpartition(b")")
        return int(after_name.split()[_CORE_FIELD])
    except (OSError, ValueError, IndexError):
        return None


def _keep_off(core: int | None) -> None:
    """Keep this pool thread off its caller's core. Virtual machines often leave new threads there for a whole job.

    That saves about a sixth of a job of 40 ms. Where the system has no such call, or refuses it, or there is no other
    core, the thread runs wherever it is put.
    """
    if core is None:
        return
    with contextlib.suppress(OSError, AttributeError):
        other_cores = os.sched_getaffinity(0) - {core}
        os.sched_setaffinity(0, other_cores)


class OverAllowanceError(Exception):
    """Not an `InputError`, so that nothing on the way takes it for one plan's being too large."""


class Allowance:
    """The work that a whole job may take. It counts estimates, not time, so the outcome is the same on any machine."""

    _BATCH_WORK = 5e5  # the Python around each batch of plans

    def __init__(self, work: float) -> None:
        self.left = work

    def spend(self, work: float) -> None:
        """Before a batch is priced."""
        self.left -= work + self._BATCH_WORK
        if self.left < 0:
            raise OverAllowanceError


class Threads:
    """An ordered `map`. Callers fix the chunks whatever the thread count, so results have the same bits.

    `check` is called before each chunk, and may raise to stop the work.
    """

    divides = True  # whether a plan is cut into parts for them, which must not depend on how many they are
    allowance: Allowance | None = None  # for the plans that are priced on them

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

        helpers = self._start_helpers(drain, len(chunks) - 1)
        drain()
        for helper in helpers:
            helper.result()
        return [results[index] for index in range(len(chunks))]

    def _start_helpers(self, task: Callable[[], None], wanted: int) -> list[Future[None]]:
        """Run `task` on up to `wanted` threads beside the caller's. The pool is made when first needed."""
        if wanted < 1:
            return []
        others = thread_count(self._workers) - 1
        if others == 0:
            return []
        if self._pool is None:
            self._pool = ThreadPoolExecutor(
                max_workers=others, thread_name_prefix="bsp_fast", initializer=_keep_off, initargs=(_own_core(),)
            )
        return [self._pool.submit(task) for _ in range(min(others, wanted))]

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error_type: type[BaseException] | None, *_: object) -> None:
        if self._pool is not None:
            self._pool.shutdown(wait=error_type is None, cancel_futures=True)
            self._pool = None


class _Serial(Threads):
    """For work that is itself one thread's chunk."""

    divides = False


SERIAL = _Serial(1)
