"""Following a policy that stops early: the chance of each lattice state, carried from one inspection to the next.

Tests go on from few states, so each split keeps the range of j in which it has any mass, and nothing else is touched.
"""

from typing import NamedTuple

import numpy as np

from .jit import allocating, helper, inlined, kernel
from .new_failures import Forecast, fill_chances
from .sequential_types import GO_ON, STOP_ACCEPT, Actions, SplitTree
from .types import Floats, Ints

_FROM, _TO = range(2)  # the columns of `Masses.spans`


class Masses(NamedTuple):
    """A row of chances for each split. They are 0 outside the split's span, and are set to 0 as they are used."""

    values: Floats
    spans: Ints


class Flows(NamedTuple):
    """What becomes of tests at one inspection."""

    accept: float
    reject: float
    going_on: float
    failures: float  # expected, in the tests that stop here


class _Rows(NamedTuple):
    """Where the rows of the splits of d failures are among some `Masses.values`."""

    d: int
    origin: int  # of j = 0 in the first split's
    stride: int


@allocating
def _no_masses(size: int, splits: int) -> Masses:
    return Masses(np.zeros(size), np.zeros((splits, 2), np.int64))


@inlined
def _row(tree: SplitTree, rows: _Rows, split: int) -> np.uint64:
    return np.uint64(rows.origin + (split - tree.first[rows.d]) * rows.stride)


@inlined
def _widen(spans: Ints, split: int, start: int, stop: int) -> None:
    is_empty = spans[split, _FROM] >= spans[split, _TO]
    spans[split, _FROM] = start if is_empty else min(start, spans[split, _FROM])
    spans[split, _TO] = stop if is_empty else max(stop, spans[split, _TO])


@helper
def _stop_tests(tree: SplitTree, rows: _Rows, actions: Actions, now: Masses) -> Flows:
    """Take out the tests that stop, and narrow each span to those that go on."""
    accept = reject = going_on = 0.0
    for split in range(tree.first[rows.d], tree.first[rows.d + 1]):
        row = _row(tree, rows, split)
        start = now.spans[split, _TO]
        stop = 0
        for j in range(now.spans[split, _FROM], now.spans[split, _TO]):
            at = row + np.uint64(j)
            if actions[at] == GO_ON:
                going_on += now.values[at]
                start = min(start, j)
                stop = j + 1
                continue
            if actions[at] == STOP_ACCEPT:
                accept += now.values[at]
            else:
                reject += now.values[at]
            now.values[at] = 0.0
        now.spans[split, _FROM] = start
        now.spans[split, _TO] = stop
    return Flows(accept, reject, going_on, rows.d * (accept + reject))


@helper
def _whole_span(tree: SplitTree, d: int, spans: Ints) -> tuple[int, int]:
    start = stop = 0
    for split in range(tree.first[d], tree.first[d + 1]):
        if spans[split, _FROM] < spans[split, _TO]:
            start = spans[split, _FROM] if stop == 0 else min(start, spans[split, _FROM])
            stop = max(stop, spans[split, _TO])
    return start, stop


@helper
def _take_block(tree: SplitTree, rows: _Rows, start: int, width: int, now: Masses, block: Masses) -> None:
    """Move the masses of `width` values of j into a `block`, where j counts from `start`."""
    for split in range(tree.first[rows.d], tree.first[rows.d + 1]):
        source = _row(tree, rows, split) + np.uint64(start)
        into = _row(tree, _Rows(rows.d, 0, width), split)
        low = max(now.spans[split, _FROM] - start, 0)
        high = max(min(now.spans[split, _TO] - start, width), 0)
        for j in range(np.uint64(low), np.uint64(high)):
            block.values[into + j] = now.values[source + j]
            now.values[source + j] = 0.0
        block.spans[split, _FROM] = low
        block.spans[split, _TO] = high


@helper
def _add_failure(tree: SplitTree, d: int, width: int, block: Masses, following: Masses) -> None:
    """Share a block of the splits of d failures among those of one more."""
    for split in range(tree.first[d], tree.first[d + 1]):
        low = block.spans[split, _FROM]
        high = block.spans[split, _TO]
        if low >= high:
            continue
        source = _row(tree, _Rows(d, 0, width), split)
        for cause in range(tree.child.shape[1]):
            child = tree.child[split, cause]
            share = tree.chance[split, cause]
            into = _row(tree, _Rows(d + 1, 0, width), child)
            _widen(following.spans, child, low, high)
            for j in range(np.uint64(low), np.uint64(high)):
                following.values[into + j] += share * block.values[source + j]


@helper
def _arrive(tree: SplitTree, rows: _Rows, start: int, chance: Floats, block: Masses, later: Masses) -> None:
    """Move a block, times its `chance` at each j, to the `rows` of the next inspection from j = `start` on."""
    for split in range(tree.first[rows.d], tree.first[rows.d + 1]):
        low = block.spans[split, _FROM]
        high = block.spans[split, _TO]
        if low >= high:
            continue
        source = _row(tree, _Rows(rows.d, 0, len(chance)), split)
        into = _row(tree, rows, split) + np.uint64(start)
        _widen(later.spans, split, start + low, start + high)
        for j in range(np.uint64(low), np.uint64(high)):
            later.values[into + j] += chance[j] * block.values[source + j]
            block.values[source + j] = 0.0
        block.spans[split, _TO] = 0


@kernel
def follow_step(
    tree: SplitTree,
    forecast: Forecast,
    m: int,
    offsets: Ints,
    actions: Actions,
    negligible: float,
    most_width: int,
    now: Masses,
    later: Masses,
) -> Flows:
    """Act on the masses after m inspections, and carry those that go on to the next. `now` is left empty.

    `offsets[m]` is that of a `Level`. More new failures than any whose chance is above `negligible` are left out.
    Up to `most_width` values of j are carried together.
    """
    n = len(forecast.growth)
    widest = min(n * max(m - 1, 0) + 1, most_width)
    room = (tree.first[n + 1] - tree.first[n]) * widest
    block = _no_masses(room, len(now.spans))
    following = _no_masses(room, len(now.spans))
    chances = np.empty((n + 1, widest))
    accept = reject = going_on = failures = 0.0
    for d in range(n + 1 if m > 0 else 1):
        rows = _Rows(d, offsets[m, d], d * (m - 1) + 1)
        flows = _stop_tests(tree, rows, actions, now)
        accept += flows.accept
        reject += flows.reject
        going_on += flows.going_on
        failures += flows.failures
        first, stop = _whole_span(tree, d, now.spans)
        for start in range(first, stop, widest):
            width = min(widest, stop - start)
            most = fill_chances(forecast, d, (n - d) * m + start, width, n - d, negligible, chances)
            _take_block(tree, rows, start, width, now, block)
            for new in range(most + 1):
                if new < most:
                    _add_failure(tree, d + new, width, block, following)
                arrivals = _Rows(d + new, offsets[m + 1, d + new], (d + new) * m + 1)
                _arrive(tree, arrivals, start + new * m, chances[new][:width], block, later)
                block, following = following, block
    for split in range(len(now.spans)):
        now.spans[split, _TO] = 0
    return Flows(accept, reject, going_on, failures)
