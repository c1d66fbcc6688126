"""Results go to standard output; everything else goes to standard error."""

import json
import sys
from collections.abc import Callable, Iterable
from typing import Any

from numba.core import event

from ..files.text import write_whole
from ..model.values import printable
from ..report.blocks import Section
from ..report.terminal import show


def say(message: str) -> None:
    print(printable(message), file=sys.stderr, flush=True)


def emit(
    as_json: bool, data: Callable[[], Any], text: Callable[[], list[Section] | str], warnings: Iterable[str]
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


def write_page(path: Any, *content: Any) -> None:
    """`content` is as `page` takes it. Nothing is done without a path."""
    if path is not None:
        from ..report.page import page

        write_whole(path, page(*content))
        say(f"Wrote {path}")


class _CompileNotice(event.Listener):
    said = False

    def on_start(self, _: Any) -> None:
        if not self.said:
            self.said = True
            say("First run: compiling for this machine, which takes some seconds.")

    def on_end(self, _: Any) -> None:
        """Numba requires this method."""


def announce_compiling() -> Any:
    return event.install_listener("numba:compile", _CompileNotice())
