"""The `progress` argument: a function to call, or True for a display on standard error."""

import contextlib
import sys
import time
from collections.abc import Callable, Iterator
from typing import Any

from ..model import checks

Progress = Callable[[int, int], object]
_QUIET_SECONDS = 1.0  # a job shorter than this shows nothing
_LINE_SECONDS = 5.0  # between lines, where there is no terminal to redraw


@contextlib.contextmanager
def reporter(progress: Progress | bool | None, label: str) -> Iterator[Progress]:
    """A function of (done, total)."""
    if callable(progress):
        yield progress
        return
    checks.instance("progress", progress, bool | None, "True, False, or a function of (done, total)")
    due = time.monotonic() + _QUIET_SECONDS
    bar: Any = None

    def show(done: int, total: int) -> None:
        nonlocal due, bar
        if not progress or time.monotonic() < due:
            return
        if not sys.stderr.isatty():
            print(f"{label}: {done / total:.0%}", file=sys.stderr, flush=True)
            due = time.monotonic() + _LINE_SECONDS
            return
        if bar is None:
            import rich.console
            import rich.progress

            bar = rich.progress.Progress(
                *rich.progress.Progress.get_default_columns()[:3],
                rich.progress.TimeElapsedColumn(),
                console=rich.console.Console(stderr=True),
                transient=True,
                redirect_stdout=False,
            )
            bar.add_task(label)
            bar.start()
        bar.update(bar.task_ids[0], completed=done, total=total)

    try:
        yield show
    finally:
        if bar is not None:
            bar.stop()


class Stages:
    """Percentages for work whose length is not known in advance: each tick covers part of what its stage has left."""

    def __init__(self, report: Progress) -> None:
        self._report, self._done, self._end = report, 0.0, 0.0

    def begin(self, end: float) -> None:
        self._done, self._end = max(self._done, min(self._end, end)), max(self._end, end)
        self.tick()

    def nested(self) -> "Stages":
        """For a whole search inside one stage of this one."""
        return Stages(lambda *_: self.tick())

    def tick(self) -> None:
        self._done += (self._end - self._done) / 15
        self._report(int(self._done), 100)
