"""A CSV, TSV or xlsx file as rows of text."""

import csv
import io
import itertools
import re
import unicodedata
import zipfile
from collections import Counter
from collections.abc import Iterable
from typing import Any, NamedTuple

from ..model import checks
from ..model.checks import InputError, TooLargeError
from ..model.imports import optional_module
from .text import FilePath, decoded, read_bytes

_MOST_BYTES, _MOST_UNPACKED = 10_000_000, 40_000_000
_MOST_ROWS, _MOST_COLUMNS = 200_000, 200
_SEPARATORS = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars", " ": "spaces"}
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060"))
_PLAIN_FORMS = _INVISIBLE | {wide: wide - 0xFEE0 for wide in range(0xFF01, 0xFF5F)}  # full-width letters and digits


class Stored(str):
    """The text of a cell that a workbook holds as a number, so that its decimal point is not in doubt."""


class Row(NamedTuple):
    number: int  # as an editor or a spreadsheet counts it
    cells: list[str]  # trimmed, and without the blank ones at the end


class Sheet(NamedTuple):
    form: str  # in words
    separator: str
    rows: list[Row]  # without the blank ones


def read_sheets(path: FilePath, names: Iterable[str], sheet: str | None) -> list[Sheet]:
    """`names` are words that the file is likely to hold, which help to tell its encoding."""
    data = read_bytes(path, _MOST_BYTES)
    if data.startswith(b"PK\x03\x04"):
        return _workbook(data, sheet)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("is an old or password-protected Excel file; save it as .xlsx or CSV")
    if sheet is not None:
        raise InputError("is not an xlsx file, so it has no sheet to choose")
    text, encoding = decoded(data, names)
    if text.count("\n") > _MOST_ROWS:
        raise _too_many_rows()
    declared = re.match(r'"?sep=(.)"?\n', text, re.IGNORECASE)
    text = text[declared.end() - 1 :] if declared else text
    try:
        separator = declared[1] if declared else _separator(text[:20_000])
        rows = _rows(_split(text, separator))
    except csv.Error as error:
        raise InputError(f"cannot be read as CSV: {error}") from None
    return [
        Sheet(f"{encoding.upper()} text separated by {_SEPARATORS.get(separator, repr(separator))}", separator, rows)
    ]


def _too_many_rows() -> TooLargeError:
    return TooLargeError(f"has more than {_MOST_ROWS:,} rows; give a row an inspection, with its counts")


def _split(text: str, separator: str) -> Iterable[list[str]]:
    return csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)


def _separator(sample: str) -> str:
    """The one that splits most lines alike. A comma may be a decimal mark and a space padding, so they lose ties."""

    def agreement(separator: str) -> float:
        lines = itertools.islice(_split(sample, separator), 200)
        widths = Counter(len(cells) for cells in lines if sum(bool(cell.strip()) for cell in cells) > 1)
        return (sum(widths.values()) + max(widths.values(), default=0)) * {",": 0.9, " ": 0.3}.get(separator, 1)

    best = max(_SEPARATORS, key=agreement)
    return best if agreement(best) else ","


def _rows(lines: Iterable[Iterable[str]]) -> list[Row]:
    rows = []
    for number, line in enumerate(lines, 1):
        cells = [cell if type(cell) is Stored else _trimmed(cell) for cell in line]
        while cells and not cells[-1]:
            cells.pop()
        if len(cells) > _MOST_COLUMNS:
            raise TooLargeError(f"row {number} has more than {_MOST_COLUMNS} columns; is it the right file?")
        if cells:
            rows.append(Row(number, cells))
        if len(rows) > _MOST_ROWS:
            raise _too_many_rows()
    return rows


def _trimmed(cell: str) -> str:
    return cell.strip() if cell.isascii() else unicodedata.normalize("NFC", cell).translate(_PLAIN_FORMS).strip()


def _workbook(data: bytes, wanted: str | None) -> list[Sheet]:
    openpyxl = optional_module("openpyxl", "excel")
    try:
        if sum(entry.file_size for entry in zipfile.ZipFile(io.BytesIO(data)).infolist()) > _MOST_UNPACKED:
            raise TooLargeError(f"unpacks to more than {_MOST_UNPACKED // 10**6} MB; save the counts alone, as CSV")
        values, formulas = (
            openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=v) for v in (True, False)
        )
        titles = [sheet.title for sheet in values.worksheets if sheet.sheet_state == "visible" or wanted is not None]
        if wanted is not None:
            titles = [checks.choice("sheet", wanted, tuple(titles))]
        return [Sheet(f"xlsx, sheet {title!r}", "", _rows(_lines(values[title], formulas[title]))) for title in titles]
    except InputError:
        raise
    except Exception as error:  # a damaged workbook fails in many ways
        raise InputError(
            f"cannot be read as an xlsx workbook ({type(error).__name__}); save it again, or as CSV"
        ) from None


def _lines(values: Any, formulas: Any) -> Iterable[list[str]]:
    """A formula whose value was never saved shows as the formula, and so is not taken for a blank."""
    for sheet in (values, formulas):
        sheet.reset_dimensions()  # some writers state them wrongly
    for line in itertools.islice(zip(values.values, formulas.values, strict=True), 1_048_576):
        cells = (formula if value is None else value for value, formula in zip(*line, strict=True))
        yield ["" if cell is None else Stored(cell) if type(cell) in (int, float) else str(cell) for cell in cells]
