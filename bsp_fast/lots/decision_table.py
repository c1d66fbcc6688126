"""A rule as a table that needs no software: the action by failures, their causes, and a whole-number score.

The score adds up the items still working at each inspection, each times that inspection's weight. With equal
intervals the weights are 1, and the score is the lattice's s.
"""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from ..kernels.sequential import STOP_ACCEPT, STOP_REJECT
from ..model.arrays import Ints
from ..model.errors import TooLargeError
from ..model.plan import Plan
from ..model.problem import Problem, clock_of
from ..model.rules import Rule
from ..risk.belief import belief_of
from ..risk.combinations import count_within, splits_of, vectors_within
from ..risk.evidence import Evidence, exposure_of
from ..risk.schedules import hazard_widths, is_even
from ..risk.sequential import policy_of

BY_CAUSE = 3  # beside a policy's three codes: the action depends on the causes
Runs = tuple[tuple[int, int, int], ...]  # (lowest score, highest score, action), by rising score
_MOST_CELLS, _MOST_SPLITS = 3e6, 4e5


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
    return _Tabulator(problem, plan, rule).table()


class _Tabulator:
    def __init__(self, problem: Problem, plan: Plan, rule: Rule) -> None:
        self.problem, self.plan, self.rule, self.n, self.k = problem, plan, rule, plan.n, plan.k
        self.widths = hazard_widths(plan, clock_of(problem))
        self.causes = belief_of(problem).cause_count if rule.statistic.uses_causes else 1
        self.splits = float(count_within(plan.n, self.causes))
        draws = len(getattr(problem.prior, "draws", ())) if rule.statistic.uses_causes else 0
        self.most_cells = min(_MOST_CELLS, 1e9 / max(draws, 1))

    def table(self) -> DecisionTable:
        n, k, ones, statistic = self.n, self.k, (1,) * self.k, self.rule.statistic
        cells = self.splits * (n * (k - 1) * self.causes / (self.causes + 1) + 1)
        if not statistic.uses_timing:
            cut = self.rule.cut(clock_of(self.problem)) or 0.0
            runs = [(((n - d) * k, n * k - d, STOP_ACCEPT if d < cut else STOP_REJECT),) for d in range(n + 1)]
            return DecisionTable(ones, {k: [Entry(d, run, np.array([[d]]), [run]) for d, run in enumerate(runs)]})
        if not is_even(self.widths):
            return self._uneven()
        if self.rule.stops_early:
            self._check(cells * k / 20)
            policy = policy_of(belief_of(self.problem), self.plan)

            def at(m: int) -> Callable[[Ints, Ints], Ints]:
                return lambda splits, s: policy.at(m, splits, s - (n - splits.sum(axis=1)) * m)

            return DecisionTable(ones, {m: list(self._every_state(m, at(m))) for m in range(1, k + 1)})
        if not statistic.uses_causes or belief_of(self.problem).terms.monotone:
            self._check(self.splits * _MOST_CELLS / _MOST_SPLITS)
            return DecisionTable(ones, {k: list(self._by_bisection())})
        self._check(cells)
        return DecisionTable(ones, {k: list(self._every_state(k, self._on_lattice))})

    def _check(self, cells: float) -> None:
        if cells > self.most_cells:
            raise TooLargeError(
                "this plan has too many cases for a table; with equal intervals and a ReliabilityRule or CountRule "
                "it would need a row for each number of failures only"
            )

    def _actions(self, evidence: Evidence) -> Ints:
        return np.where(belief_of(self.problem).accepts(self.rule, evidence), STOP_ACCEPT, STOP_REJECT)

    def _on_lattice(self, splits: Ints, scores: Ints) -> Ints:
        return self._actions(Evidence(self.widths[:1], splits.sum(axis=1)[:, None], scores * self.widths[0], splits))

    def _every_state(self, m: int, actions: Callable[[Ints, Ints], Ints]) -> Iterator[Entry]:
        for d in range(self.n + 1):
            splits, scores = splits_of(d, self.causes), np.arange((self.n - d) * m, self.n * m - d + 1)
            found = actions(np.repeat(splits, len(scores), axis=0), np.tile(scores, len(splits)))
            yield _entry(splits, scores, found.reshape(len(splits), -1))

    def _by_bisection(self) -> Iterator[Entry]:
        """Where a higher score never turns acceptance into rejection."""
        n, k = self.n, self.k
        splits = np.concatenate([splits_of(d, self.causes) for d in range(n + 1)])
        failures = splits.sum(axis=1)
        low, high = (n - failures) * k, n * k - failures + 1
        while len(going := np.flatnonzero(low < high)):
            middle = (low[going] + high[going]) // 2
            accepted = self._on_lattice(splits[going], middle) == STOP_ACCEPT
            high[going[accepted]], low[going[~accepted]] = middle[accepted], middle[~accepted] + 1
        starts = np.searchsorted(failures, np.arange(n + 2))
        for d in range(n + 1):
            firsts, least, most = low[starts[d] : starts[d + 1]].tolist(), (n - d) * k, n * k - d
            runs = {first: _zones(least, first, first, most) for first in set(firsts)}
            overall = _zones(least, min(firsts), max(firsts), most)
            yield Entry(d, overall, splits[starts[d] : starts[d + 1]], [runs[first] for first in firsts])

    def _uneven(self) -> DecisionTable:
        """The weights follow the widths, with enough digits that outcomes of one score have one action."""
        n, k, widths, cases = self.n, self.k, self.widths, []
        self._check(float(count_within(n, k)) * max(float(count_within(n, self.causes - 1)), k))
        everything = vectors_within(n, k)
        failures = everything.sum(axis=1)
        for d in range(n + 1):
            totals, splits = everything[failures == d], splits_of(d, self.causes)
            tiled = np.tile(totals, (len(splits), 1))
            evidence = Evidence(widths, tiled, exposure_of(n, widths, tiled), np.repeat(splits, len(totals), axis=0))
            cases.append((splits, n - np.cumsum(totals, axis=1), self._actions(evidence).reshape(len(splits), -1)))
        for digits in range(1, 12):
            weights = np.round(widths / widths.max() * 10**digits).astype(np.int64)
            weights += 2 ** np.minimum(np.arange(k) * max(digits - 2, 0) // 2, 30) - 1  # breaks exact ties
            entries = []
            for splits, working, actions in cases:
                scores, first, same = np.unique(working @ weights, return_index=True, return_inverse=True)
                if (actions[:, first][:, same] != actions).any():
                    break
                entries.append(_entry(splits, scores, actions[:, first]))
            else:
                return DecisionTable(tuple(weights.tolist()), {k: entries})
        raise TooLargeError("no simple score tells this plan's outcomes apart")


def _zones(least: int, doubtful: int, accepted: int, most: int) -> Runs:
    zones = (least, doubtful - 1, STOP_REJECT), (doubtful, accepted - 1, BY_CAUSE), (accepted, most, STOP_ACCEPT)
    return tuple(zone for zone in zones if zone[0] <= zone[1])


def _runs(scores: Ints, actions: Any) -> Runs:
    starts = np.append(0, np.flatnonzero(np.diff(actions)) + 1)
    ends = np.append(scores[starts[1:]] - 1, scores[-1])
    return tuple(zip(scores[starts].tolist(), ends.tolist(), actions[starts].tolist(), strict=True))


def _entry(splits: Ints, scores: Ints, actions: Ints) -> Entry:
    """`actions` is indexed [split, score]."""
    overall = np.where((actions == actions[0]).all(axis=0), actions[0], BY_CAUSE)
    return Entry(int(splits[0].sum()), _runs(scores, overall), splits, [_runs(scores, row) for row in actions])
