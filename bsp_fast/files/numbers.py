"""Numbers as people type them. One that could mean two things is refused."""

import math
import re
from collections.abc import Iterable

from ..model import checks
from ..model.checks import InputError
from .sheets import Stored

_PLAIN = re.compile(r"[+-]?(\d+([.,]\d*)?|[.,]\d+)([eE][+-]?\d+)?", re.ASCII)
_TWO_WAYS = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}", re.ASCII)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,'’ \xa0\u202f\u2009])\d{3}(\1\d{3})*((?!\1)[.,]\d+)?", re.ASCII)
_DRESSING = re.compile(r"""^'|^="|"$""")  # that keeps a spreadsheet from reformatting a cell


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
        self._separator, self._point_is_usual = separator, separator in (",", "") and "," not in self.decimal_marks

    def value(self, cell: str, whole: bool = False) -> float:
        text = _bare(cell)
        if self._separator == ",":
            refuse_split_number(text)
        if type(cell) is not Stored and (two_ways := _TWO_WAYS.fullmatch(text)):
            mark = two_ways[1]
            if not (self.decimal_marks == {mark} and (not whole or text.endswith("000"))) and (
                whole or mark == "," or not self._point_is_usual
            ):
                small, large = float(text.replace(",", ".")), text.replace(mark, "")
                raise InputError(f"{text!r} is ambiguous: it may mean {small:g} or {large}; write the one you mean")
        elif not _PLAIN.fullmatch(text):
            grouped = _GROUPED.fullmatch(text)
            if not grouped:
                raise InputError(f"{checks.shown(cell)} is not a number" if cell else "is blank; write 0 for none")
            text = text.replace(grouped[1], "")
        number = float(text.replace(",", "."))
        if number < 0 or not math.isfinite(number):
            raise InputError(f"{checks.shown(cell)} must be finite and not negative")
        if whole and not (number.is_integer() and number <= checks.MAX_ITEMS):
            raise InputError(f"{checks.shown(cell)} must be a whole number, up to {checks.MAX_ITEMS:,}")
        return number
