"""A count table: its rows, its columns, and the account of how they were read."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass, field

from ..model import checks
from ..model.checks import within
from ..model.errors import InputError
from ..model.values import printable
from .numbers import Formula, Numbers, is_number
from .roles import Known, Role
from .rows import Row
from .vocabulary import MISSING, key_of


@dataclass(eq=False)
class Column:
    index: int
    heading: str
    cells: list[str]
    role: Role | None = None
    cause: str = ""  # whose failures it counts, if its role is BY_CAUSE
    given: bool = False  # the caller stated its role
    guessed: bool = False  # it is the time only because it comes first

    @property
    def name(self) -> str:
        """What --columns calls it."""
        return self.heading or f"column {self.index + 1}"

    @property
    def shown(self) -> str:
        return checks.shown(self.name)

    @functools.cached_property
    def words(self) -> set[str]:
        """The keys of the values that it holds."""
        return {key_of(cell) for cell in set(self.cells)} - MISSING

    @functools.cached_property
    def has_numbers(self) -> bool:
        return any(isinstance(cell, Formula) or is_number(cell) for cell in self.cells)

    @property
    def is_flag(self) -> bool:
        return bool(self.words) and self.words <= {"0", "1", "0.0", "1.0"}


@dataclass
class Table:
    """The data rows under a header, each as wide as the header."""

    columns: list[Column]
    rows: list[Row]
    numbers: Numbers
    known: Known
    notes: list[str]
    warnings: list[str]
    unit: str | None = None  # of the times, if the file names it
    pending: list[float] = field(default_factory=list)  # readouts that have a column, but no counts yet
    stress: Column | None = None  # an ignored one, each of whose levels has its own items on test

    def all(self, *roles: Role | None) -> list[Column]:
        return [column for column in self.columns if column.role in roles]

    def one(self, role: Role) -> Column | None:
        columns = self.all(role)
        if len(columns) > 1:
            why = f"the columns {columns[0].shown} and {columns[1].shown} both look like the {role}"
            raise self.unclear(why, columns)
        return columns[0] if columns else None

    def place(self, row: Row, column: Column) -> str:
        return f"row {row.number}, column {column.shown}"

    def time(self, row: Row, column: Column) -> float:
        with within(self.place(row, column)):
            return self.numbers.value(row.cells[column.index] or "(blank)")

    def count(self, row: Row, column: Column) -> int:
        with within(self.place(row, column)):
            return int(self.numbers.value(row.cells[column.index], whole=True))

    def values(self, column: Column) -> list[float] | None:
        """The column as numbers, if every cell is one."""
        try:
            return [self.numbers.value(cell) for cell in column.cells]
        except InputError:
            return None

    def counts_from_one(self, column: Column) -> bool:
        """Whether it runs 1, 2, 3, ... down the rows."""
        return self.values(column) == list(range(1, len(self.rows) + 1))

    def lots(self) -> dict[str, list[Row]]:
        """The rows of each lot. A blank lot is that of the row above."""
        column = self.one(Role.LOT)
        if column is None and self.stress is None:
            return {"": self.rows}
        lots: dict[str, list[Row]] = {}
        spellings: dict[str, str] = {}
        parts = {part.index: "" for part in (column, self.stress) if part}
        for row in self.rows:
            parts = {index: row.cells[index] or above for index, above in parts.items()}
            name = ", ".join(parts.values())
            lots.setdefault(spellings.setdefault(key_of(name), name), []).append(row)
        return lots

    def lists_fewer_than_n(self) -> bool:
        """Whether some of the items on test have no row, as in a list of the failures alone."""
        counts = self.all(Role.COUNT)
        items = self.values(counts[0]) if counts else [1.0] * len(self.rows)
        return items is not None and self.known.n is not None and sum(items) < self.known.n

    def option(self, columns: Sequence[Column], role: str) -> str:
        """The --columns to type to give `columns` this role, and keep the roles already given."""
        roles = {column.name: column.cause or str(column.role) for column in self.columns if column.given}
        roles |= {column.name: role for column in columns}
        return printable('--columns "' + ",".join(f"{name}={role}" for name, role in roles.items()) + '"')

    def unclear(self, why: str, columns: Sequence[Column]) -> InputError:
        return InputError(f"{why}; give {self.option(columns, 'ROLE')}, where {ROLES_HELP}")

    def either(self, why: str, column: Column, readings: dict[Role, str]) -> InputError:
        """For a column that can be read in a few ways, each with its condition."""
        options = [f"{self.option([column], role)} {condition}" for role, condition in readings.items()]
        return InputError(f"{why}; give {', or '.join(options)}")

    def two_ways(self, column: Column, readings: dict[Role, str]) -> InputError:
        return self.either(f"the column {column.shown} can be read two ways", column, readings)


ROLES_HELP = "ROLE is time, start, end, count, status, cause, units, removed, unknown, lot, ignore or a cause's name"
