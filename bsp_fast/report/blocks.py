"""A document as plain text in sections, for the terminal or a page to lay out. Nothing in it is markup."""

from typing import NamedTuple


class Grid(NamedTuple):
    """A table. Without a header it is a list of labelled values."""

    header: tuple[str, ...]
    rows: list[tuple[str, ...]]
    caption: str = ""


class Section(NamedTuple):
    title: str
    blocks: list[str | Grid]
