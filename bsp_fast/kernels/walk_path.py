"""Stepping through the branches of one row of the merged walk, depth first, and sharing them out among jobs."""

import math
from typing import NamedTuple

import numpy as np

from .jit import allocating, inlined
from .types import Floats, Ints
from .walk_row import Row, Tables, descend


class Portion(NamedTuple):
    """A job's share of one row: of the branches at `level`, those whose number is `part` modulo `parts`."""

    job: int
    level: int
    part: int
    parts: int
    least_error: float


class Path(NamedTuple):
    """The branch in hand and those above it, an entry a level. One more entry is the parent of the whole row."""

    failures: Ints  # in this level's interval, in the child in hand
    left: Ints  # for this level's interval and the earlier ones
    past_peak: Ints  # children with more failures get ever lighter
    last_mass: Floats  # of the child before


@allocating
def new_path(levels: int) -> Path:
    size = levels + 1
    return Path(
        failures=np.zeros(size, np.int64),
        left=np.zeros(size, np.int64),
        past_peak=np.zeros(size, np.int64),
        last_mass=np.empty(size),
    )


@inlined
def before_first_child(path: Path, row: Row, tables: Tables, level: int, room: float) -> None:
    """Skip the children with too few failures to matter: Chernoff's bound puts them below e^-room of the branch."""
    left = path.left[level]
    last = len(row.f1) - 1  # the highest rate, at which the fewest fall in the latest interval
    fewest = left * (1 - tables.cumulative[level - 1, last] / tables.cumulative[level, last])
    most = left * (1 - tables.cumulative[level - 1, row.weighed] / tables.cumulative[level, row.weighed])
    path.failures[level] = int(max(fewest - math.sqrt(2 * room * max(fewest, 0.0)), 0.0)) - 1
    path.past_peak[level] = int(most) + 2
    path.last_mass[level] = 1.0


@inlined
def next_branch(path: Path, tables: Tables, level: int, floor: float) -> int:
    """Step to the next child of the branch at `level`, or of one above. Returns its level, or −1 at the row's end."""
    while level < len(tables.product):
        failures = path.failures[level] + 1
        has_faded = failures > path.past_peak[level] and path.last_mass[level] < floor
        if failures <= path.left[level] and not has_faded:
            path.failures[level] = failures
            path.left[level - 1] = path.left[level] - failures
            descend(tables, level, failures)
            return level - 1
        level += 1
    return -1


@inlined
def is_in_portion(portion: Portion, level: int, number: int) -> bool:
    """Whether this job is the one to add a branch. `number` counts the branches met so far at the portion's level."""
    if portion.parts == 1 or level < portion.level:
        return True
    if level == portion.level:
        return portion.part == number % portion.parts
    return portion.part == 0  # every part passes through the levels above
