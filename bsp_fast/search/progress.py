"""The `progress` argument: a function to call, or True for a display on standard error."""

import contextlib
import enum
import sys
import time
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

from ..model import checks

if TYPE_CHECKING:
    import rich.progress

Progress = Callable[[int, int], object]
_QUIET_SECONDS = 1.0  # a job shorter than this shows nothing
_LINE_SECONDS = 5.0  # between lines, where there is no terminal to redraw
_TICKS = 15  # a tick covers one part in this many of what is left, so a stage seldom seems to stall


@contextlib.contextmanager
def reporter(progress: Progress | bool | None, label: str) -> Iterator[Progress]:
    """A function of (done, total)."""
    if callable(progress):
        yield progress
        return
    checks.instance("progress", progress, bool | None, "True, False, or a function of (done, total)")
    if not progress:
        yield lambda done, total: None
        return
    with contextlib.closing(_Display(label)) as display:
        yield display.show


class _Display:
    """A bar on a terminal, and otherwise a line now and then."""

    def __init__(self, label: str) -> None:
        self._label = label
        self._due = time.monotonic() + _QUIET_SECONDS
        self._bar: rich.progress.Progress | None = None

    def show(self, done: int, total: int) -> None:
        if time.monotonic() < self._due:
            return
        if not sys.stderr.isatty():
            print(f"{self._label}: {done / total:.0%}", file=sys.stderr, flush=True)
            self._due = time.monotonic() + _LINE_SECONDS
            return
        if self._bar is None:
            self._bar = _new_bar(self._label)
            self._bar.start()
        self._bar.update(self._bar.task_ids[0], completed=done, total=total)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.stop()


def _new_bar(label: str) -> "rich.progress.Progress":
    import rich.console
    import rich.progress

    bar = rich.progress.Progress(
        rich.progress.TextColumn("{task.description}"),
        rich.progress.BarColumn(),
        rich.progress.TaskProgressColumn(),
        rich.progress.TimeElapsedColumn(),
        console=rich.console.Console(stderr=True),
        transient=True,
        redirect_stdout=False,
    )
    bar.add_task(label)
    return bar


class Stage(enum.IntEnum):
    """The stages of a search, each with the percentage at which it typically ends."""

    WITHOUT_LIMITS = 5
    WITHOUT_STOPPING = 10
    BOUND = 20
    GRID_BEFORE_GAP = 40
    GRID = 75
    PROOF = 90
    FREE_SPACING = 97
    RANKING = 99
    DONE = 100


class Stages:
    """Percentages for work whose length is not known in advance: each tick covers part of what its stage has left."""

    def __init__(self, report: Progress) -> None:
        self._report = report
        self._done = 0.0
        self._end = 0.0

    def begin(self, end: Stage) -> None:
        self._done = max(self._done, min(self._end, end))
        self._end = max(self._end, end)
        self.tick()

    def nested(self) -> "Stages":
        """For a whole search inside one stage of this one."""
        return Stages(lambda *_: self.tick())

    def tick(self) -> None:
        self._done += (self._end - self._done) / _TICKS
        self._report(int(self._done), Stage.DONE.value)
