"""A CSV, TSV or xlsx file as sheets of text."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator

from ..model.errors import InputError
from .rows import MOST_ROWS, Row, Sheet, rows_of, size_fault, too_many_rows
from .text import FilePath, decoded, read_bytes
from .workbook import workbook_sheets

_MOST_BYTES = 10_000_000  # far more than a lab's counts fill
_SEPARATORS = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars", " ": "spaces"}
_TRUST = {",": 0.9, " ": 0.3}  # a comma may be a decimal mark and a space padding, so they lose ties
# The separator is chosen from the start of the file alone, since every candidate must be tried on it.
_SAMPLE_CHARACTERS = 20_000
_SAMPLE_LINES = 200
_NUMBER_LIKE = re.compile(r"""[\s"'<>+-]*[.,]?\d[\d.,eE+/\s"-]*""")


def read_sheets(path: FilePath, names: Iterable[str], sheet: str | None) -> list[Sheet]:
    """`names` are words that the file is likely to hold, which help to tell its encoding."""
    data = read_bytes(path, _MOST_BYTES)
    if data.startswith(b"PK\x03\x04"):
        return workbook_sheets(data, sheet)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("is an old or password-protected Excel file; save it as .xlsx or CSV")
    if sheet is not None:
        raise InputError("is not an xlsx file, so it has no sheet to choose")
    text, encoding = decoded(data, names)
    if text.count("\n") > MOST_ROWS:
        raise too_many_rows()
    declared = re.match(r'"?sep=([^"\n])"?(?=\n)', text, re.IGNORECASE)
    if declared:
        text = text[declared.end() :]
    rows: list[Row] = []
    try:
        separator = declared[1] if declared else _separator(text)
        for row in rows_of(_lines(text, separator)):
            if fault := size_fault(row, len(rows)):
                raise fault
            rows.append(row)
    except csv.Error as error:
        raise InputError(f"cannot be read as CSV: {error}") from None
    form = f"{encoding.upper()} text separated by {_SEPARATORS.get(separator, repr(separator))}"
    return [Sheet(form, separator, rows)]


def _split(text: str, separator: str) -> Iterator[list[str]]:
    return csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)


def _separator(text: str) -> str:
    """The one that splits most lines alike. Each line is split alone, so that a stray quote spoils no other."""
    lines = text[:_SAMPLE_CHARACTERS].split("\n")[:_SAMPLE_LINES]

    def agreement(separator: str) -> float:
        split = [cells for line in lines for cells in _split(line, separator)]
        widths = Counter(len(cells) for cells in split if len([cell for cell in cells if cell.strip()]) > 1)
        return (sum(widths.values()) + max(widths.values(), default=0)) * _TRUST.get(separator, 1)

    best = max(_SEPARATORS, key=agreement)
    return best if agreement(best) else ","


def _lines(text: str, separator: str) -> Iterator[list[str]]:
    """A quoted cell may run over several lines, as a note does, but not over anything that may be data."""
    for number, cells in enumerate(_split(text + "\n", separator), 1):
        for cell in cells:
            if "\n" in cell and _holds_data(cell, separator):
                raise InputError(
                    f'row {number} opens a quotation mark (") that it does not close, and so would swallow the '
                    "numbers after it; remove the mark, and write out whatever a ditto mark stands for"
                )
        yield cells


def _holds_data(cell: str, separator: str) -> bool:
    _, *pieces = cell.replace("\n", separator).split(separator)
    return any(_NUMBER_LIKE.fullmatch(piece) for piece in pieces)
