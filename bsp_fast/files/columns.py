"""Finding a count table in a sheet, and what each of its columns holds."""

import re
import unicodedata
from dataclasses import dataclass, field

from ..model import checks
from ..model.checks import InputError
from .errors import within
from .numbers import Numbers, is_number
from .sheets import Row, Sheet

OPEN = ("", "*", ".", "-", "inf", "infinity", "∞", "na", "n/a")  # ways to leave the end of an interval open
_UNITS = "(kilo)?(second|minute|hour|hr|day|week|month|year|cycle|mile|kilometre|kilometer)s?|km|h"
_NUMBER_OF = "((n|no|num|number|units|items|new) (of )?)?"
_ROLES = {
    "start": "(interval |time )?(start|lower|from|left|begin|lo|last inspect(ed|ion))( time| bound| limit)?",
    "end": "(interval |time )?(end|upper|to|right|stop|hi)( time| bound| limit| of interval)?",
    "time": f"t|age|life(time)?|duration|(\\w+ )?times?( \\w+)*|(test |operating )?({_UNITS})( to failure)?",
    "entering": f"units|items|n|sample size|{_NUMBER_OF}(entering|entered|at risk|on test|tested)",
    "count": f"counts?|freq(uency)?|number|qty|quantity|weight|d|events|{_NUMBER_OF}(fail(s|ed|ures?)?)( count)?",
    "removed": f"{_NUMBER_OF}(remov(ed|als)|withdraw(n|als)|suspen(ded|sions)|censored)",
    "left": f"{_NUMBER_OF}(surviv(ors|ing|ed)|remaining)",
    "unknown": f"{_NUMBER_OF}(unknown|unassigned|undetermined)( causes?| modes?)?",
    "total": "(total|sum)( failures| failed)?",
    "label": "(failure )?(cause|mode|type|reason)( of failure)?|event|status|state|outcome|result|censor(ing)?( type)?",
    "lot": "(lot|batch|plant|site|group)( id| no| number| name)?",
    "ignored": "|#|id|no|row|index|unnamed \\d+|(unit|item|serial|inspection|interval)( id| no| number| #)?|"
    "(\\w+ )?date|notes?|comments?|remarks?|operator",
}
_TOTAL = re.compile(r"(grand |sub ?)?(totals?|totale?|sum|summe|somme|gesamt|all)( \w+)?|σ")


def key_of(name: str) -> str:
    """A name with letter case, spacing and underscores evened out."""
    return " ".join(unicodedata.normalize("NFKC", name).replace("_", " ").casefold().split())


def _words(name: str) -> str:
    """A heading without its unit or punctuation: "Time (h)" is "time"."""
    name = re.sub(r"[(\[].*?[)\]]", " ", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name))
    return key_of(re.sub(r"[^\w#]", " ", name))


def _role(name: str, causes: set[str]) -> str:
    if key_of(name) in causes:
        return "cause"
    words = _words(name) or name
    words = re.sub(f"(?<=.) (in )?({_UNITS})$", "", words) if not re.fullmatch(_ROLES["time"], words) else words
    return next((role for role, pattern in _ROLES.items() if re.fullmatch(pattern, words)), "cause")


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
        try:
            return self.numbers.value(row.cells[column] or "(blank)")
        except InputError as error:
            raise InputError(f"{self.place(row, column)}: {error}") from None

    def count(self, row: Row, column: int) -> int:
        with within(self.place(row, column)):
            return int(self.numbers.value(row.cells[column], whole=True))


def table_in(sheet: Sheet, causes: set[str]) -> Table | None:
    """`causes` are the keys of the problem's causes; a heading that is one of them is never taken for anything else."""
    rows = [row for row in sheet.rows if not _is_comment(row)]
    found = _header(rows, causes)
    if found is None:
        return None
    at, roles = found
    names, notes = rows[at].cells, [f"{sheet.form}, with the header in row {rows[at].number}"]
    body = [row for row in rows[at + 1 :] if row.cells != names]
    if _is_units(body[0]):
        notes.append(f"row {body.pop(0).number} holds units, and was skipped")
    while len(body) > 1 and len(names) > 1 and _is_remark(body[-1]):
        notes.append(f"row {body.pop().number} is a remark, and was skipped")
    for row in body:
        if len(row.cells) > len(names):
            raise InputError(
                f"row {row.number} has {len(row.cells)} cells, but the header has {len(names)}, ending with the column "
                f"{checks.shown(names[-1])}; a comma inside a number, as in 1,000 or 0,5, is ambiguous here"
            )
        row.cells.extend([""] * (len(names) - len(row.cells)))
    numbers = Numbers((cell for row in body for cell in row.cells), sheet.separator)
    notes += ["commas are decimal marks"] * ("," in numbers.decimal_marks)
    table = Table(names, body, numbers, notes)
    totals = [row for row in body if _is_total(row, causes)]
    table.rows = [row for row in body if not _is_total(row, causes)] if totals else body
    _assign(table, roles, causes)
    _drop_totals(table, totals)
    return table


def _is_comment(row: Row) -> bool:
    """Not a row that begins with a spreadsheet's error, such as #N/A."""
    return bool(re.match("#(?![A-Z/0]+[!?]?$|$)", row.cells[0]))


def _is_units(row: Row) -> bool:
    return all(re.fullmatch(f"|-|\\(.*\\)|\\[.*\\]|{_UNITS}|s|d|pcs", cell.casefold()) for cell in row.cells)


def _is_remark(row: Row) -> bool:
    """Words alone, or a sentence that happens to hold the separator."""
    first, *others = (cell for cell in row.cells if cell)
    sentence = " " in first and not re.search(r"\d", first) and not any(map(is_number, others))
    return first[0].isalpha() and (sentence or not others)


def _is_total(row: Row, causes: set[str]) -> bool:
    first = next(cell for cell in row.cells if cell)
    return not first[0].isdigit() and bool(_TOTAL.fullmatch(_words(first))) and key_of(first) not in causes


def _header(rows: list[Row], causes: set[str]) -> tuple[int, list[str]] | None:
    """The last row that names a time before times begin below it; or else one of words, whose first column has times.

    Rows between it and the first good time stay in the table, so that a damaged one is reported and not lost.
    """
    rows = rows[:60]
    for guess in (False, True):
        candidates: list[tuple[int, list[str]]] = []
        for at, row in enumerate(rows):
            for above, roles in reversed(candidates):
                times = [cell for cell, role in zip(row.cells, roles, strict=False) if role in ("time", "start", "end")]
                fits = above == at - 1 or len(row.cells) <= len(roles)
                if fits and any(re.match(r"""[-+'="]*[.,]?\d""", cell) for cell in times):
                    return above, roles
            roles = [_role(name, causes) for name in row.cells]
            first = next(column for column, name in enumerate(row.cells) if name)
            if guess and len(roles) > first + 1 and roles[first] == "cause" and not any(map(is_number, row.cells)):
                roles[first] = "cause" if key_of(row.cells[first]) in causes else "time"
            if {"time", "start", "end"} & set(roles) and not (candidates and _is_units(row)):
                candidates.append((at, roles))
    return None


def _assign(table: Table, roles: list[str], causes: set[str]) -> None:
    """Settle the roles that depend on what a column holds."""
    keys = [key_of(name) for name in table.names]
    for column, (name, role) in enumerate(zip(table.names, roles, strict=True)):
        cells = {row.cells[column] for row in table.rows} - {""}
        if name and keys.count(keys[column]) > 1:
            raise InputError(f"the header has the column {checks.shown(name)} twice")
        if re.search(r"\bcum(ul\w*)?\b", _words(name)):
            if not {"count", "cause"} & {r for c, r in enumerate(roles) if "cum" not in keys[c]}:
                raise InputError(f"the column {checks.shown(name)} is cumulative; give the new failures in each row")
            role = "ignored"
        if not name and cells and column > 0 and any(map(is_number, cells)):
            raise InputError(f"column {column + 1} has numbers but no heading")
        if role in ("cause", "count", "removed", "entering") and keys[column] not in causes and cells:
            if not any(map(is_number, cells)) and any(cell[0].isalpha() and cell.casefold() != "nan" for cell in cells):
                named = role in ("count", "removed") or bool({key_of(cell) for cell in cells} & causes)
                role = "label" if named or (len(roles) == 2 and role == "cause") else "ignored"
            elif keys[column] == "censored" and cells <= {"0", "1"} and not {"count", "cause"} & set(roles):
                role = "label"
        table.roles.setdefault(role, []).append(column)
    if table.all("total") and not (table.all("cause") or table.all("count")):
        table.roles["count"] = table.roles.pop("total")
    if table.all("count") and table.all("cause") and not table.all("label") and not table.all("total"):
        table.roles["total"] = table.roles.pop("count")
    if table.all("end") and not table.all("start"):
        table.roles["time"] = table.all("time") + table.roles.pop("end")
    if table.all("start") and not table.all("end"):
        if not table.all("time"):
            raise InputError("there is a column for the start of each interval, but none for its end")
        table.roles["end"] = table.roles.pop("time")
    if ignored := [checks.shown(table.names[column]) for column in table.all("ignored") if table.names[column]]:
        table.notes.append(f"ignored columns: {', '.join(ignored)}")


def _drop_totals(table: Table, totals: list[Row]) -> None:
    """A totals row, labelled or with no time, must agree with the rows above it."""
    times = table.all("time") + table.all("start") + table.all("end")
    if len(table.rows) > 1 and not any(table.rows[-1].cells[column] for column in times):
        totals.append(table.rows.pop())
    previous = 0
    for total in totals:
        for column in table.all("cause") + table.all("count"):
            if is_number(total.cells[column]):
                above = [
                    (r.number, table.count(r, column))
                    for r in table.rows
                    if r.number < total.number and r.cells[column]
                ]
                sums = sum(count for _, count in above), sum(count for number, count in above if number > previous)
                if table.count(total, column) not in sums:
                    raise InputError(
                        f"{table.place(total, column)}: this looks like a totals row, but the rows above add up to "
                        f"{sums[0]}, not {total.cells[column]}"
                    )
        table.notes.append(f"row {total.number} holds totals, and was skipped")
        previous = total.number
