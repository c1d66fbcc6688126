"""What a row's labels say became of its items."""

import re
from typing import NamedTuple

from ..model import checks
from ..model.checks import within
from ..model.errors import InputError
from . import vocabulary
from .numbers import is_number, refuse_formula
from .roles import LABELS, Role
from .rows import Row, listed
from .table import Column, Table
from .vocabulary import FAILED, MISSING, NO, SURVIVED, YES, key_of

UNKNOWN = "?"  # in place of a cause: a failure that is said to be of unknown cause
UNSTATED = ""  # and one for which none is stated


class Fate(NamedTuple):
    failed: bool | None  # None if the labels do not say
    cause: str = UNSTATED
    words: frozenset[str] = frozenset()  # the labels that name no cause, such as "left" or "removed"


class Fates:
    """A word that is not recognised names a cause, unless its column otherwise says just "failed"."""

    def __init__(self, table: Table) -> None:
        self._table = table
        self._columns = table.all(*LABELS)
        self._read: dict[tuple[str, ...], Fate] = {}
        for column in self._columns:
            self._check_letters(column)
            self._check_words(column)

    def of(self, row: Row) -> Fate:
        labels = tuple(row.cells[column.index] for column in self._columns)
        if labels not in self._read:
            self._read[labels] = self._of_row(row)
        return self._read[labels]

    def _check_letters(self, column: Column) -> None:
        if column.given or column.words & self._table.known.causes:
            return
        is_cause = column.role is Role.CAUSE
        is_type = "type" in key_of(column.heading)
        like_status = column.words == {"f", "s"} or (is_type and column.words == {"f", "c"})
        if (is_cause and like_status) or (not is_cause and column.words == {"c", "s"}):
            readings = {Role.STATUS: "if S and C are survivors and F a failure", Role.CAUSE: "if they are causes"}
            raise self._table.either(f"the letters in the column {column.shown} are unclear", column, readings)

    def _check_words(self, column: Column) -> None:
        """A status in words of which none is known may call its survivors anything."""
        if column.role is Role.CAUSE or column.has_numbers or not column.words or column.words <= YES | NO:
            return
        causes = self._table.known.causes
        if any(word in causes or vocabulary.tells_fate(word) for word in column.words):
            return
        if len(column.words) > 1 and re.search("type|event", key_of(column.heading)):
            return
        words = listed(map(checks.shown, sorted(column.words)))
        if self._table.lists_fewer_than_n() and "cens" not in key_of(column.heading):
            self._table.warnings.append(
                f"not every item has a row, so the rows are taken for failures, and {words} for their causes"
            )
            return
        raise InputError(
            f"the column {column.shown} has {words}; write failed or "
            f"survived, or give {self._table.option([column], Role.CAUSE)} if these are causes of failure"
        )

    def _of_row(self, row: Row) -> Fate:
        fates = []
        for column in self._columns:
            cell = row.cells[column.index]
            if key_of(cell) not in MISSING:
                with within(self._table.place(row, column)):
                    fates.append(self._of_cell(cell, column))
        causes = [fate.cause for fate in fates if fate.cause]
        if len(causes) > 1:
            why = f"row {row.number} has two causes, {checks.shown(causes[0])} and {checks.shown(causes[1])}"
            raise self._table.unclear(why, self._columns)
        if len({fate.failed for fate in fates}) > 1:
            why = f"row {row.number} says both that its items failed and that they did not"
            raise self._table.unclear(why, self._columns)
        if not fates:
            return Fate(None)
        words = frozenset(word for fate in fates for word in fate.words)
        return Fate(fates[0].failed, causes[0] if causes else UNSTATED, words)

    def _of_cell(self, cell: str, column: Column) -> Fate:
        refuse_formula(cell)
        word = key_of(cell)
        causes = self._table.known.causes
        if word in causes:
            return Fate(True, cell)
        if vocabulary.DITTO.fullmatch(word):
            raise InputError(f"{checks.shown(cell)} is a ditto mark; write out what it stands for")
        if column.role is Role.CAUSE:
            code = word.removesuffix(".0") if is_number(word) else word
            if len(code) == 1 and code != "?":  # a code for the cause, with 0 for none
                if code == "0":
                    return Fate(False)
                return Fate(True, code if is_number(word) else cell)
        elif column.words <= YES | NO:
            return Fate(word in NO) if column.role is Role.CENSORED else Fate(word in YES)
        elif is_number(word) or word in YES | NO:
            return self._of_code(cell, column)
        if vocabulary.tells_fate(word):
            return Fate(not SURVIVED.fullmatch(word), words=frozenset({word}))
        if vocabulary.UNKNOWN.fullmatch(word):
            return Fate(True, UNKNOWN)
        if column.role is not Role.CAUSE and any(map(FAILED.fullmatch, column.words - causes)):
            raise InputError(f"{checks.shown(cell)} is unclear; write failed or survived")
        if vocabulary.may_mean_survived(word):
            raise InputError(
                f"{checks.shown(cell)} may mean that the item did not fail; write survived, or else name it among "
                "the problem's causes"
            )
        return Fate(True, cell)

    def _of_code(self, cell: str, column: Column) -> Fate:
        """Competing risks are coded 0 for a survivor, then 1, 2, ... for the causes. Other codes vary by program."""
        known = self._table.known
        codes = {word.removesuffix(".0") for word in column.words}
        allowed = {str(code) for code in range((known.cause_count or checks.MAX_CAUSES) + 1)}
        about_censoring = "cens" in key_of(column.heading) or self._table.all(Role.START)
        if column.role is not Role.STATUS or "0" not in codes or not codes <= allowed or about_censoring:
            raise InputError(
                f"{checks.shown(cell)} is unclear; write failed or survived, or give "
                f"{self._table.option([column], Role.CAUSE)} if the numbers are causes, with 0 for a survivor"
            )
        code = key_of(cell).removesuffix(".0")
        return Fate(False) if code == "0" else Fate(True, code)
