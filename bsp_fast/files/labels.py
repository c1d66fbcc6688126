"""Columns of words that tell of the items' fates or causes, whatever their headings say."""

from . import headings
from .roles import LABELS, Role
from .table import Column, Table
from .unnamed import may_count_causes
from .vocabulary import PASSED, tells_fate


def settle_labels(table: Table) -> None:
    """Such a column is not passed over, unless the counts beside it show it to be a remark."""
    causes = table.known.causes
    for column in table.all(None, Role.IGNORE):
        if column.given or column.has_numbers or not column.words:
            continue
        telling = {word for word in column.words if word in causes or tells_fate(word)}
        if not _is_label(table, column, telling):
            continue
        if _is_remark(table, column, telling):
            column.role = Role.IGNORE
        elif telling <= causes:
            column.role = Role.CAUSE
        else:
            column.role = Role.STATUS


def _is_label(table: Table, column: Column, telling: set[str]) -> bool:
    """`telling` are its words for a fate or a cause. Single letters count for little, and so does a column of notes."""
    all_tell = telling == column.words
    in_full = any(len(word) > 1 for word in telling)
    if column.role is Role.IGNORE:
        return all_tell and in_full
    return in_full or bool(telling & table.known.causes) or (all_tell and "f" in telling)


def _is_remark(table: Table, column: Column, telling: set[str]) -> bool:
    """Beside counts of failures, "ok" changes nothing. Where that is not sure, the file is refused."""
    names_cause = bool(telling & table.known.causes)
    says_passed = all(map(PASSED.fullmatch, telling))
    counts = table.all(Role.COUNT)
    if table.all(Role.BY_CAUSE):
        return True
    if table.all(Role.READOUT) or any(headings.names_failures(count.heading) and not count.is_flag for count in counts):
        return not names_cause
    if not counts:
        return says_passed and may_count_causes(table)
    if len(column.words) == 1 and not names_cause and not table.all(*LABELS):
        if all(headings.names_failures(count.heading) for count in counts):
            return True
        readings = {Role.STATUS: "if it is what became of the items", Role.IGNORE: "if it is a remark"}
        raise table.two_ways(column, readings)
    in_every_row = len(set(column.cells)) == 1
    return says_passed and in_every_row and not names_cause and bool(table.all(Role.CAUSE))
