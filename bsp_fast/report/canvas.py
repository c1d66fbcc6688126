"""Sketches drawn with Matplotlib. `figures` runs this file as a program, so it imports nothing else of bsp_fast."""

import gc
import io
import pickle
import sys
import warnings
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Step = tuple[str, tuple[object, ...], dict[str, object]]  # a method of Axes, or one of HELPERS, with its arguments
_SVG_DPI = 72  # at which Matplotlib draws every SVG picture, so the layout must be found at it too
_INCHES = (4.8, 3.2)  # two fit side by side on a page
# The ratios of an axis's ends up to which there is room for ticks at 1, 2 and 5, and at 1 and 3.
_THREE_TICKS = 50
_TWO_TICKS = 300
_THOUSANDS = (1e3, 1e12)  # amounts that are written with separators


def add_polygons(ax: "Axes", corners: NDArray[np.float64], colour: str, label: str) -> None:
    from matplotlib.collections import PolyCollection

    ax.add_collection(PolyCollection(list(corners), facecolors=colour, edgecolors="face", linewidths=0.2, label=label))


def plain_ticks(ax: "Axes") -> None:
    """Write 20 and 50 on a short logarithmic axis, in place of powers of ten."""
    from matplotlib import ticker

    low, high = ax.get_xlim()
    if high < _TWO_TICKS * low:
        ax.xaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5) if high < _THREE_TICKS * low else (1, 3)))
        ax.xaxis.set_major_formatter("{x:g}")
        ax.xaxis.set_minor_formatter(ticker.NullFormatter())


def money_ticks(ax: "Axes") -> None:
    if _THOUSANDS[0] <= ax.get_ylim()[1] < _THOUSANDS[1]:
        ax.yaxis.set_major_formatter("{x:,.12g}")


HELPERS: dict[str, Callable[..., None]] = {
    "add_polygons": add_polygons,
    "plain_ticks": plain_ticks,
    "money_ticks": money_ticks,
}


def render(sketches: Iterable[list[Step]]) -> list[bytes]:
    """An SVG picture of each, in Matplotlib's default style. The process's settings are changed meanwhile."""
    import matplotlib

    with warnings.catch_warnings(), matplotlib.rc_context():
        warnings.filterwarnings("ignore", "Glyph")  # the browser's fonts draw the text
        matplotlib.rcdefaults()
        matplotlib.rcParams.update({"svg.hashsalt": "bsp_fast", "svg.fonttype": "none"})
        return [_picture(steps) for steps in sketches]


def _picture(steps: list[Step]) -> bytes:
    from matplotlib.backends.backend_svg import FigureCanvasSVG
    from matplotlib.figure import Figure
    from matplotlib.layout_engine import ConstrainedLayoutEngine

    figure = Figure(_INCHES, _SVG_DPI)
    FigureCanvasSVG(figure)
    ax = figure.subplots()
    for name, arguments, keywords in steps:
        if name in HELPERS:
            HELPERS[name](ax, *arguments, **keywords)
        else:
            getattr(ax, name)(*arguments, **keywords)
    ConstrainedLayoutEngine().execute(figure)  # a figure that owns its engine is drawn twice when it is saved
    picture = io.BytesIO()
    figure.savefig(picture, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    return picture.getvalue()


def _serve(path: str) -> None:
    """Draw each sketch as it comes in, until None does."""
    gc.disable()  # this process is brief, and the collector's passes over Matplotlib's objects would slow it
    import matplotlib.figure  # noqa: F401  (while the first sketch is being made)

    pictures = render(iter(lambda: pickle.load(sys.stdin.buffer), None))
    with open(path, "wb") as output:
        pickle.dump(pictures, output)
    gc.freeze()  # spares the last pass, at exit


if __name__ == "__main__":
    _serve(sys.argv[1])
