"""The plots of a page, as pictures inside its HTML.

Matplotlib's settings are global to a process, and it reads them all through a drawing. So that a page neither depends
on the user's settings nor changes them under another thread, the plots are sketched here and drawn in a child process.
It draws while the rest of the page is worked out.
"""

import base64
import contextlib
import html
import importlib.resources
import importlib.util
import os
import pickle
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Self

from ..model.errors import InputError
from ..model.values import printable
from . import canvas
from .plots import Sketch

Drawing = tuple[str, Callable[..., object]]  # a caption, and a function of ax=
_DRAWING_HERE = threading.Lock()


class Gallery:
    """Takes a page's drawings as they become known. On leaving its `with`, no child is left running."""

    def __init__(self) -> None:
        self._captions: list[str] = []
        self._sketches: dict[int, list[canvas.Step]] = {}  # by place among the captions, as is the next
        self._refusals: dict[int, str] = {}
        self._can_draw = importlib.util.find_spec("matplotlib") is not None
        self._resources = contextlib.ExitStack()
        self._child: _Child | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._resources.close()

    def add(self, drawings: Iterable[Drawing]) -> None:
        for caption, draw in drawings:
            place = len(self._captions)
            self._captions.append(caption)
            if not self._can_draw:
                continue
            if place == 0:
                self._child = _started_child(self._resources)
            sketch = Sketch()
            try:
                draw(ax=sketch)
            except InputError as error:
                self._refusals[place] = printable(str(error))
                continue
            self._sketches[place] = sketch.steps
            if self._child is not None:
                self._child.send(sketch.steps)

    def html(self) -> str:
        """Nothing may be added afterwards."""
        if not self._captions:
            return ""
        if not self._can_draw:
            return "<p>Install Matplotlib to have plots on this page.</p>"
        pictures = dict(zip(self._sketches, self._pictures(), strict=True))
        parts = []
        for place, caption in enumerate(self._captions):
            if place in self._refusals:
                parts.append(f"<p>{caption} is left out: {html.escape(self._refusals[place])}.</p>")
            else:
                source = f"data:image/svg+xml;base64,{base64.b64encode(pictures[place]).decode()}"
                parts.append(f'<figure><img alt="{caption}" src="{source}"><figcaption>{caption}</figcaption></figure>')
        return "\n".join(['<section>\n<h2>Plots</h2>\n<div class="plots">', *parts, "</div>\n</section>"])

    def _pictures(self) -> list[bytes]:
        """Where no child could draw them, pages take turns in this process."""
        if self._child is not None:
            with contextlib.suppress(OSError):
                return self._child.pictures()
        with _DRAWING_HERE:
            return canvas.render(self._sketches.values())


class _Child:
    """`canvas` run as a program, in a folder of its own."""

    def __init__(self, folder: Path) -> None:
        self._output = folder / "pictures"
        (folder / "matplotlibrc").touch()  # the one in the working folder hides any other
        program = importlib.resources.files(__package__).joinpath("canvas.py").read_text("utf-8")
        search_path = os.pathsep.join(map(os.path.abspath, sys.path))
        self._process = subprocess.Popen(
            [sys.executable, "-c", program, self._output.name],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            cwd=folder,
            env=os.environ | {"MPLBACKEND": "svg", "PYTHONPATH": search_path},
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
        assert self._process.stdin is not None
        self._input = self._process.stdin

    def send(self, steps: list[canvas.Step] | None) -> None:
        """None ends the sketches. Closing the pipe would not, if another thread had forked meanwhile."""
        with contextlib.suppress(OSError):  # the child has failed, which `pictures` finds
            self._input.write(pickle.dumps(steps))
            self._input.flush()

    def pictures(self) -> list[bytes]:
        self.send(None)
        if self._process.wait() != 0:
            raise ChildProcessError
        pictures: list[bytes] = pickle.loads(self._output.read_bytes())
        return pictures

    def stop(self) -> None:
        self._process.kill()
        self._process.wait()
        with contextlib.suppress(OSError):
            self._input.close()


def _started_child(resources: contextlib.ExitStack) -> _Child | None:
    """None where no child can be started, as in a frozen program."""
    if not Path(sys.executable or "").name.lower().startswith("python") or getattr(sys, "frozen", False):
        return None
    try:
        child = _Child(Path(resources.enter_context(tempfile.TemporaryDirectory())))
    except OSError:
        return None
    resources.callback(child.stop)
    return child
