"""Chunks of kernel work on a pool of threads that lives no longer than one call."""

import contextlib
import os
import time
from collections import deque
from collections.abc import Callable, Collection
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Generic, Self, TypeVar

from ..model import checks
from .cores import usable_cores
from .signals import Signal

Chunk = TypeVar("Chunk")
R = TypeVar("R")

_MOST_WORKERS = 1024  # more is surely a slip
_LONG_BATCH = 2  # times the pause before it. Waiting awake among shorter ones slows a busy virtual machine down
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


class _Batch(Generic[Chunk, R]):
    """The chunks of one `map`, which each thread takes as it is free. `pause` is the time since the last `map`."""

    def __init__(self, function: Callable[[Chunk], R], chunks: Collection[Chunk], pause: float) -> None:
        self._function = function
        self._count = len(chunks)
        self._waiting = deque(enumerate(chunks))
        self._results: dict[int, R] = {}
        self._ended = Signal()  # when the last result is in, or a chunk has failed
        self._long_from = time.perf_counter() + _LONG_BATCH * pause

    def assist(self, next_batch: Signal) -> None:
        """A helper's part."""
        self._drain()
        self._linger_if_long(next_batch)

    def results(self, helpers: list[Future[None]]) -> list[R]:
        """The caller's part. A helper's error is raised here."""
        self._drain()
        self._linger_if_long(self._ended)
        self._ended.wait()
        if len(self._results) < self._count:
            for helper in helpers:
                helper.result()
        return [self._results[index] for index in range(self._count)]

    def _linger_if_long(self, signal: Signal) -> None:
        if time.perf_counter() > self._long_from:
            signal.linger()

    def _drain(self) -> None:
        try:
            while True:
                try:
                    index, chunk = self._waiting.popleft()
                except IndexError:
                    return
                self._results[index] = self._function(chunk)
                if len(self._results) == self._count:
                    self._ended.send()
        except BaseException:
            self._waiting.clear()  # the others stop too
            self._ended.send()
            raise


class Threads:
    """An ordered `map`. Callers fix the chunks whatever the thread count, so results have the same bits.

    `check` is called before each chunk, and may raise to stop the work.
    """

    divides = True  # whether a plan is cut into parts for them, which must not depend on how many they are
    allowance: Allowance | None = None  # for the plans that are priced on them

    def __init__(self, workers: int | None = 1, check: Callable[[], None] = lambda: None) -> None:
        self._check = check
        self._workers = None if workers is None else thread_count(workers)
        self._pool: ThreadPoolExecutor | None = None  # made when first needed
        self._next_batch: Signal | None = None
        self._idle_since = time.perf_counter()

    def map(self, function: Callable[[Chunk], R], chunks: Collection[Chunk]) -> list[R]:
        """The caller's thread takes chunks too."""

        def checked(chunk: Chunk) -> R:
            self._check()
            return function(chunk)

        others = thread_count(self._workers) - 1 if len(chunks) > 1 else 0
        if others == 0:
            return [checked(chunk) for chunk in chunks]
        if self._pool is None:
            self._pool = ThreadPoolExecutor(
                max_workers=others, thread_name_prefix="bsp_fast", initializer=_keep_off, initargs=(_own_core(),)
            )
        batch = _Batch(checked, chunks, pause=time.perf_counter() - self._idle_since)
        this_batch = self._next_batch  # the helpers may linger for it, if there was one before
        self._next_batch = Signal()
        helpers = [self._pool.submit(batch.assist, self._next_batch) for _ in range(min(others, len(chunks) - 1))]
        if this_batch is not None:
            this_batch.send()
        results = batch.results(helpers)
        self._idle_since = time.perf_counter()
        return results

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error_type: type[BaseException] | None, *_: object) -> None:
        if self._next_batch is not None:
            self._next_batch.send()
        if self._pool is not None:
            self._pool.shutdown(wait=error_type is None, cancel_futures=True)
            self._pool = None


class _Serial(Threads):
    """For work that is itself one thread's chunk."""

    divides = False


SERIAL = _Serial(1)
