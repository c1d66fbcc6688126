"""A rule as a table that needs no software: the action by failures, their causes, and a whole-number score.

The score adds up the items still working at each inspection, each times that inspection's weight. With equal
intervals the weights are 1, and the score is the lattice's s.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from ..kernels.sequential_types import STOP_ACCEPT, STOP_REJECT
from ..model.arrays import Ints
from ..model.errors import Fault, Instead, TooLargeError
from ..model.plan import Plan
from ..model.problem import Problem
from ..model.rules import Rule
from ..risk.belief import Belief, belief_of
from ..risk.combinations import count_within, splits_of, vectors_within
from ..risk.evidence import Evidence, evidence_of
from ..risk.schedules import hazard_widths, is_even
from ..risk.sequential import Policy, even_policy
from ..risk.tied_belief import TiedBelief

BY_CAUSE = 3  # beside a policy's three codes: the action depends on the causes
_MOST_CELLS = 3e6  # pairs of a split and a score that are decided: a second or two
_MOST_WEIGHINGS = 1e9  # cells × draws, likewise
_MOST_TIED_WEIGHINGS = 1e8  # outcomes × lots under an uncertain model, likewise
_WEIGHINGS_A_CALL = 5e5  # building its lots for one number of failures costs about as much as this many
_CELLS_A_BISECTION = 7.5  # finding one split's boundary costs as much as this many cells
_STATES_A_CELL = 20  # looking this many states up in a policy costs as much as one cell
_CELLS_A_ROW = 50  # turning one split's actions into runs costs as much as this many cells
_BRIEF = 0.1  # the share of those limits that a table of a few rows is worth
_MOST_DIGITS = 11  # of a weight; scores must stay within 64 bits
_MOST_TIE_BITS = 30  # likewise, for what is added to a weight to break ties


class Run(NamedTuple):
    """The scores from `low` to `high` have one action."""

    low: int
    high: int
    action: int


Runs = tuple[Run, ...]  # by rising score


class Entry(NamedTuple):
    """What to do with this many failures: over all causes, and for each of their `splits`."""

    failures: int
    overall: Runs
    splits: Ints
    by_split: list[Runs]


class DecisionTable(NamedTuple):
    weights: tuple[int, ...]
    entries: dict[int, list[Entry]]  # by the inspection at which they apply


def decision_table(problem: Problem, plan: Plan, rule: Rule) -> DecisionTable:
    """For a test, and a rule with its threshold filled in. Raises TooLargeError if there are too many cases."""
    return _Tabulator(belief_of(problem), plan, rule).table()


def partial_table(belief: Belief, plan: Plan, rule: Rule, failures: Ints) -> DecisionTable:
    """Of a rule that runs to the end, for these numbers of failures only. Raises TooLargeError likewise."""
    return _Tabulator(belief, plan, rule).part(failures)


def first_rows(belief: Belief, plan: Plan, rule: Rule) -> DecisionTable | None:
    """From no failure up to as many as can be listed in a moment. None if not even the first can."""
    tabulator = _Tabulator(belief, plan, rule)
    rows = tabulator.listable_rows(_BRIEF)
    return tabulator.listed(range(rows)) if rows else None


class _Outcomes(NamedTuple):
    """All those with one number of failures."""

    splits: Ints
    working: Ints  # indexed [timing, inspection]
    actions: Ints  # indexed [split, timing]


class _Tabulator:
    def __init__(self, belief: Belief, plan: Plan, rule: Rule) -> None:
        self.belief = belief
        self.plan = plan
        self.rule = rule
        self.n = plan.n
        self.k = plan.k
        self.widths = hazard_widths(plan, belief.clock)
        # Across shapes no intervals are equal in hazard time, and one score may stand for different evidence.
        self.is_even = is_even(self.widths) and belief.shapes is None
        self.causes = belief.cause_count if rule.statistic.uses_causes else 1
        self.most_cells = _MOST_CELLS
        if belief.draw_count and rule.statistic.uses_causes:
            self.most_cells = min(_MOST_CELLS, _MOST_WEIGHINGS / belief.draw_count)

    def table(self) -> DecisionTable:
        ones = (1,) * self.k
        if not (self.rule.statistic.uses_timing or self.rule.statistic.uses_causes):
            return DecisionTable(ones, {self.k: list(self._by_count())})
        if self.rule.stops_early and not self.is_even:
            raise TooLargeError(
                Fault("rule", "SequentialRule"),
                " has no table at unequal intervals, where each history of failures has its own action",
            )
        if self.belief.is_tied and self.listable_rows(1.0) <= self.n:
            self._check(math.inf)
        if not self.is_even:
            return self._uneven()
        splits = float(count_within(self.n, self.causes))
        cells = splits * (self.n * (self.k - 1) * self.causes / (self.causes + 1) + 1)
        if self.rule.stops_early:
            self._check(cells * self.k / _STATES_A_CELL)
            policy = even_policy(self.belief, self.plan)
            entries = {
                made: list(self._every_state(made, partial(self._by_policy, policy, made)))
                for made in range(1, self.k + 1)
            }
            return DecisionTable(ones, entries)
        if self.belief.rises_with_failures(self.rule.statistic):
            self._check(splits * _CELLS_A_BISECTION)
            return DecisionTable(ones, {self.k: list(self._by_bisection())})
        self._check(cells)
        return DecisionTable(ones, {self.k: list(self._every_state(self.k, self._on_lattice))})

    def part(self, failures: Ints) -> DecisionTable:
        splits = count_within(failures, self.causes - 1)
        self._check(float(splits.sum()) * _CELLS_A_ROW / _BRIEF)
        if self.is_even:
            self._check(float(splits @ (failures * (self.k - 1) + 1)) / _BRIEF)
        else:
            self._check(float(np.maximum(splits, self.k) @ count_within(failures, self.k - 1)) / _BRIEF)
        return self.listed(failures.tolist())

    def listed(self, failures: Iterable[int]) -> DecisionTable:
        """By deciding on every outcome with these numbers of failures."""
        if not self.is_even:
            return self._weighted([self._outcomes(d, splits_of(d, self.k)) for d in failures])
        return DecisionTable((1,) * self.k, {self.k: list(self._states(failures, self.k, self._on_lattice))})

    def listable_rows(self, share: float) -> int:
        """Under an uncertain model: how many numbers of failures, from 0 up, fit in this share of the limits."""
        belief = self.belief
        assert isinstance(belief, TiedBelief)
        cells = 0.0
        weighings = 0.0
        for d in range(self.n + 1):
            splits = math.comb(d + self.causes - 1, d)
            timings = d * (self.k - 1) + 1 if self.is_even else math.comb(d + self.k - 1, d)
            groups = belief.share_count(d) * belief.shape_count(d)
            cells += splits * (timings + _CELLS_A_ROW) + timings * self.k
            weighings += _WEIGHINGS_A_CALL + timings * (belief.lot_count(d) + splits * groups)
            if belief.samples_shares(d) or cells > share * _MOST_CELLS or weighings > share * _MOST_TIED_WEIGHINGS:
                return d
        return self.n + 1

    def _check(self, cells: float) -> None:
        if cells > self.most_cells and self.belief.is_tied:
            raise TooLargeError(
                "under an uncertain model this ",
                Fault("plan"),
                " has too many cases for a table; ",
                Instead("rule", "CountRule"),
                " would need a row for each number of failures only",
            )
        if cells > self.most_cells:
            raise TooLargeError(
                "this ",
                Fault("plan"),
                " has too many cases for a table; with equal intervals and ",
                Instead("rule", "ReliabilityRule"),
                " or ",
                Instead("rule", "CountRule"),
                " it would need a row for each number of failures only",
            )

    def _actions(self, evidence: Evidence) -> Ints:
        if not self.rule.statistic.uses_causes:
            evidence = evidence._replace(causes=np.zeros((len(evidence.totals), self.belief.cause_count), np.int64))
        return np.where(self.belief.accepts(self.rule, evidence), STOP_ACCEPT, STOP_REJECT)

    def _on_lattice(self, splits: Ints, scores: Ints) -> Ints:
        failures = splits.sum(axis=1, keepdims=True)
        return self._actions(Evidence(self.widths[:1], failures, scores * self.widths[0], splits))

    def _by_policy(self, policy: Policy, made: int, splits: Ints, scores: Ints) -> Ints:
        survivors = self.n - splits.sum(axis=1)
        return policy.at(made, splits, scores - survivors * made).astype(np.int64)

    def _scores(self, failures: int, made: int) -> range:
        """From all failing in the first interval to all failing in the latest."""
        return range((self.n - failures) * made, self.n * made - failures + 1)

    def _by_count(self) -> Iterator[Entry]:
        """Where neither the timing nor the causes matter, any one score stands for all."""
        every = np.arange(self.n + 1)
        splits = every[:, None]
        actions = self._on_lattice(splits, (self.n - every) * self.k)
        for failures, action in enumerate(actions.tolist()):
            scores = self._scores(failures, self.k)
            runs = (Run(scores[0], scores[-1], action),)
            yield Entry(failures, runs, splits[failures : failures + 1], [runs])

    def _every_state(self, made: int, actions: Callable[[Ints, Ints], Ints]) -> Iterator[Entry]:
        return self._states(range(self.n + 1), made, actions)

    def _states(self, totals: Iterable[int], made: int, actions: Callable[[Ints, Ints], Ints]) -> Iterator[Entry]:
        for failures in totals:
            splits = splits_of(failures, self.causes)
            possible = self._scores(failures, made)
            scores = np.arange(possible.start, possible.stop)
            found = actions(np.repeat(splits, len(scores), axis=0), np.tile(scores, len(splits)))
            yield _entry(splits, scores, found.reshape(len(splits), -1))

    def _by_bisection(self) -> Iterator[Entry]:
        """Where a higher score never turns acceptance into rejection."""
        splits = np.concatenate([splits_of(failures, self.causes) for failures in range(self.n + 1)])
        first_accepted = self._first_accepted(splits)
        starts = np.searchsorted(splits.sum(axis=1), np.arange(self.n + 2))
        for failures in range(self.n + 1):
            rows = slice(starts[failures], starts[failures + 1])
            firsts = first_accepted[rows].tolist()
            scores = self._scores(failures, self.k)
            runs = {first: _zones(scores, first, first) for first in set(firsts)}
            overall = _zones(scores, min(firsts), max(firsts))
            yield Entry(failures, overall, splits[rows], [runs[first] for first in firsts])

    def _first_accepted(self, splits: Ints) -> Ints:
        """The lowest score accepted with each split, or one past the highest."""
        failures = splits.sum(axis=1)
        low = (self.n - failures) * self.k
        high = self.n * self.k - failures + 1
        while len(going := np.flatnonzero(low < high)):
            middle = (low[going] + high[going]) // 2
            accepted = self._on_lattice(splits[going], middle) == STOP_ACCEPT
            high[going[accepted]] = middle[accepted]
            low[going[~accepted]] = middle[~accepted] + 1
        return low

    def _uneven(self) -> DecisionTable:
        most_splits = float(count_within(self.n, self.causes - 1))
        self._check(float(count_within(self.n, self.k)) * max(most_splits, self.k))
        timings = vectors_within(self.n, self.k)
        totals = timings.sum(axis=1)
        return self._weighted([self._outcomes(d, timings[totals == d]) for d in range(self.n + 1)])

    def _weighted(self, cases: list[_Outcomes]) -> DecisionTable:
        """The weights follow the widths, with enough digits that outcomes of one score have one action."""
        for digits in range(1, _MOST_DIGITS + 1):
            weights = self._weights(digits)
            if entries := _scored(cases, weights):
                return DecisionTable(tuple(weights.tolist()), {self.k: entries})
        raise TooLargeError("no simple score tells this plan's outcomes apart")

    def _outcomes(self, failures: int, timings: Ints) -> _Outcomes:
        splits = splits_of(failures, self.causes)
        totals = np.tile(timings, (len(splits), 1))
        evidence = evidence_of(self.n, self.widths, totals, np.repeat(splits, len(timings), axis=0))
        working = self.n - np.cumsum(timings, axis=1)
        return _Outcomes(splits, working, self._actions(evidence).reshape(len(splits), -1))

    def _weights(self, digits: int) -> Ints:
        """From the third digit on, the weights are nudged apart, since equal exposures may differ in action."""
        rounded = np.round(self.widths / self.widths.max() * 10**digits).astype(np.int64)
        tie_bits = np.minimum(np.arange(self.k) * max(digits - 2, 0) // 2, _MOST_TIE_BITS)
        return rounded + 2**tie_bits - 1


def _scored(cases: list[_Outcomes], weights: Ints) -> list[Entry] | None:
    """None if two outcomes have one score and different actions."""
    entries = []
    for splits, working, actions in cases:
        scores, first, same = np.unique(working @ weights, return_index=True, return_inverse=True)
        if (actions[:, first][:, same] != actions).any():
            return None
        entries.append(_entry(splits, scores, actions[:, first]))
    return entries


def _zones(scores: range, doubtful: int, accepted: int) -> Runs:
    zones = (
        Run(scores[0], doubtful - 1, STOP_REJECT),
        Run(doubtful, accepted - 1, BY_CAUSE),
        Run(accepted, scores[-1], STOP_ACCEPT),
    )
    return tuple(zone for zone in zones if zone.low <= zone.high)


def runs_of(scores: Ints, actions: Ints) -> Runs:
    starts = np.append(0, np.flatnonzero(np.diff(actions)) + 1)
    ends = np.append(scores[starts[1:]] - 1, scores[-1])
    return tuple(map(Run, scores[starts].tolist(), ends.tolist(), actions[starts].tolist()))


def _entry(splits: Ints, scores: Ints, actions: Ints) -> Entry:
    """`actions` is indexed [split, score]."""
    overall = np.where((actions == actions[0]).all(axis=0), actions[0], BY_CAUSE)
    return Entry(int(splits[0].sum()), runs_of(scores, overall), splits, [runs_of(scores, row) for row in actions])
