"""The roles that a count file's columns can have, and what the caller says about a file."""

import difflib
from collections.abc import Mapping
from enum import StrEnum
from typing import NamedTuple

from ..model import checks
from ..model.errors import InputError
from .vocabulary import key_of


class Role(StrEnum):
    TIME = "time"
    START = "start"
    END = "end"
    COUNT = "count"  # the items that a row stands for; failures, unless the row says otherwise
    STATUS = "status"
    CAUSE = "cause"
    UNITS = "units"  # n, or the items that enter the row's interval
    REMOVED = "removed"
    UNKNOWN = "unknown"
    LOT = "lot"
    IGNORE = "ignore"
    SURVIVORS = "survivors"  # still on test after the row
    TOTAL = "total"  # the sum of the row's failures
    INSPECTED = "inspected"  # items that were looked at in this row alone
    FAILED = "failed"  # a flag, 1 for a failure
    CENSORED = "censored"  # a flag, 1 for a survivor
    READOUT = "readout"  # failures found at the time in the heading
    BY_CAUSE = "by cause"  # failures of one cause; it is typed and shown as the cause's name


TIMES = (Role.TIME, Role.START, Role.END)
LABELS = (Role.STATUS, Role.CAUSE, Role.FAILED, Role.CENSORED)
FAILURES = (Role.COUNT, Role.BY_CAUSE, Role.UNKNOWN, Role.READOUT)
TYPED = tuple(role.value for role in Role if role is not Role.BY_CAUSE)
_SLIP = 0.75  # a word this like a role is that role mistyped, and not the name of a cause


class Known(NamedTuple):
    """What is known before the file is opened."""

    causes: frozenset[str]  # the keys of the problem's causes
    cause_count: int | None  # None without a problem
    given: dict[str, str]  # heading to role, or to a cause's name
    n: int | None
    scheduled: bool  # the inspection times are given
    exact: bool
    shared: bool = False  # `given` is for several files, so this one need not have all its headings


def given_roles(columns: Mapping[str, str] | str | None, causes: tuple[str, ...] | None) -> dict[str, str]:
    """The `columns` option, checked. `causes` are the problem's, if it names them."""
    if columns is None:
        return {}
    checks.instance("columns", columns, Mapping | str, "a mapping of heading to role")
    pairs = _pairs(columns) if isinstance(columns, str) else list(columns.items())
    given: dict[str, str] = {}
    for heading, role in pairs:
        checks.instance("a heading in columns", heading, str, "text")
        checks.instance("a role in columns", role, str, "text")
        if key_of(heading) in map(key_of, given):
            raise InputError(f"columns (--columns) has the heading {checks.shown(heading)} twice")
        given[heading.strip()] = _checked(heading, role, causes)
    return given


def _pairs(text: str) -> list[tuple[str, str]]:
    """A comma ends a pair only after its equals sign, so a heading may have commas."""
    pairs = []
    pieces: list[str] = []
    for piece in text.split(","):
        if piece.strip() or pieces:
            pieces.append(piece)
        if "=" in piece:
            heading, _, role = ",".join(pieces).rpartition("=")
            pairs.append((heading, role))
            pieces = []
    if pieces:
        rest = checks.shown(",".join(pieces))
        raise InputError(f"columns (--columns) takes heading=role pairs, as in von=start,bis=end, not {rest}")
    return pairs


def _checked(heading: str, role: str, causes: tuple[str, ...] | None) -> str:
    key = key_of(role)
    if key in TYPED:
        return key
    if causes:
        is_cause = key in map(key_of, causes)
    else:
        slip = key in ("", "role") or difflib.get_close_matches(key, TYPED, cutoff=_SLIP)
        is_cause = not slip or (key != "" and key == key_of(heading))
    if not is_cause:
        hint = checks.nearest(role, (*TYPED, *(causes or ())))
        raise InputError(f"columns (--columns): {checks.shown(role)} is neither a role nor a cause; {hint}")
    return role.strip()
