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


class _InFiles(NamedTuple):
    """The causes as the files have them."""

    first: dict[str, Failure]  # the first failure of each, by key, in the order in which they are taken
    by_column: bool
    lists_survivors: bool  # every lot does, under a word that is known

    @property
    def spelled(self) -> tuple[str, ...]:
        return tuple(failure.cause for failure in self.first.values())

    @property
    def shown(self) -> str:
        return ", ".join(map(checks.shown, self.spelled))

    @property
    def in_order(self) -> dict[str, int]:
        return {key: index for index, key in enumerate(self.first)}


def match_causes(files: list[Records], problem: Problem | None, names: tuple[str, ...]) -> Causes:
    """`names` are the problem's causes, or what stands for them if it names none."""
    lots = [lot for records in files for lot in records.lots.values()]
    failures = [failure for lot in lots for failure in lot.failures]
    by_column = all(records.layout.by_column for records in files)
    first = _first_of_each_cause(failures)
    if not by_column:
        first = {key: first[key] for key in sorted(first)}
    found = _InFiles(first, by_column, lists_survivors=all(lot.survived is not None for lot in lots))
    if problem is None:
        return Causes(found.spelled or ("failures",), found.in_order, [])
    if not first:
        if len(names) > 1 and failures:
            return Causes(names, {}, ["the file names no causes, so every failure is of unknown cause"])
        return Causes(names, {}, [])

    known = {str(index + 1): index for index in range(len(names))}
    known |= {key_of(name): index for index, name in enumerate(names)}
    if set(first) <= set(known):
        return _by_name(found, names, known)
    if len(names) == 1 and _may_be_one_cause(found, known):
        return Causes(names, dict.fromkeys(first, 0), [f"the problem has one cause, which takes all of {found.shown}"])
    if problem.causes:
        raise _stray_cause(found, names, known)
    return _by_position(found, len(names))


def _by_name(found: _InFiles, names: tuple[str, ...], known: dict[str, int]) -> Causes:
    missing = sorted(set(range(len(names))) - {known[key] for key in found.first})
    if found.by_column and missing:
        raise InputError(f"has no column for the cause {checks.shown(names[missing[0]])}")
    return Causes(names, known, [])


def _may_be_one_cause(found: _InFiles, known: dict[str, int]) -> bool:
    """Unless survivors are listed under a word that is known, one of several labels may be a word for them."""
    if len(found.first) == 1:
        return True
    return found.lists_survivors and not found.by_column and set(found.first).isdisjoint(known)


def _stray_cause(found: _InFiles, names: tuple[str, ...], known: dict[str, int]) -> InputError:
    stray = next(failure for key, failure in found.first.items() if key not in known)
    where = "the column" if found.by_column else f"row {stray.row}:"
    message = f"{where} {checks.shown(stray.cause)} is not one of the problem's causes"
    if found.by_column:
        message += ' (--columns "HEADING=ROLE" gives a column a cause\'s name, or a role such as count or units)'
    return InputError(f"{message}; {checks.nearest(stray.cause, names)}")


def _by_position(found: _InFiles, wanted: int) -> Causes:
    """For a problem that does not name its causes."""
    if len(found.first) != wanted:
        causes = "1 cause" if len(found.first) == 1 else f"{len(found.first)} causes"
        raise InputError(
            f"has {causes} ({found.shown}), but the problem has {wanted}; "
            "make them agree, and write survived for items that did not fail"
        )
    order = "the order of the columns" if found.by_column else "alphabetical order"
    note = f"the problem does not name its causes, so they are taken in {order}: {found.shown}"
    return Causes(found.spelled, found.in_order, [note])


def _first_of_each_cause(failures: list[Failure]) -> dict[str, Failure]:
    first: dict[str, Failure] = {}
    for failure in failures:
        if failure.cause not in (UNKNOWN, UNSTATED):
            first.setdefault(key_of(failure.cause), failure)
    if len(first) > MAX_CAUSES:
        raise TooLargeError(f"has {len(first)} causes, above the limit of {MAX_CAUSES}; merge some")
    return first
