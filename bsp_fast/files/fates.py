"""What a row's labels say became of its items."""

import re

from ..model import checks
from ..model.checks import InputError
from . import vocabulary
from .columns import Table
from .numbers import is_number
from .sheets import Row
from .vocabulary import FAILED, OPEN, SURVIVED, YES_NO, key_of, role_of, words_of

UNKNOWN, UNSTATED = "?", ""  # in place of a cause: a failure said to be of unknown cause, and one with none stated


class Fates:
    """A word that is not recognised names a cause, unless its column otherwise says just "failed"."""

    def __init__(self, table: Table, causes: set[str]) -> None:
        self._table, self._causes, self._known = table, causes, dict[tuple[str, ...], tuple[bool | None, str]]()
        self._words = {c: {key_of(cell) for cell in {row.cells[c] for row in table.rows}} for c in table.all("label")}

    def of(self, row: Row) -> tuple[bool | None, str]:
        """Whether the row's items failed, if its labels say, and from what cause."""
        labels = tuple(row.cells[column] for column in self._words)
        if labels not in self._known:
            read = [self._read(row, column) for column in self._words if key_of(row.cells[column]) not in OPEN]
            causes, said = [cause for _, cause in read if cause], {failed for failed, _ in read}
            if len(causes) > 1:
                raise InputError(f"row {row.number} has two causes, {' and '.join(map(checks.shown, causes[:2]))}")
            if len(said) > 1:
                raise InputError(f"row {row.number} says both that its items failed and that they did not")
            self._known[labels] = said.pop() if said else None, causes[0] if causes else UNSTATED
        return self._known[labels]

    def _read(self, row: Row, column: int) -> tuple[bool, str]:
        cell, heading, words = row.cells[column], words_of(self._table.names[column]), self._words[column]
        word, names_cause = key_of(cell), bool(re.search("cause|mode|reason", heading))
        unclear = InputError(
            f"{self._table.place(row, column)}: {checks.shown(cell)} is unclear; write failed or survived"
        )
        if word in self._causes:
            return True, cell
        if names_cause and len(word) == 1 and word != "?":  # a code for the cause, with 0 for none
            return (False, UNSTATED) if word == "0" else (True, cell)
        if word in YES_NO and not names_cause:
            survived = role_of(heading, set()) in ("removed", "left")
            if not (survived or re.fullmatch("fail(ed|ure)?|event|status", heading)) or not words <= {*YES_NO, *OPEN}:
                raise unclear
            return YES_NO[word] != survived, UNSTATED
        if SURVIVED.fullmatch(word) or FAILED.fullmatch(word):
            return bool(FAILED.fullmatch(word)), UNSTATED
        if vocabulary.UNKNOWN.fullmatch(word):
            return True, UNKNOWN
        if not names_cause and (is_number(word) or any(map(FAILED.fullmatch, words - self._causes))):
            raise unclear
        return True, cell
