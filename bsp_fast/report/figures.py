"""The plots of a page, as pictures inside its HTML.

Matplotlib's settings are global to a process, and it reads them all through a drawing. So that a page neither depends
on the user's settings nor changes them under another thread, the plots are sketched here and drawn in a child process.
"""

import base64
import html
import importlib.resources
import importlib.util
import os
import pickle
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable
from pathlib import Path

from ..model.errors import InputError
from ..model.values import printable
from . import canvas
from .plots import Sketch

Drawing = tuple[str, Callable[..., object]]  # a caption, and a function of ax=
_DRAWING_HERE = threading.Lock()


def figures(drawings: list[Drawing]) -> str:
    if not drawings:
        return ""
    if importlib.util.find_spec("matplotlib") is None:
        return "<p>Install Matplotlib to have plots on this page.</p>"
    parts: dict[int, str] = {}
    sketches: dict[int, list[canvas.Step]] = {}
    for index, (caption, draw) in enumerate(drawings):
        sketch = Sketch()
        try:
            draw(ax=sketch)
        except InputError as error:
            parts[index] = f"<p>{caption} is left out: {html.escape(printable(str(error)))}.</p>"
        else:
            sketches[index] = sketch.steps
    for index, picture in zip(sketches, _pictures(list(sketches.values())), strict=True):
        caption = drawings[index][0]
        source = f"data:image/svg+xml;base64,{base64.b64encode(picture).decode()}"
        parts[index] = f'<figure><img alt="{caption}" src="{source}"><figcaption>{caption}</figcaption></figure>'
    in_order = [parts[index] for index in range(len(drawings))]
    return "\n".join(['<section>\n<h2>Plots</h2>\n<div class="plots">', *in_order, "</div>\n</section>"])


def _pictures(sketches: list[list[canvas.Step]]) -> list[bytes]:
    """Where no child can be started, as in a frozen program, pages take turns in this process."""
    if Path(sys.executable or "").name.lower().startswith("python") and not getattr(sys, "frozen", False):
        try:
            return _drawn_in_child(sketches)
        except (OSError, subprocess.CalledProcessError):
            pass
    with _DRAWING_HERE:
        return canvas.render(sketches)


def _drawn_in_child(sketches: list[list[canvas.Step]]) -> list[bytes]:
    program = importlib.resources.files(__package__).joinpath("canvas.py").read_text("utf-8")
    environment = os.environ | {"MPLBACKEND": "svg", "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "matplotlibrc").touch()  # the one in the working folder hides any other
        subprocess.run(
            [sys.executable, "-c", program, "pictures"],
            input=pickle.dumps(sketches),
            cwd=folder,
            env=environment,
            capture_output=True,
            check=True,
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
        return pickle.loads(Path(folder, "pictures").read_bytes())
