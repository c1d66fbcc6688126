"""Sketches drawn with Matplotlib. `figures` runs this file as a program, so it imports nothing else of bsp_fast."""

import io
import pickle
import sys
import warnings
from typing import Any

import numpy as np
from numpy.typing import NDArray

Step = tuple[str, tuple[Any, ...], dict[str, Any]]  # a method of Axes, or one of HELPERS, with its arguments


def add_polygons(ax: Any, corners: NDArray[np.float64], colour: str, label: str) -> None:
    from matplotlib.collections import PolyCollection

    ax.add_collection(PolyCollection(list(corners), facecolors=colour, edgecolors="face", linewidths=0.2, label=label))


def plain_ticks(ax: Any) -> None:
    """Write 20 and 50 on a short logarithmic axis, in place of powers of ten."""
    from matplotlib import ticker

    low, high = ax.get_xlim()
    if high < 300 * low:
        ax.xaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5) if high < 50 * low else (1, 3)))
        ax.xaxis.set_major_formatter("{x:g}")
        ax.xaxis.set_minor_formatter(ticker.NullFormatter())


HELPERS: dict[str, Any] = {"add_polygons": add_polygons, "plain_ticks": plain_ticks}


def render(sketches: list[list[Step]]) -> list[bytes]:
    """An SVG picture of each, in Matplotlib's default style. The process's settings are changed meanwhile."""
    import matplotlib

    with warnings.catch_warnings(), matplotlib.rc_context():
        warnings.filterwarnings("ignore", "Glyph")  # the browser's fonts draw the text
        matplotlib.rcdefaults()
        matplotlib.rcParams.update({"svg.hashsalt": "bsp_fast", "svg.fonttype": "none"})
        return [_picture(steps) for steps in sketches]


def _picture(steps: list[Step]) -> bytes:
    from matplotlib.figure import Figure

    figure = Figure((4.8, 3.2), layout="constrained")
    ax = figure.subplots()
    for name, arguments, keywords in steps:
        if name in HELPERS:
            HELPERS[name](ax, *arguments, **keywords)
        else:
            getattr(ax, name)(*arguments, **keywords)
    picture = io.BytesIO()
    figure.savefig(picture, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    return picture.getvalue()


if __name__ == "__main__":
    with open(sys.argv[1], "wb") as output:
        pickle.dump(render(pickle.load(sys.stdin.buffer)), output)
