"""A document as plain text in sections, for the terminal or a page to lay out. Nothing in it is markup."""

from typing import NamedTuple

from ..model.values import aligned


class Grid(NamedTuple):
    """A table. Without a header it is a list of labelled values."""

    header: tuple[str, ...]
    rows: list[tuple[str, ...]]
    caption: str = ""

    def lines(self) -> list[str]:
        return aligned([self.header, *self.rows] if self.header else self.rows)


class Section(NamedTuple):
    title: str
    blocks: list[str | Grid]
