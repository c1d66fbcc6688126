"""Results go to standard output; everything else goes to standard error."""

import contextlib
import errno
import io
import json
import os
import sys
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import TextIO, cast

from numba.core import event

from ..files.text import write_whole
from ..lots.decision import Decision
from ..model.problem import Problem
from ..model.results import Evaluation
from ..model.space import SearchSpace
from ..model.values import printable
from ..report.blocks import Section
from ..report.terminal import show


class _Pipe:
    """A stream whose reader may leave, as `head` does. The rest is dropped, and the command finishes its work."""

    def __init__(self, stream: TextIO | None) -> None:
        self._stream = io.StringIO() if stream is None else stream  # None if it was closed from the start

    def write(self, text: str) -> int:
        with self._unless_closed():
            self._stream.write(text)
        return len(text)

    def flush(self) -> None:
        with self._unless_closed():
            self._stream.flush()

    @contextlib.contextmanager
    def _unless_closed(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            on_windows = os.name == "nt" and error.errno == errno.EINVAL
            if not (isinstance(error, BrokenPipeError) or on_windows):
                raise
            with open(os.devnull, "wb") as nowhere:  # Python flushes the stream once more as it exits
                os.dup2(nowhere.fileno(), self._stream.fileno())

    def __getattr__(self, name: str) -> object:
        return getattr(self._stream, name)


@contextlib.contextmanager
def closed_pipes_ignored() -> Iterator[None]:
    out = _Pipe(sys.stdout)
    err = _Pipe(sys.stderr)
    with contextlib.redirect_stdout(cast(TextIO, out)), contextlib.redirect_stderr(cast(TextIO, err)):
        try:
            yield
        finally:
            out.flush()


def say(message: str) -> None:
    print(printable(message), file=sys.stderr, flush=True)


def emit(
    as_json: bool, data: Callable[[], object], text: Callable[[], list[Section] | str], warnings: Iterable[str]
) -> None:
    """Only the form that is wanted is computed."""
    shown = json.dumps(data(), allow_nan=False, indent=2) if as_json else text()
    if isinstance(shown, str):
        print(shown)
    else:
        show(shown)
    sys.stdout.flush()
    for warning in warnings:
        say(f"Warning: {warning}")


def write_page(
    path: Path | None,
    problem: Problem,
    result: Evaluation | Decision,
    space: SearchSpace | None,
    extra: Iterable[Section] = (),
) -> None:
    """Nothing is done without a path."""
    if path is not None:
        from ..report.page import page

        write_whole(path, page(problem, result, space, extra))
        say(f"Wrote {path}")


class _CompileNotice(event.Listener):
    said = False

    def on_start(self, _: object) -> None:
        if not self.said:
            self.said = True
            say("First run: compiling for this machine, which takes some seconds.")

    def on_end(self, _: object) -> None:
        """Numba requires this method."""


def announce_compiling() -> contextlib.AbstractContextManager[object]:
    return event.install_listener("numba:compile", _CompileNotice())
