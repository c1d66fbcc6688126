"""A count table, and what each of its columns holds."""

from dataclasses import dataclass, field

from ..model import checks
from ..model.checks import InputError, within
from .numbers import Numbers, is_number
from .sheets import Row
from .vocabulary import CUMULATIVE, FAILED, SURVIVED, YES_NO, cause_in, key_of, words_of


@dataclass
class Table:
    """The data rows under a header, each as wide as the header, and the columns that play each role."""

    names: list[str]
    rows: list[Row]
    numbers: Numbers
    notes: list[str]
    roles: dict[str, list[int]] = field(default_factory=dict)

    def all(self, role: str) -> list[int]:
        return self.roles.get(role, [])

    def one(self, role: str) -> int | None:
        columns = self.all(role)
        if len(columns) > 1:
            first, second = (checks.shown(self.names[column]) for column in columns[:2])
            raise InputError(f"the columns {first} and {second} both look like the {role}; rename or drop one")
        return columns[0] if columns else None

    def place(self, row: Row, column: int) -> str:
        return f"row {row.number}, column {checks.shown(self.names[column])}"

    def time(self, row: Row, column: int) -> float:
        with within(self.place(row, column)):
            return self.numbers.value(row.cells[column] or "(blank)")

    def count(self, row: Row, column: int) -> int:
        with within(self.place(row, column)):
            return int(self.numbers.value(row.cells[column], whole=True))


def assign_roles(table: Table, roles: list[str], causes: set[str]) -> None:
    """Settle each column's role, from what its heading suggests and what it holds."""
    keys, names = [key_of(name) for name in table.names], table.names
    held = [{key_of(cell) for cell in {row.cells[column] for row in table.rows}} - {""} for column in range(len(names))]
    declared = [cause_in(name, causes) for name in names]
    for column, name in enumerate(names):
        if name and keys.count(keys[column]) > 1:
            raise InputError(f"the header has the column {checks.shown(name)} twice")
        if not name and column > 0 and any(map(is_number, held[column])):
            raise InputError(f"column {column + 1} has numbers but no heading")
        if declared[column]:
            names[column] = name if keys[column] in causes else declared[column] or name
        elif CUMULATIVE.fullmatch(keys[column]):
            roles[column] = "cumulative"
        elif held[column] and not any(map(is_number, held[column])) and held[column] != {"nan"}:
            roles[column] = _role_of_words(roles[column], held[column], causes)
    if "cumulative" in roles and not {"count", "cause"} & set(roles):
        name = checks.shown(names[roles.index("cumulative")])
        raise InputError(f"the column {name} is cumulative; give the new failures in each row")
    _find_flags(table, roles, held, causes)
    if "words" in roles and not {"label", "cause"} & set(roles):  # they can only be causes, or fates
        roles[roles.index("words")] = "label"
    for column, role in enumerate(roles):
        table.roles.setdefault("ignored" if role in ("words", "cumulative") else role, []).append(column)
    _settle_pairs(table)
    if ignored := [checks.shown(names[column]) for column in table.all("ignored") if names[column]]:
        table.notes.append(f"ignored columns: {', '.join(ignored)}")


def _role_of_words(role: str, words: set[str], causes: set[str]) -> str:
    """For a column without numbers. Whatever its heading, one that tells of fates or causes must not be ignored."""
    telling = {word for word in words if word in causes or SURVIVED.fullmatch(word) or FAILED.fullmatch(word)}
    if role == "ignored":
        return "remarks" if telling == words and max(map(len, words)) > 1 else role
    if role in ("cause", "entering"):
        return "remarks" if any(len(word) > 1 for word in telling) or words <= {*YES_NO} | telling else "words"
    return "label" if role in ("count", "removed", "left") and any(word[0].isalpha() for word in words) else role


def _find_flags(table: Table, roles: list[str], held: list[set[str]], causes: set[str]) -> None:
    """With a row a unit, 0 and 1 say whether it failed; they are not counts."""
    labels = [column for column, role in enumerate(roles) if role in ("label", "remarks")]
    for column, role in enumerate(roles):
        if "cause" in roles or not held[column] <= {"0", "1"}:
            continue
        if role in ("removed", "left") and "count" not in roles:
            roles[column] = "label"
        elif role == "count" and labels and words_of(table.names[column]) in ("fail", "failed", "failure"):
            beside = {key_of(row.cells[label]) for row in table.rows if row.cells[column] == "0" for label in labels}
            if beside and all(not word or (SURVIVED.fullmatch(word) and word not in causes) for word in beside):
                roles[column] = "label"
    counted = {"cause", "count"} & set(roles)
    for column in labels:
        if roles[column] == "remarks":  # beside counts by cause, "ok" is only a remark
            roles[column] = "ignored" if "cause" in counted or (counted and len(held[column]) < 2) else "label"


def _settle_pairs(table: Table) -> None:
    """Roles that depend on which others there are."""
    roles = table.roles
    if "total" in roles and not {"cause", "count"} & set(roles):
        roles["count"] = roles.pop("total")
    if {"count", "cause"} <= set(roles) and not {"label", "total"} & set(roles):
        roles["total"] = roles.pop("count")
    if "end" in roles and "start" not in roles:
        roles["time"] = table.all("time") + roles.pop("end")
    if "start" in roles and "end" not in roles:
        if "time" not in roles:
            raise InputError("there is a column for the start of each interval, but none for its end")
        roles["end"] = roles.pop("time")
    if {"entering", "left", "removed"} & set(roles) and not {"cause", "count", "unknown", "label"} & set(roles):
        raise InputError("there is no column of failures; add one, with the new failures at each inspection")
    if {"cause", "label"} <= set(roles):
        unknown, label = (checks.shown(table.names[roles[role][0]]) for role in ("cause", "label"))
        raise InputError(
            f"the column {unknown} is not understood beside {label}; head it count if it counts items, or else drop it"
        )
