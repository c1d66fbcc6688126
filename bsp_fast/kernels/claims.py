"""Many causes under a loss that is linear in the shares, with no split listed.

The causes of d failures then matter only through their points W = Σ cost_j d_j, with the costs counted in cells above
the least. Pólya's urn is exchangeable, so with F_d the law of W and G_jd the part of it whose last failure has cause j,

    G_j,d+1(w + cost_j) = (a_j F_d(w) + d G_jd(w)) / (a_0 + d)        F_d+1 = Σ_j G_j,d+1

Every term is positive, and the work is linear in the causes. A cost that is no whole number of cells is shared between
the two next to it. That spreads W, which can only flatter the Bayes rule; and each cell carries its true mean, which
prices a rule that can really be followed. The difference between the two is the slack.
"""

import math
from typing import NamedTuple

import numpy as np

from .jit import allocating, helper, kernel
from .types import Causes, Floats, Ints

# The columns of `Causes.rows`, for each d: its first and last knot, g1 at the first, and knots per unit of g1.
_ROW_COLUMNS = 4
_FIRST, _LAST, _ORIGIN, _PER_UNIT = range(_ROW_COLUMNS)
# The columns of `Causes.knots`, for limits on g1 from one knot to the next: P(accept), E[g1; accept], and the slack.
_KNOT_COLUMNS = 3
_MASS, _MOMENT, _SLACK = range(_KNOT_COLUMNS)
OTHER_LAWS = 3  # that the recursion holds beside one for each cause: F, and two spare
_LEAST_MASS = 1e-280  # a lighter cell is emptied, before it reaches the slow subnormal numbers
_NOTHING_LEFT = 1e-18  # with less mass within reach, no later row accepts anything


class Spans(NamedTuple):
    """The part of the table that is wanted, an entry for each number of failures d."""

    lowest: Ints  # the cell of the first knot; −stride is below them all
    knots: Ints  # how many; 0 where every split is accepted
    width: Ints  # the cells that this row and the later ones need
    base: Floats  # g1 at W = 0
    per_cell: Floats
    mean: float  # of g1
    stride: int  # cells from one knot to the next
    for_chances: bool  # whether the slack is in P(accept) and not in the loss


class _Laws(NamedTuple):
    """A row a law; a column a cell, after one that stays empty. `home` has the rows of each G_j, F, and two spare."""

    mass: Floats
    offset: Floats  # E[true W − cell; cell]; it has no columns if the costs are whole
    home: Ints


@helper
def accepted_claims(causes: Causes, d: int, margin: float, mean: float) -> tuple[float, float, float]:
    """P(accept), E[g1; accept] and the slack, for d failures and this posterior mean of f1."""
    row = min(d, len(causes.rows) - 1)  # any later one is negligible
    limit = margin / max(mean, _LEAST_MASS)
    place = causes.rows[row, _FIRST] + max((limit - causes.rows[row, _ORIGIN]) * causes.rows[row, _PER_UNIT], 0.0)
    knot = np.uint64(min(place, causes.rows[row, _LAST]))
    return causes.knots[knot, _MASS], causes.knots[knot, _MOMENT], causes.knots[knot, _SLACK]


@helper
def _shift_whole(fresh: float, every: Floats, kept: float, own: Floats, moved: Floats, total: Floats) -> None:
    for w in range(len(moved)):
        mass = fresh * every[w] + kept * own[w]
        mass = mass if mass > _LEAST_MASS else 0.0
        moved[w] = mass
        total[w] += mass


@helper
def _shift_shared(
    fresh: float, every: Floats, kept: float, own: Floats, part: float, moved: Floats, total: Floats
) -> None:
    """`every` and `own` start a cell early. A `part` of each cell moves one further."""
    later_every = every[1:]
    later_own = own[1:]
    for w in range(len(moved)):
        far = fresh * every[w] + kept * own[w]
        near = fresh * later_every[w] + kept * later_own[w]
        value = (1 - part) * near + part * far
        value = value if abs(value) > _LEAST_MASS else 0.0
        moved[w] = value
        total[w] += value


@helper
def _add_rounding(fresh: float, every: Floats, kept: float, own: Floats, moved: Floats, total: Floats) -> None:
    """To the offsets, what sharing a cost has just added. The masses start a cell early."""
    later_every = every[1:]
    later_own = own[1:]
    for w in range(len(moved)):
        value = fresh * (later_every[w] - every[w]) + kept * (later_own[w] - own[w])
        moved[w] += value
        total[w] += value


@helper
def _clear(laws: _Laws, row: int, cells: int) -> None:
    for w in range(cells + 1):
        laws.mass[row, w] = 0.0
    for w in range(min(cells + 1, laws.offset.shape[1])):
        laws.offset[row, w] = 0.0


@helper
def _add_failure(laws: _Laws, weights: Floats, drawn: float, costs: Floats, width: int) -> None:
    """From d failures to d + 1, in the first `width` cells. `drawn` is d times the reinforcement."""
    causes = len(weights)
    size = drawn
    for weight in weights:
        size += weight
    mass, offset, home = laws
    every = home[causes]
    total = home[causes + 1]
    _clear(laws, total, width)
    for j in range(causes):
        own = home[j]
        moved = home[causes + 2]
        shift = int(min(costs[j], width))
        fresh = weights[j] / size
        kept = drawn / size
        _clear(laws, moved, shift)
        to_mass = mass[moved, shift + 1 : width + 1]
        if offset.shape[1] == 0:
            _shift_whole(fresh, mass[every, 1:], kept, mass[own, 1:], to_mass, mass[total, shift + 1 :])
        else:
            part = costs[j] - math.floor(costs[j])
            spread = part * (1 - part)
            to_offset = offset[moved, shift + 1 : width + 1]
            total_offset = offset[total, shift + 1 :]
            _shift_shared(fresh, mass[every], kept, mass[own], part, to_mass, mass[total, shift + 1 :])
            _shift_shared(fresh, offset[every], kept, offset[own], part, to_offset, total_offset)
            _add_rounding(fresh * spread, mass[every], kept * spread, mass[own], to_offset, total_offset)
        home[j] = moved
        home[causes + 2] = own
    home[causes] = total
    home[causes + 1] = every


@helper
def _accumulate(laws: _Laws, row: int, width: int, below: Floats) -> None:
    """below[w + 1] = E[1, cell, true W − cell; cell ≤ w]."""
    mass = moment = offset = 0.0
    for w in range(width + 1):
        mass += laws.mass[row, w]
        moment += laws.mass[row, w] * (w - 1)
        if laws.offset.shape[1] > 0:
            offset += laws.offset[row, w]
        below[w, _MASS] = mass
        below[w, _MOMENT] = moment
        below[w, _SLACK] = offset


@helper
def _forgone(below: Floats, taken: int, best: int, limit: int) -> float:
    """What accepting up to one entry of `below` gains less than accepting up to another, with the limit at a cell."""
    return limit * (below[best, _MASS] - below[taken, _MASS]) - (below[best, _MOMENT] - below[taken, _MOMENT])


@helper
def _write_knots(below: Floats, spans: Spans, d: int, is_whole: bool, knots: Floats) -> None:
    """Between two knots the cells up to the middle are accepted."""
    last = spans.width[d]
    blur = spans.stride // 2  # cells either side in which P(accept) may be off
    if not is_whole:
        blur += 1 + int(math.sqrt(d))  # two standard deviations of the rounding, or more
    for knot in range(spans.knots[d]):
        cell = spans.lowest[d] + knot * spans.stride
        taken = min(max(cell + spans.stride // 2 + 1, 0), last)
        slack = max(below[taken, _SLACK], 0.0)
        if spans.stride > 1:
            at_start = _forgone(below, taken, min(max(cell + 1, 0), last), cell)
            at_end = _forgone(below, taken, min(cell + spans.stride, last), cell + spans.stride)
            slack += max(at_start, at_end, 0.0)
        slack *= spans.per_cell[d]
        if spans.for_chances:
            slack = below[min(taken + blur, last), _MASS] - below[max(taken - blur, 0), _MASS]
        points = below[taken, _MOMENT] + below[taken, _SLACK]
        knots[knot, _MASS] = min(below[taken, _MASS], 1.0)
        knots[knot, _MOMENT] = spans.base[d] * below[taken, _MASS] + spans.per_cell[d] * points
        knots[knot, _SLACK] = slack


@allocating
def _first_laws(causes: int, cells: int, is_whole: bool) -> _Laws:
    """With no failure."""
    rows = causes + OTHER_LAWS
    laws = _Laws(np.zeros((rows, cells + 1)), np.zeros((rows, 0 if is_whole else cells + 1)), np.arange(rows))
    laws.mass[causes, 1] = 1.0
    return laws


@kernel
def claim_table(
    weights: Floats, reinforcement: float, costs: Floats, is_whole: bool, spans: Spans
) -> tuple[Floats, Floats]:
    """The `rows` and `knots` of `Causes`."""
    cells = 1
    knot_count = 0
    for d in range(len(spans.width)):
        cells = max(cells, spans.width[d])
        knot_count += max(spans.knots[d], 1)
    laws = _first_laws(len(weights), cells, is_whole)
    below = np.zeros((cells + 1, _KNOT_COLUMNS))
    rows = np.zeros((len(spans.width), _ROW_COLUMNS))
    knots = np.zeros((knot_count, _KNOT_COLUMNS))
    first = 0
    within_reach = 1.0
    for d in range(len(rows)):
        rows[d, _FIRST] = first
        rows[d, _LAST] = first + max(spans.knots[d], 1) - 1
        rows[d, _ORIGIN] = spans.base[d] + spans.per_cell[d] * spans.lowest[d]
        rows[d, _PER_UNIT] = 1 / (spans.per_cell[d] * spans.stride)
        is_live = spans.width[d] > 0 and within_reach > _NOTHING_LEFT
        if is_live and d > 0:
            _add_failure(laws, weights, (d - 1) * reinforcement, costs, spans.width[d])
        if spans.knots[d] == 0:
            knots[first, _MASS] = 1.0
            knots[first, _MOMENT] = spans.mean
        elif is_live:
            _accumulate(laws, laws.home[len(weights)], spans.width[d], below)
            _write_knots(below, spans, d, is_whole, knots[first:])
            within_reach = below[spans.width[d], _MASS]
        first += max(spans.knots[d], 1)
    return rows, knots
