"""Sections on a terminal."""

import sys
from collections.abc import Iterable

from rich import box
from rich.console import Console
from rich.padding import Padding
from rich.table import Table
from rich.text import Text

from ..model.values import printable
from .blocks import Grid, Section


def show(sections: Iterable[Section], *, stderr: bool = False) -> None:
    """Lines are wrapped for a terminal, and left whole for a file or a pipe."""
    file = sys.stderr if stderr else sys.stdout
    console = Console(file=file, width=None if file.isatty() else 100_000, highlight=False)
    for index, section in enumerate(sections):
        console.print(Text("\n" * bool(index)) + _text(section.title, "bold"))
        for block in section.blocks:
            if isinstance(block, Grid) and block.caption:
                console.print(Padding(_text(block.caption, "italic"), (0, 0, 0, 2), expand=False))
            shown = _table(block) if isinstance(block, Grid) else _text(block)
            console.print(Padding(shown, (0, 0, 0, 2), expand=False))


def _text(words: str, style: str = "") -> Text:
    return Text(printable(words), style)


def _table(grid: Grid) -> Table:
    table = Table(box=box.SIMPLE_HEAD if grid.header else None, show_header=bool(grid.header), show_edge=False)
    for heading in grid.header or ("", ""):
        table.add_column(_text(heading), overflow="fold")
    for row in grid.rows:
        table.add_row(*map(_text, row))
    return table
