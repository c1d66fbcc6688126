"""The sequential rule's actions before the last inspection, packed small enough for a page."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..kernels.sequential_types import GO_ON
from ..model.arrays import Ints
from ..model.errors import TooLargeError
from ..model.plan import Plan
from ..risk.belief import Belief
from ..risk.combinations import count_within, splits_of
from ..risk.schedules import batch_of, hazard_widths, is_even
from ..risk.sequential import even_policy, require_sequential
from ..risk.sequential_unequal import UnequalPolicy
from .zones import OPEN

_CODES = 3  # a run is packed as its length × this + its action; form.js unpacks it
_MOST_RUNS = 300_000  # about a megabyte of the page
_MOST_HISTORIES = 3000  # at unequal intervals each is solved alone; with the next four, a few seconds in all
_MOST_GOING = 200  # histories from which the test may go on
_MOST_UNSOLVED = 8  # each has used up _MOST_WORK, and their neighbours would too
_MOST_SPLITS = 300_000  # over all the histories
_MOST_WORK = 2e7  # for one pass over what may follow a history


class EarlyStops(NamedTuple):
    """Whatever is missing from `by_inspection` and `by_history` is not known."""

    by_count: list[Ints]  # for each inspection but the last, and 0 to n failures so far: the action, or OPEN
    by_inspection: list[list[int]]  # at equal intervals: runs, in the order of `Policy.every_action`
    by_history: dict[tuple[int, ...], list[int]]  # otherwise: for the failures by interval, runs over the splits


@lru_cache(maxsize=1)  # a page asks twice: for its sheet and for its form
def early_stops(belief: Belief, plan: Plan) -> EarlyStops:
    require_sequential(belief)
    try:
        if is_even(hazard_widths(plan, belief.clock)):
            return _on_lattice(belief, plan)
        return _by_history(belief, plan)
    except TooLargeError:
        return EarlyStops([np.full(plan.n + 1, OPEN)] * (plan.k - 1), [], {})


def _packed(actions: NDArray[np.int8]) -> list[int]:
    starts = np.append(0, np.flatnonzero(np.diff(actions)) + 1)
    return list((np.diff(starts, append=len(actions)) * _CODES + actions[starts]).tolist())


def _on_lattice(belief: Belief, plan: Plan) -> EarlyStops:
    policy = even_policy(belief, plan)
    stops = EarlyStops([], [], {})
    runs = 0
    for made in range(1, plan.k):
        actions, starts = policy.every_action(made)
        least = np.minimum.reduceat(actions, starts).astype(np.int64)
        stops.by_count.append(np.where(least == np.maximum.reduceat(actions, starts), least, OPEN))
        runs += int(np.count_nonzero(np.diff(actions))) + 1
        if runs <= _MOST_RUNS:
            stops.by_inspection.append(_packed(actions))
    return stops


def _by_history(belief: Belief, plan: Plan) -> EarlyStops:
    """The histories that a test run by the rule can reach, from the fewest failures up, as far as is quick."""
    policy = UnequalPolicy(belief, batch_of(plan, belief.clock), _MOST_WORK)
    stops = EarlyStops([np.full(plan.n + 1, OPEN) for _ in range(plan.k - 1)], [], {})
    going: list[list[tuple[int, ...]]] = [[()], *([] for _ in range(plan.k - 1))]  # by the inspections made
    cells = 0.0
    unsolved = 0
    for failures in range(plan.n + 1):
        split_count = float(count_within(failures, belief.cause_count - 1))
        if cells + split_count > _MOST_SPLITS:
            break
        splits = splits_of(failures, belief.cause_count)
        for made in range(1, plan.k):
            seen: set[int] = set()
            for earlier in going[made - 1]:
                cells += split_count
                too_many = len(stops.by_history) >= _MOST_HISTORIES or sum(map(len, going)) > _MOST_GOING
                if too_many or cells > _MOST_SPLITS or unsolved >= _MOST_UNSOLVED:
                    return stops
                history = (*earlier, failures - sum(earlier))
                try:
                    actions = policy.after(np.tile(history, (len(splits), 1)), splits)
                except TooLargeError:
                    found = {OPEN, GO_ON}
                    unsolved += 1
                else:
                    found = set(actions.tolist())
                    stops.by_history[history] = _packed(actions)
                if GO_ON in found:
                    going[made].append(history)
                seen |= found
            if len(seen) == 1:
                stops.by_count[made - 1][failures] = seen.pop()
    return stops
