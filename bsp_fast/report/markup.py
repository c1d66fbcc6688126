"""Sections as HTML. All text is escaped here."""

import html
import re

from ..model.values import printable
from .blocks import Grid, Section

_COMMAND = re.compile(r"`(bsp-fast [\w .-]+)`")


def text(words: str) -> str:
    return html.escape(printable(words))


def section(part: Section, kind: str = "") -> str:
    """`kind` is a class of page.css."""
    blocks = (grid(block) if isinstance(block, Grid) else _paragraph(block) for block in part.blocks)
    opening = f'<section class="{kind}">' if kind else "<section>"
    return "\n".join([opening, f"<h2>{text(part.title)}</h2>", *blocks, "</section>"])


def _paragraph(words: str) -> str:
    marked = _COMMAND.sub(r"<code>\1</code>", text(words))
    return f"<p>{marked}</p>"


def grid(table: Grid) -> str:
    def line(cells: tuple[str, ...], tag: str) -> str:
        return f"<tr>{''.join(f'<{tag}>{text(cell)}</{tag}>' for cell in cells)}</tr>\n"

    caption = f"<caption>{text(table.caption)}</caption>" if table.caption else ""
    head = f"<thead>{line(table.header, 'th')}</thead>" if table.header else ""
    rows = "".join(line(row, "td") for row in table.rows)
    return f'<table class="{"grid" if table.header else "values"}">{caption}{head}<tbody>\n{rows}</tbody></table>'
