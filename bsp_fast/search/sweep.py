"""Optima over combinations of parameters, on local threads or any executor."""

import contextlib
import itertools
import math
import threading
from collections.abc import Generator, Iterable, Mapping
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from typing import Any

from ..model import checks
from ..model.errors import InputError, TooLargeError
from ..model.problem import Problem
from ..model.results import Optimum
from ..model.rules import Rule
from ..model.space import SearchSpace
from ..risk.methods import METHODS
from ..risk.threads import Threads, thread_count
from .executors import SchedulerWatch, check_workers, fingerprint, require_same_code, settled
from .optimize import checked_search, optimum
from .progress import Progress, Stages, reporter
from .sweep_result import FailedCase, Sweep
from .variation import Case, Path, path_of, replaced

_MOST_CASES = 100_000
_NO_SCHEDULER = "not run: the connection to the Dask scheduler was lost"


def sweep(
    problem: Problem,
    vary: Mapping[str, Iterable[Any]],
    *,
    rule: Rule | None = None,
    space: SearchSpace | None = None,
    method: str = "auto",
    executor: Any = None,
    workers: int | None = None,
    progress: Progress | bool | None = None,
    rng: Any = None,
) -> Sweep:
    """`optimize` for every combination of the values in `vary`, the last key changing fastest.

    Parameters
    ----------
    vary : mapping of str to values
        Keys as in a problem file: "costs.reject", "prior.shape", "loss.linear[0]", "search.max_n".
    rule, space, method, progress
        As in `optimize`.
    executor : concurrent.futures.Executor or Dask Client, optional
        Runs each case as one single-threaded task. It is left open. A case that it loses or cancels is a `FailedCase`.
    workers : int, optional
        Local threads, when there is no executor.
    rng : optional
        For Monte Carlo. Every case gets the same seed.
    """
    job = SweepJob(problem, vary, rule, space, method, rng)
    with reporter(progress, "Sweeping") as report, contextlib.closing(job.run(executor, workers)) as counts:
        for done in counts:
            report(done, len(job.cases))
    return job.result()


class SweepJob:
    """A sweep in progress. `result` holds whatever has finished, even after an interruption.

    `lost` has the reason for each case that the executor did not bring to an end.
    """

    def __init__(self, problem: Problem, vary: Any, rule: Any, space: Any, method: str, rng: Any) -> None:
        self._base = Case(problem, *checked_search(problem, rule, space))
        if not isinstance(vary, Mapping) or not vary:
            raise InputError(
                f"vary must map keys to values, as in {{'costs.reject': [30, 40]}}, not {checks.shown(vary)}"
            )
        self._paths = [path_of(self._base, key) for key in vary]
        for one, other in itertools.permutations(self._paths, 2):
            if one == other[: len(one)]:
                raise InputError(f"vary names {one[-1]} twice")
        values = [checks.items(key, list(v) if isinstance(v, Generator) else v, _MOST_CASES) for key, v in vary.items()]
        if not all(values):
            raise InputError("vary needs at least one value for each key")
        if (count := math.prod(map(len, values))) > _MOST_CASES:
            raise TooLargeError(f"vary has {count:,} combinations, above the limit of {_MOST_CASES:,}; split the sweep")
        self.cases = [dict(zip(vary, chosen, strict=True)) for chosen in itertools.product(*values)]
        self._method, self._seed = checks.choice("method", method, METHODS), int(checks.generator(rng).integers(2**63))
        self._rows: list[Optimum | FailedCase] = [FailedCase("not run")] * len(self.cases)
        self.lost: dict[int, str] = {}

    def result(self) -> Sweep:
        return Sweep(tuple(self.cases), tuple(self._rows))

    def run(self, executor: Any, workers: int | None) -> Generator[int, None, None]:
        """Yields the number of cases finished. Closing it cancels the rest."""
        threads = thread_count(workers)
        if executor is None:
            return self._run_here(threads)
        if hasattr(executor, "get_executor"):
            return self._run_elsewhere(executor.get_executor(pure=False), executor)
        if not hasattr(executor, "submit"):
            raise InputError(f"executor must be an Executor or a Dask Client, not {checks.shown(executor)}")
        # Dask's executor has no public way to its client. Without it, only cancelled futures tell of a lost scheduler.
        client = getattr(executor, "_client", None)
        return self._run_elsewhere(executor, client if hasattr(client, "get_executor") else None)

    def _run_here(self, threads: int) -> Generator[int, None, None]:
        stop, executor = threading.Event(), ThreadPoolExecutor(threads, "bsp_fast_sweep")
        futures: dict[Future[Any], int] = {}
        try:
            for index in range(len(self.cases)):
                futures[executor.submit(solve_case, *self._task(index), max(threads // len(self.cases), 1), stop)] = (
                    index
                )
            yield from self._collect(futures, None)
        finally:
            stop.set()
            executor.shutdown(wait=all(future.done() for future in futures), cancel_futures=True)

    def _run_elsewhere(self, executor: Any, client: Any) -> Generator[int, None, None]:
        stop = threading.Event()
        watch = None if client is None else SchedulerWatch(client, stop)
        futures: dict[Future[Any], int] = {}
        try:
            try:
                if client is not None:
                    check_workers(client)
                for index in range(len(self.cases)):
                    futures[executor.submit(solve_sent_case, fingerprint(), *self._task(index))] = index
            except InputError:
                raise
            except Exception as error:  # the executor has been shut down or cut off
                for index in range(len(futures), len(self.cases)):
                    self._lose(index, f"not run: {_failure(error).error}")
            yield from self._collect(futures, watch)
        finally:
            stop.set()
            if not (watch and watch.lost()):  # cancelling would wait for the scheduler
                for future in futures:
                    future.cancel()

    def _task(self, index: int) -> tuple[Case, dict[Path, Any], str, int]:
        changes = dict(zip(self._paths, self.cases[index].values(), strict=True))
        return self._base, changes, self._method, self._seed

    def _collect(self, futures: dict[Future[Any], int], watch: SchedulerWatch | None) -> Generator[int, None, None]:
        waiting = dict(futures)
        done = 0
        for future in settled(futures, watch):
            index = waiting.pop(future)
            if future.cancelled():
                self._lose(index, _NO_SCHEDULER if watch and watch.lost() else "not run: the executor cancelled it")
                continue
            try:
                self._rows[index] = future.result()
            except Exception as error:
                self._lose(index, _failure(error).error)
            done += 1
            yield done
        for index in waiting.values():
            self._lose(index, _NO_SCHEDULER)

    def _lose(self, index: int, reason: str) -> None:
        self._rows[index] = FailedCase(reason)
        self.lost[index] = reason


def solve_sent_case(sender: str, base: Case, changes: dict[Path, Any], method: str, seed: int) -> Optimum | FailedCase:
    """A task for another process. A worker that joins during a sweep has not been checked before."""
    require_same_code(sender)
    return solve_case(base, changes, method, seed)


def solve_case(
    base: Case, changes: dict[Path, Any], method: str, seed: int, workers: int = 1, stop: threading.Event | None = None
) -> Optimum | FailedCase:
    """One task. It is a plain function of plain values, so that any executor can send it anywhere."""

    def check_stop(*_: int) -> None:
        if stop and stop.is_set():
            raise CancelledError

    try:
        case = replaced(base, changes)
        with Threads(workers, check_stop) as threads:
            return optimum(case.problem, case.rule, case.space, method, threads, Stages(check_stop), seed)
    except Exception as error:
        return _failure(error)


def _failure(error: Exception) -> FailedCase:
    return FailedCase(str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}")
