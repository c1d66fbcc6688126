"""The `bsp-fast` command: arguments in, results out."""

import atexit
import gc
import re
import sys
import warnings

import typer

from ..model.errors import InputError, ModelWarning
from . import lots, plans, sweeps
from .output import announce_compiling, closed_pipes_ignored, say

_RULES = {
    "BayesRule": "the Bayes rule (no [rule] table)",
    "SequentialRule": "the sequential rule",
    "ReliabilityRule": "the reliability rule (mission_time)",
    "CountRule": "the count rule (max_failures)",
}
_app = typer.Typer(
    help="Find the cheapest life test for a lot, and decide on the lot from its counts. Start with `bsp-fast example`.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for _command in (plans.example, plans.optimize, plans.evaluate, lots.decide, sweeps.sweep, lots.fit_prior):
    _app.command()(_command)


def _in_command_terms(message: str) -> str:
    for name, words in _RULES.items():
        message = re.sub(rf"\b(a )?{name}\b", words, message)
    return re.sub(r"method='([\w-]+)'", r"--method \1", message)


def main() -> None:
    """Bad input exits with 2 and a message."""
    # Loading Numba makes many lasting objects, and the collector's passes over them would slow every command.
    gc.freeze()
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    with warnings.catch_warnings(), announce_compiling(), closed_pipes_ignored():
        warnings.simplefilter("ignore", ModelWarning)  # results carry them, and commands print them
        try:
            _app(prog_name="bsp-fast")
        except (InputError, ImportError) as error:
            say(f"Error: {_in_command_terms(str(error))}")
            sys.exit(2)
