"""The sheets of an xlsx workbook, with what a spreadsheet would not show: hidden rows, and formulas without a value."""

import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from typing import Protocol
from xml.etree import ElementTree

from ..model import checks
from ..model.errors import InputError, TooLargeError
from ..model.imports import optional_module
from .numbers import Formula, Stored
from .rows import MOST_COLUMNS, Row, Sheet, listed, rows_of, size_fault

_MOST_UNPACKED = 40_000_000  # bytes; a small zip file may unpack to more than memory holds
_EXCEL_ROWS = 1_048_576
_TRUE = ("1", "true")


class _Worksheet(Protocol):
    @property
    def values(self) -> Iterable[tuple[object, ...]]: ...

    def reset_dimensions(self) -> None: ...


def workbook_sheets(data: bytes, wanted: str | None) -> list[Sheet]:
    """The sheet that is `wanted`, or else every visible one."""
    openpyxl = optional_module("openpyxl", "excel")
    try:
        package = _Package(data)
        with warnings.catch_warnings():  # they are about styles and extensions, which hold no counts
            warnings.filterwarnings("ignore", module=r"openpyxl\.")
            values = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            formulas = openpyxl.load_workbook(io.BytesIO(data), read_only=True)
            notes = []
            if wanted is None:
                if hidden := [repr(sheet.title) for sheet in values.worksheets if sheet.sheet_state != "visible"]:
                    notes.append(f"hidden sheets were skipped: {listed(hidden)}")
                titles = [sheet.title for sheet in values.worksheets if sheet.sheet_state == "visible"]
            else:
                titles = [checks.choice("sheet", wanted, tuple(sheet.title for sheet in values.worksheets))]
            sheets = [_sheet(title, values[title], formulas[title], package) for title in titles]
            return [sheet._replace(notes=tuple(notes)) for sheet in sheets]
    except InputError:
        raise
    except Exception as error:  # a damaged workbook fails in many ways
        raise InputError(
            f"cannot be read as an xlsx workbook ({type(error).__name__}); save it again, or as CSV"
        ) from None


class _Package:
    """What openpyxl does not tell when it streams a workbook, from the XML itself."""

    def __init__(self, data: bytes) -> None:
        self._archive = zipfile.ZipFile(io.BytesIO(data))
        if sum(entry.file_size for entry in self._archive.infolist()) > _MOST_UNPACKED:
            raise TooLargeError(f"unpacks to more than {_MOST_UNPACKED // 10**6} MB; save the counts alone, as CSV")
        book = next(name for name in self._archive.namelist() if re.fullmatch(r"xl/workbook\d*\.xml", name))
        links = self._elements(f"xl/_rels/{book.removeprefix('xl/')}.rels", "Relationship")
        targets = {link["Id"]: link["Target"] for link in links}
        self._parts = {sheet["name"]: targets.get(sheet.get("id", ""), "") for sheet in self._elements(book, "sheet")}
        settings = next(self._elements(book, "calcPr"), {})
        self.never_calculated = settings.get("fullCalcOnLoad") in _TRUE
        self.calculated_by_hand = settings.get("calcMode") == "manual"

    def hidden(self, title: str) -> tuple[set[int], list[str]]:
        """The numbers of a sheet's hidden rows, and the ranges of its hidden columns."""
        target = self._parts[title]
        part = target.removeprefix("/") if target.startswith("/") else f"xl/{target}"
        rows: set[int] = set()
        columns: list[str] = []
        if b"hidden" not in self._archive.read(part):
            return rows, columns
        number = 0
        for row in self._elements(part, "row"):
            number = int(row.get("r", number + 1))
            if row.get("hidden") in _TRUE:
                rows.add(number)
        for column in self._elements(part, "col"):
            if column.get("hidden") in _TRUE:
                columns.append(column["min"] if column["min"] == column["max"] else f"{column['min']}-{column['max']}")
        return rows, columns

    def _elements(self, part: str, tag: str) -> Iterator[dict[str, str]]:
        """The attributes of each element with this tag, without their namespaces."""
        for _, element in ElementTree.iterparse(io.BytesIO(self._archive.read(part))):
            if element.tag.rpartition("}")[2] == tag:
                yield {name.rpartition("}")[2]: value for name, value in element.attrib.items()}
            element.clear()


def _sheet(title: str, values: _Worksheet, formulas: _Worksheet, package: _Package) -> Sheet:
    form = f"xlsx, sheet {title!r}"
    rows: list[Row] = []
    for row in rows_of(_lines(values, formulas, package.never_calculated)):
        if fault := size_fault(row, len(rows)):
            corner = row.cells[:MOST_COLUMNS]
            return Sheet(form, "", [*rows, Row(row.number, corner)] if any(corner) else rows, title, too_large=fault)
        rows.append(row)
    doubts = []
    hidden_rows, hidden_columns = package.hidden(title)
    if filled := [row.number for row in rows if row.number in hidden_rows]:
        doubts.append(f"hidden rows were read like the others: {listed(filled)}; delete them if they do not count")
    if hidden_columns:
        doubts.append(f"hidden columns were read like the others: {listed(hidden_columns)}")
    if package.calculated_by_hand:
        doubts.append("the workbook calculates only when told to, so the values of its formulas may be out of date")
    return Sheet(form, "", rows, title, tuple(doubts))


def _lines(values: _Worksheet, formulas: _Worksheet, never_calculated: bool) -> Iterator[list[str]]:
    values.reset_dimensions()  # some writers state them wrongly
    formulas.reset_dimensions()
    for shown, written in itertools.islice(zip(values.values, formulas.values, strict=True), _EXCEL_ROWS):
        yield [_cell(value, formula, never_calculated) for value, formula in zip(shown, written, strict=True)]


def _cell(value: object, written: object, never_calculated: bool) -> str:
    """Programs that write a formula without working it out store nothing as its value, or 0."""
    if written is None:
        return ""
    if value is None or (never_calculated and value == 0 and written != value):
        return Formula(written if isinstance(written, str) else "=…")
    if type(value) in (int, float):
        return Stored(value)
    return str(value)
