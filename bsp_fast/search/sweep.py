"""Optima over combinations of parameters, on local threads or any executor."""

import contextlib
import itertools
import math
import threading
from collections.abc import Generator, Iterable, Mapping
from concurrent.futures import CancelledError, Executor, Future, ThreadPoolExecutor
from dataclasses import dataclass
from typing import cast

from ..model import checks
from ..model.arrays import Seed
from ..model.errors import Fault, InputError, TooLargeError, Wording
from ..model.problem import Problem
from ..model.results import Optimum
from ..model.rules import Rule
from ..model.space import SearchSpace
from ..risk.accuracy import accuracy_of
from ..risk.methods import METHODS
from ..risk.threads import Threads, thread_count
from .executors import (
    DaskClient,
    SchedulerWatch,
    Submitter,
    check_workers,
    connected,
    fingerprint,
    require_same_code,
    settled,
)
from .optimize import checked_search, optimum
from .progress import Progress, Stages, reporter
from .sweep_result import FailedCase, Sweep
from .variation import Case, Path, path_of, replaced

_MOST_CASES = 100_000  # every case has a future, and then a result, in memory
_NO_SCHEDULER = "not run: the connection to the Dask scheduler was lost"


def sweep(
    problem: Problem,
    vary: Mapping[str, Iterable[object]],
    *,
    rule: Rule | None = None,
    space: SearchSpace | None = None,
    method: str = "auto",
    executor: Executor | DaskClient | None = None,
    workers: int | None = None,
    progress: Progress | bool | None = None,
    rng: Seed = None,
    gap: float | None = None,
    tolerance: float | None = None,
) -> Sweep:
    """`optimize` for every combination of the values in `vary`, the last key changing fastest.

    Parameters
    ----------
    vary : mapping of str to values
        Keys as in a problem file: "costs.reject", "prior.shape", "loss.linear[0]", "search.max_n".
    rule, space, method, progress, gap, tolerance
        As in `optimize`.
    executor : concurrent.futures.Executor or Dask Client, optional
        Runs each case as one single-threaded task. It is left open. A case that it loses or cancels is a `FailedCase`.
    workers : int, optional
        Local threads, when there is no executor.
    rng : optional
        For Monte Carlo. Every case gets the same seed.
    """
    job = SweepJob(problem, vary, rule=rule, space=space, method=method, rng=rng, gap=gap, tolerance=tolerance)
    with reporter(progress, "Sweeping") as report, contextlib.closing(job.run(executor, workers)) as counts:
        for done in counts:
            report(done, len(job.cases))
    return job.result()


@dataclass(frozen=True)
class Task:
    """One case, as plain values that any executor can send anywhere."""

    base: Case
    changes: dict[Path, object]
    method: str
    seed: int
    gap: float | None
    tolerance: float | None


Answer = Optimum | Wording  # the best plan, or why there is none


class SweepJob:
    """A sweep in progress. `result` holds whatever has finished, even after an interruption.

    `lost` has the reason for each case that the executor did not bring to an end, and `refused` for each that has no
    optimum.
    """

    def __init__(
        self,
        problem: Problem,
        vary: Mapping[str, Iterable[object]],
        *,
        rule: Rule | None,
        space: SearchSpace | None,
        method: str,
        rng: Seed,
        gap: float | None,
        tolerance: float | None = None,
    ) -> None:
        self._base = Case(problem, *checked_search(problem, rule, space))
        self._paths = _checked_paths(self._base, vary)
        self.cases = _combinations(vary)
        self._method = checks.choice("method", method, METHODS)
        self._seed = int(checks.generator(rng).integers(2**63))
        self._gap = None if gap is None else checks.positive("gap", gap)
        accuracy_of(tolerance)  # a bad one is refused before any case runs
        self._tolerance = tolerance
        self._rows: list[Optimum | FailedCase] = [FailedCase("not run")] * len(self.cases)
        self.lost: dict[int, str] = {}
        self.refused: dict[int, Wording] = {}

    def result(self) -> Sweep:
        return Sweep(tuple(self.cases), tuple(self._rows))

    def run(self, executor: Executor | DaskClient | None, workers: int | None) -> Generator[int, None, None]:
        """Yields the number of cases finished. Closing it cancels the rest."""
        threads = thread_count(workers)
        if executor is None:
            return self._run_here(threads)
        return self._run_elsewhere(*connected(executor))

    def _run_here(self, threads: int) -> Generator[int, None, None]:
        stop = threading.Event()
        executor = ThreadPoolExecutor(threads, "bsp_fast_sweep")
        threads_each = max(threads // len(self.cases), 1)
        futures: dict[Future[Answer], int] = {}
        try:
            for index in range(len(self.cases)):
                futures[executor.submit(solve_case, self._task(index), threads_each, stop)] = index
            yield from self._collect(futures, None)
        finally:
            stop.set()
            executor.shutdown(wait=all(future.done() for future in futures), cancel_futures=True)

    def _run_elsewhere(self, executor: Submitter, client: DaskClient | None) -> Generator[int, None, None]:
        stop = threading.Event()
        watch = None if client is None else SchedulerWatch(client, stop)
        futures: dict[Future[Answer], int] = {}
        try:
            try:
                if client is not None:
                    check_workers(client)
                for index in range(len(self.cases)):
                    futures[executor.submit(solve_sent_case, fingerprint(), self._task(index))] = index
            except InputError:
                raise
            except Exception as error:  # the executor has been shut down or cut off
                for index in range(len(futures), len(self.cases)):
                    self._lose(index, f"not run: {_told(_reason(error))}")
            yield from self._collect(futures, watch)
        finally:
            stop.set()
            if not (watch and watch.lost()):  # cancelling would wait for the scheduler
                for future in futures:
                    future.cancel()

    def _task(self, index: int) -> Task:
        changes = dict(zip(self._paths, self.cases[index].values(), strict=True))
        return Task(
            base=self._base,
            changes=changes,
            method=self._method,
            seed=self._seed,
            gap=self._gap,
            tolerance=self._tolerance,
        )

    def _collect(self, futures: dict[Future[Answer], int], watch: SchedulerWatch | None) -> Generator[int, None, None]:
        waiting = dict(futures)
        done = 0
        for future in settled(futures, watch):
            index = waiting.pop(future)
            if future.cancelled():
                self._lose(index, _NO_SCHEDULER if watch and watch.lost() else "not run: the executor cancelled it")
                continue
            try:
                self._enter(index, future.result())
            except Exception as error:
                self._lose(index, _told(_reason(error)))
            done += 1
            yield done
        for index in waiting.values():
            self._lose(index, _NO_SCHEDULER)

    def _enter(self, index: int, answer: Answer) -> None:
        if isinstance(answer, Optimum):
            self._rows[index] = answer
        else:
            self._rows[index] = FailedCase(_told(answer))
            self.refused[index] = answer

    def _lose(self, index: int, reason: str) -> None:
        self._rows[index] = FailedCase(reason)
        self.lost[index] = reason


def _checked_paths(base: Case, vary: Mapping[str, Iterable[object]]) -> list[Path]:
    if not isinstance(vary, Mapping) or not vary:
        example = {"costs.reject": [30, 40]}
        raise InputError(Fault("vary"), f" must map keys to values, as in {example}, not {checks.shown(vary)}")
    paths = [path_of(base, key) for key in vary]
    for one, other in itertools.permutations(paths, 2):
        if one == other[: len(one)]:
            raise InputError(Fault("vary"), f" names {one[-1]} twice")
    return paths


def _combinations(vary: Mapping[str, Iterable[object]]) -> list[dict[str, object]]:
    values = [
        checks.items(key, list(given) if isinstance(given, Generator) else given, _MOST_CASES)
        for key, given in vary.items()
    ]
    if not all(values):
        raise InputError(Fault("vary"), " needs at least one value for each key")
    count = math.prod(map(len, values))
    if count > _MOST_CASES:
        raise TooLargeError(
            Fault("vary"), f" has {count:,} combinations, above the limit of {_MOST_CASES:,}; split the sweep"
        )
    return [dict(zip(vary, chosen, strict=True)) for chosen in itertools.product(*values)]


def solve_sent_case(sender: str, task: Task) -> Answer:
    """For another process. A worker that joins during a sweep has not been checked before."""
    require_same_code(sender)
    return solve_case(task)


def solve_case(task: Task, workers: int = 1, stop: threading.Event | None = None) -> Answer:
    def check_stop(*_: int) -> None:
        if stop and stop.is_set():
            raise CancelledError

    try:
        problem, rule, space = cast(Case, replaced(task.base, task.changes))
        with Threads(workers, check_stop) as threads:
            return optimum(
                problem,
                rule,
                space,
                task.method,
                threads,
                Stages(check_stop),
                task.seed,
                gap=task.gap,
                tolerance=task.tolerance,
            )
    except Exception as error:
        return _reason(error)


def _reason(error: Exception) -> Wording:
    return error.parts if isinstance(error, InputError) else (f"{type(error).__name__}: {error}",)


def _told(reason: Wording) -> str:
    return "".join(map(str, reason))
