"""Matching the causes in count files to a problem's."""

from typing import NamedTuple

from ..model import checks
from ..model.checks import MAX_CAUSES
from ..model.errors import InputError, TooLargeError
from ..model.problem import Problem
from .fates import UNKNOWN, UNSTATED
from .lot import Failure
from .records import Records
from .vocabulary import key_of


class Causes(NamedTuple):
    names: tuple[str, ...]
    by_key: dict[str, int]
    notes: list[str]

    def of(self, cause: str) -> int | None:
        """The index of a cause as a file has it, or None if it is unknown."""
        if cause in (UNKNOWN, UNSTATED):
            return 0 if len(self.names) == 1 else None
        return self.by_key[key_of(cause)]


def match_causes(files: list[Records], problem: Problem | None, names: tuple[str, ...]) -> Causes:
    """`names` are the problem's causes, or what stands for them if it names none."""
    lots = [lot for records in files for lot in records.lots.values()]
    failures = [failure for lot in lots for failure in lot.failures]
    by_column = all(records.layout.by_column for records in files)
    first = _first_of_each_cause(failures)
    keys = list(first) if by_column else sorted(first)
    spelled = tuple(first[key].cause for key in keys)
    in_order = {key: index for index, key in enumerate(keys)}
    if problem is None:
        return Causes(spelled or ("failures",), in_order, [])
    if not keys:
        if len(names) > 1 and failures:
            return Causes(names, {}, ["the file names no causes, so every failure is of unknown cause"])
        return Causes(names, {}, [])

    known = {str(index + 1): index for index in range(len(names))}
    known |= {key_of(name): index for index, name in enumerate(names)}
    if set(keys) <= set(known):
        missing = sorted(set(range(len(names))) - {known[key] for key in keys})
        if by_column and missing:
            raise InputError(f"has no column for the cause {checks.shown(names[missing[0]])}")
        return Causes(names, known, [])
    shown = ", ".join(map(checks.shown, spelled))
    # Unless survivors are listed under a word that is known, one of the labels may be a word for them.
    all_are_failures = all(lot.survived is not None for lot in lots) and not by_column and not set(keys) & set(known)
    if len(names) == 1 and (len(keys) == 1 or all_are_failures):
        return Causes(names, dict.fromkeys(keys, 0), [f"the problem has one cause, which takes all of {shown}"])
    if problem.causes:
        stray = next(first[key] for key in keys if key not in known)
        where = "the column" if by_column else f"row {stray.row}:"
        message = f"{where} {checks.shown(stray.cause)} is not one of the problem's causes"
        if by_column:
            message += ' (--columns "HEADING=ROLE" gives a column a cause\'s name, or a role such as count or units)'
        raise InputError(f"{message}; {checks.nearest(stray.cause, names)}")
    if len(keys) != len(names):
        causes = "1 cause" if len(keys) == 1 else f"{len(keys)} causes"
        raise InputError(
            f"has {causes} ({shown}), but the problem has {len(names)}; "
            "make them agree, and write survived for items that did not fail"
        )
    order = "the order of the columns" if by_column else "alphabetical order"
    return Causes(spelled, in_order, [f"the problem does not name its causes, so they are taken in {order}: {shown}"])


def _first_of_each_cause(failures: list[Failure]) -> dict[str, Failure]:
    first: dict[str, Failure] = {}
    for failure in failures:
        if failure.cause not in (UNKNOWN, UNSTATED):
            first.setdefault(key_of(failure.cause), failure)
    if len(first) > MAX_CAUSES:
        raise TooLargeError(f"has {len(first)} causes, above the limit of {MAX_CAUSES}; merge some")
    return first
