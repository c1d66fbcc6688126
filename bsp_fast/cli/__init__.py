"""The `bsp-fast` command: arguments in, results out."""

import atexit
import gc
import sys
import warnings

import typer

from ..model.errors import InputError, ModelWarning
from . import demonstrate, lots, plans, sweeps
from .output import announce_compiling, closed_pipes_ignored, say
from .wording import worded

_ALLOCATIONS_A_PASS = 200_000  # between passes of the garbage collector; Python's own figure is a few hundred
_app = typer.Typer(
    help="Find the cheapest life test for a lot, and decide on the lot from its counts. Start with `bsp-fast example`.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for _command in (plans.example, plans.optimize, plans.evaluate, lots.decide, sweeps.sweep, lots.fit_prior):
    _app.command()(_command)
_app.command()(demonstrate.demonstrate)


def main() -> None:
    """Bad input exits with 2 and a message."""
    # Loading Numba makes many lasting objects, and the collector's passes over them would slow every command.
    gc.freeze()
    gc.set_threshold(_ALLOCATIONS_A_PASS)
    atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    with warnings.catch_warnings(), announce_compiling(), closed_pipes_ignored():
        warnings.simplefilter("ignore", ModelWarning)  # results carry them, and commands print them
        try:
            _app(prog_name="bsp-fast")
        except (InputError, ImportError) as error:
            say(f"Error: {worded(error)}")
            sys.exit(2)
