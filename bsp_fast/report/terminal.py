"""Sections on a terminal."""

import shutil
import sys
import textwrap
from collections.abc import Iterable

import typer

from ..model.values import printable
from .blocks import Grid, Section

_WIDEST = 110  # longer lines are hard to follow
_NARROWEST = 20  # whatever size the terminal claims


def show(sections: Iterable[Section], *, stderr: bool = False) -> None:
    """Sentences are wrapped for a terminal, and left whole for a file or a pipe. No number is ever cut short."""
    stream = sys.stderr if stderr else sys.stdout
    width = min(shutil.get_terminal_size().columns, _WIDEST) if stream.isatty() else sys.maxsize
    paragraphs = []
    for section in sections:
        lines = []
        for block in section.blocks:
            if isinstance(block, Grid):
                if block.caption:
                    lines.append(block.caption)
                lines += ["  " + line for line in block.lines()]
            else:
                lines += textwrap.wrap(printable(block), max(width - 2, _NARROWEST), break_long_words=False)
        paragraphs.append("\n  ".join([typer.style(printable(section.title), bold=True), *lines]))
    typer.echo("\n\n".join(paragraphs), err=stderr)
