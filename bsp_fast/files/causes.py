"""Matching the causes in count files to a problem's."""

from typing import NamedTuple

from ..model import checks
from ..model.checks import MAX_CAUSES, InputError, TooLargeError
from ..model.problem import Problem
from .fates import UNKNOWN, UNSTATED
from .records import Records
from .vocabulary import key_of


class CauseColumns(NamedTuple):
    names: tuple[str, ...]
    by_key: dict[str, int]
    notes: list[str]

    def of(self, cause: str) -> int:
        """The column for a cause as a file has it. One past the last is for unknown causes."""
        if cause in (UNKNOWN, UNSTATED):
            return 0 if len(self.names) == 1 else len(self.names)
        return self.by_key[key_of(cause)]


def cause_columns(files: list[Records], problem: Problem | None) -> CauseColumns:
    failures = [failure for records in files for lot in records.lots.values() for failure in lot.failures]
    by_column, found = all(records.by_column for records in files), dict[str, tuple[str, int]]()
    for failure in failures:
        if failure.cause not in (UNKNOWN, UNSTATED):
            found.setdefault(key_of(failure.cause), (failure.cause, failure.row))
    if len(found) > MAX_CAUSES:
        raise TooLargeError(f"has {len(found)} causes, above the limit of {MAX_CAUSES}; merge some")
    keys = list(found) if by_column else sorted(found)
    in_order, spelled = {key: j for j, key in enumerate(keys)}, tuple(found[key][0] for key in keys)
    if problem is None:
        return CauseColumns(spelled or ("failures",), in_order, [])

    names, listed = problem._cause_names, ", ".join(map(checks.shown, spelled))
    known = {key_of(name): j for j, name in enumerate(names)}
    known = {str(j + 1): j for j in range(len(names))} | known
    if not keys:
        notes = ["the file names no causes, so every failure is of unknown cause"] * (len(names) > 1 and bool(failures))
        return CauseColumns(names, {}, notes)
    if set(keys) <= set(known):
        missing = [name for j, name in enumerate(names) if j not in {known[key] for key in keys}]
        if by_column and missing:
            raise InputError(f"has no column for the cause {checks.shown(missing[0])}")
        return CauseColumns(names, known, [])
    # Unless survivors are listed under a word that is known, one of the labels may be a word for them.
    survivors = all(lot.survived >= 0 for records in files for lot in records.lots.values())
    if len(names) == 1 and (len(keys) == 1 or (survivors and not by_column and not set(keys) & set(known))):
        return CauseColumns(names, dict.fromkeys(keys, 0), [f"the problem has one cause, which takes all of {listed}"])
    if problem.causes:
        cause, row = next(found[key] for key in keys if key not in known)
        where = "the column" if by_column else f"row {row}:"
        raise InputError(
            f"{where} {checks.shown(cause)} is not one of the problem's causes; {checks.nearest(cause, names)}"
        )
    if len(keys) != len(names):
        raise InputError(
            f"has {len(keys)} cause{'s' * (len(keys) > 1)} ({listed}), but the problem has {len(names)}; "
            "make them agree, and write survived for items that did not fail"
        )
    order = "the order of the columns" if by_column else "alphabetical order"
    return CauseColumns(
        spelled, in_order, [f"the problem does not name its causes, so they are taken in {order}: {listed}"]
    )
