"""Numbers as people type them. One that could mean two things is refused."""

import math
import re
from collections.abc import Iterable

from ..model import checks
from ..model.errors import InputError

_PLAIN = re.compile(r"[+-]?(\d+([.,]\d*)?|[.,]\d+)([eE][+-]?\d+)?", re.ASCII)
_TWO_WAYS = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}", re.ASCII)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,'’ \xa0\u202f\u2009])\d{3}(\1\d{3})*((?!\1)[.,]\d+)?", re.ASCII)
_DRESSING = re.compile(r"""^'|^="|"$""")  # that keeps a spreadsheet from reformatting a cell


class Stored(str):
    """The text of a cell that a workbook holds as a number, so that its decimal point is not in doubt."""


class Formula(str):
    """The text of a formula whose value the workbook does not hold."""


def refuse_formula(cell: str) -> None:
    if isinstance(cell, Formula):
        raise InputError(
            f"the formula {checks.shown(str(cell))} was never calculated; open the workbook in a spreadsheet "
            "program, recalculate it and save it"
        )


def _bare(text: str) -> str:
    return _DRESSING.sub("", text).replace("−", "-")


def is_number(text: str) -> bool:
    return text.isdecimal() or bool(_PLAIN.fullmatch(_bare(text)) or _GROUPED.fullmatch(_bare(text)))


def refuse_split_number(text: str) -> None:
    """Among values separated by commas, one such as 008 is likely the end of 1,008."""
    if re.fullmatch(r"0\d\d(\.\d*)?", text):
        raise InputError(
            f"{text!r} is ambiguous: it may be the end of a number such as 1,{text}; write it without a comma"
        )


class Numbers:
    """`1,250` or `1.250` is a decimal only if the file's other numbers, or its separator, show that mark to be one."""

    def __init__(self, cells: Iterable[str], separator: str) -> None:
        texts = {_bare(cell) for cell in cells if type(cell) is not Stored}
        plain = [text for text in texts if _PLAIN.fullmatch(text) and not _TWO_WAYS.fullmatch(text)]
        self.decimal_marks = {mark for mark in ".," if any(mark in text for text in plain)}
        self._separator = separator

    def value(self, cell: str, whole: bool = False) -> float:
        refuse_formula(cell)
        text = _bare(cell)
        if self._separator == ",":
            refuse_split_number(text)
        two_ways = _TWO_WAYS.fullmatch(text)
        if two_ways and type(cell) is not Stored and not self._is_decimal(text, two_ways[1], whole):
            small = float(text.replace(",", "."))
            large = text.replace(two_ways[1], "")
            raise InputError(f"{text!r} is ambiguous: it may mean {small:g} or {large}; write the one you mean")
        if not _PLAIN.fullmatch(text):
            grouped = _GROUPED.fullmatch(text)
            if not grouped:
                raise InputError(f"{checks.shown(cell)} is not a number" if cell else "is blank; write 0 for none")
            text = text.replace(grouped[1], "")
        number = float(text.replace(",", "."))
        if number < 0 or not math.isfinite(number):
            raise InputError(f"{checks.shown(cell)} must be finite and not negative")
        if number > checks.LARGEST or 0 < number < 1 / checks.LARGEST:
            raise InputError(f"{checks.shown(cell)} must be 0, or from {1 / checks.LARGEST:g} to {checks.LARGEST:g}")
        if whole and not (number.is_integer() and number <= checks.MAX_ITEMS):
            raise InputError(f"{checks.shown(cell)} must be a whole number, up to {checks.MAX_ITEMS:,}")
        return number

    def _is_decimal(self, text: str, mark: str, whole: bool) -> bool:
        if self.decimal_marks == {mark}:
            return not whole or text.endswith("000")
        return not whole and mark == "." and self._separator == "," and "," not in self.decimal_marks
