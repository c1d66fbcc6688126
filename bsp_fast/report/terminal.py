"""Sections on a terminal."""

import shutil
import sys
import textwrap
from collections.abc import Iterable

import typer

from ..model.values import printable
from .blocks import Grid, Section


def show(sections: Iterable[Section], *, stderr: bool = False) -> None:
    """Sentences are wrapped for a terminal, and left whole for a file or a pipe. No number is ever cut short."""
    width = min(shutil.get_terminal_size().columns, 110) if (sys.stderr if stderr else sys.stdout).isatty() else 10**6
    paragraphs = []
    for section in sections:
        lines = []
        for block in section.blocks:
            if isinstance(block, Grid):
                lines += [block.caption] * bool(block.caption) + ["  " + line for line in block.lines()]
            else:
                lines += textwrap.wrap(printable(block), max(width - 2, 20), break_long_words=False)
        paragraphs.append("\n  ".join([typer.style(printable(section.title), bold=True), *lines]))
    typer.echo("\n\n".join(paragraphs), err=stderr)
