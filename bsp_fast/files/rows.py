"""A sheet as rows of text, whichever kind of file it came from."""

import unicodedata
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from ..model.errors import TooLargeError

# Far more than a lab's counts fill; a larger sheet is the wrong file, and would be slow to read.
MOST_ROWS = 200_000
MOST_COLUMNS = 200
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060"))
_PLAIN_FORMS = _INVISIBLE | {wide: wide - 0xFEE0 for wide in range(0xFF01, 0xFF5F)}  # full-width letters and digits


class Row(NamedTuple):
    number: int  # as an editor or a spreadsheet counts it
    cells: list[str]  # trimmed, and without the blank ones at the end


class Sheet(NamedTuple):
    form: str  # in words
    separator: str
    rows: list[Row]  # without the blank ones
    title: str = ""
    warnings: tuple[str, ...] = ()
    too_large: TooLargeError | None = None  # if so, `rows` is only its top left corner
    notes: tuple[str, ...] = ()


def rows_of(lines: Iterable[Iterable[str]]) -> Iterator[Row]:
    for number, line in enumerate(lines, 1):
        cells = [_trimmed(cell) for cell in line]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            yield Row(number, cells)


def size_fault(row: Row, rows_before: int) -> TooLargeError | None:
    if len(row.cells) > MOST_COLUMNS:
        return TooLargeError(f"row {row.number} has more than {MOST_COLUMNS} columns; is it the right file?")
    return too_many_rows() if rows_before >= MOST_ROWS else None


def too_many_rows() -> TooLargeError:
    return TooLargeError(f"has more than {MOST_ROWS:,} rows; give a row an inspection, with its counts")


def listed(numbers: Iterable[object], most: int = 12) -> str:
    """Row numbers or times for a message, cut short if there are many."""
    texts = [str(number) for number in numbers]
    if len(texts) > most:
        return f"{', '.join(texts[:most])} and {len(texts) - most:,} more"
    return ", ".join(texts)


def _trimmed(cell: str) -> str:
    if type(cell) is not str:  # a workbook's number or formula, which must stay marked as one
        return cell
    if cell.isascii():
        return cell.strip()
    return unicodedata.normalize("NFC", cell).translate(_PLAIN_FORMS).strip()
