"""Whether the rest of an unfinished test can still change its verdict.

More failures, or earlier ones, always raise the estimated and the posterior rate. They need not raise the posterior
loss, since cheap failures lower the mean claim. So under the Bayes rule each number of further failures is bounded on
its own, and its continuations are listed where the bounds do not decide. Under an uncertain model no such bound
holds, since early failures also argue for a low shape, or for a cause that the test speeds up: all are listed.
"""

from collections.abc import Iterable

import numpy as np

from ..model.action import Action
from ..model.arrays import Floats, Ints
from ..model.life_test import LifeTest
from ..model.rules import Rule, Statistic
from ..risk.belief import Belief, rate_means
from ..risk.combinations import count_within, splits_of
from ..risk.evidence import Evidence, Spans, exposure_of
from ..risk.schedules import hazard_widths

_MOST_LISTED = 2e6  # continuations in all, or pairs of one and a draw: about a second's work
_DRAWS_A_CONTINUATION = 200  # weighing this many draws costs as much as one continuation under another prior
_MOST_WEIGHED = 3e7  # pairs of a continuation and a lot of an uncertain model: about as long
_BOTH = {Action.ACCEPT, Action.REJECT}


def foregone_action(belief: Belief, rule: Rule, test: LifeTest, seen: Evidence | None) -> Action | None:
    """The action that every continuation ends in; None if they differ, or are too many to tell.

    A continuation is any further failures, with no removal.
    """
    rest = _Continuations(belief, rule, test, seen)
    statistic = rule.statistic
    any_number = range(test.survivors + 1)
    if belief.is_tied and statistic.uses_timing:
        verdicts = rest.by_listing(any_number) if rest.are_few() else set(_BOTH)
    elif not statistic.uses_causes and belief.rises_with_failures(statistic):
        verdicts = rest.at_extremes(np.zeros(belief.cause_count, np.int64))
    elif statistic is Statistic.POSTERIOR_LOSS and not rule.has_threshold and belief.separates:
        verdicts = rest.by_bounds()
    else:
        verdicts = rest.by_listing(any_number)
    return verdicts.pop() if len(verdicts) == 1 else None


class _Continuations:
    """Each method returns the verdicts that continuations may end in."""

    def __init__(self, belief: Belief, rule: Rule, test: LifeTest, seen: Evidence | None) -> None:
        self.belief = belief
        self.rule = rule
        self.alive = test.survivors
        widths = hazard_widths(test.plan, belief.clock)
        self.widths = widths[len(test.counts) :]
        self.edges = np.append(0, np.cumsum(widths))[len(test.counts) :]
        nothing = Evidence(
            widths=np.empty(0),
            totals=np.empty((1, 0), np.int64),
            exposure=np.zeros(1),
            causes=np.zeros((1, belief.cause_count), np.int64),
        )
        self.seen = nothing if seen is None else seen

    def _evidence(self, timings: Ints, splits: Ints) -> Evidence:
        """After further failures: a row of `timings` has them by interval, and one of `splits` by cause."""
        return Evidence(
            widths=np.append(self.seen.widths, self.widths),
            totals=np.hstack([np.repeat(self.seen.totals, len(timings), axis=0), timings]),
            exposure=self.seen.exposure + exposure_of(self.alive, self.widths, timings),
            causes=self.seen.causes + splits,
            spans=self._spans(timings) if self.belief.is_tied else None,
        )

    def _spans(self, timings: Ints) -> Spans | None:
        """The survivors are taken off where they were last seen, and put where they are seen next."""
        seen = self.seen.spans
        if seen is None:
            return None
        further = [np.full(len(timings), -self.alive), timings, self.alive - timings.sum(axis=1)]
        return Spans(
            start=np.concatenate([seen.start, self.edges[:1], self.edges]),
            width=np.concatenate([seen.width, [np.inf], self.widths, [np.inf]]),
            items=np.column_stack([np.repeat(seen.items, len(timings), axis=0), *further]),
        )

    def are_few(self) -> bool:
        """Whether all can be weighed."""
        failures = int(self.seen.totals.sum()) + self.alive
        timings = float(count_within(self.alive, len(self.widths)))
        splits = float(count_within(self.alive, self.belief.cause_count - 1))
        records = len(self.seen.widths if self.seen.spans is None else self.seen.spans.start)
        passes = timings + self.alive * (records + len(self.widths))  # over the lots; each call has some of its own
        return self.belief.weighings(failures, passes, timings * splits) <= _MOST_WEIGHED

    def _all_in(self, interval: int, failures: Ints) -> Ints:
        timings = np.zeros((len(failures), len(self.widths)), np.int64)
        timings[:, interval] = failures
        return timings

    def _verdicts(self, timings: Ints, splits: Ints) -> set[Action]:
        """Of every timing with every split."""
        evidence = self._evidence(np.repeat(timings, len(splits), axis=0), np.tile(splits, (len(timings), 1)))
        accepted = self.belief.accepts(self.rule, evidence)
        return {Action.ACCEPT if verdict else Action.REJECT for verdict in np.unique(accepted)}

    def at_extremes(self, split: Ints) -> set[Action]:
        """If nothing more fails, and if everything fails at once with this split among the causes."""
        nothing = self._verdicts(self._all_in(0, np.array([0])), np.zeros_like(split)[None])
        return nothing | self._verdicts(self._all_in(0, np.array([self.alive])), split[None])

    def by_bounds(self) -> set[Action]:
        """Ranges of further failures are halved until the loss's bounds put each on one side."""
        verdicts: set[Action] = set()
        for split in self.alive * np.eye(self.belief.cause_count, dtype=np.int64):
            verdicts |= self.at_extremes(split)
        fewest = np.array([0])
        most = np.array([self.alive])
        undecided: list[int] = []
        while len(fewest) and verdicts != _BOTH:
            lowest, highest = self._loss_range(fewest, most)
            accepted = highest <= self.belief.costs.reject
            rejected = lowest > self.belief.costs.reject
            if accepted.any():
                verdicts.add(Action.ACCEPT)
            if rejected.any():
                verdicts.add(Action.REJECT)
            mixed = ~accepted & ~rejected
            undecided += fewest[mixed & (fewest == most)].tolist()
            if len(undecided) ** 2 > _MOST_LISTED:
                return set(_BOTH)
            wide = mixed & (fewest < most)
            middle = (fewest[wide] + most[wide]) // 2
            fewest = np.append(fewest[wide], middle + 1)
            most = np.append(middle, most[wide])
        return verdicts if verdicts == _BOTH else verdicts | self.by_listing(undecided)

    def _loss_range(self, fewest: Ints, most: Ints) -> tuple[Floats, Floats]:
        """Bounds on the posterior loss after each range of further failures.

        With x more failures in shares q, the posterior weights are w + x q, and the loss's factors in them are
        polynomials in x whose coefficients lie between their values at single causes.
        """
        terms = self.belief.terms
        mildest = rate_means(self.belief, self._evidence(self._all_in(-1, fewest), self.seen.causes))
        harshest = rate_means(self.belief, self._evidence(self._all_in(0, most), self.seen.causes))
        weights = terms.weights + self.seen.causes[0]
        more = np.array([fewest, most], float)
        size = weights.sum() + more
        first = [(weights @ terms.linear + more * claim) / size for claim in (terms.linear.min(), terms.linear.max())]
        pairs = size * (size + 1)
        slopes = 2 * terms.quadratic @ weights + np.diag(terms.quadratic)
        start = weights @ (terms.quadratic @ weights + np.diag(terms.quadratic))
        second = (
            _product(np.array([start]), 1 / pairs)
            + _product(slopes, more / pairs[::-1])
            + _product(terms.quadratic.ravel(), more**2 / pairs)
        )
        linear_part = _product(np.vstack(first), np.array([mildest.f1, harshest.f1]))
        quadratic_part = _product(second, np.array([mildest.f2, harshest.f2]))
        lowest, highest = linear_part + quadratic_part
        return terms.constant + lowest, terms.constant + highest

    def by_listing(self, further: Iterable[int]) -> set[Action]:
        """Every continuation with these numbers of further failures, for as long as they are few enough."""
        causes = self.belief.cause_count
        intervals = len(self.widths)
        ends_suffice = self.belief.rises_with_failures(self.rule.statistic)
        cost = max(self.belief.draw_count / _DRAWS_A_CONTINUATION, 1)
        verdicts: set[Action] = set()
        listed = 0.0
        for failures in further:
            orders = 2.0 if ends_suffice else float(count_within(failures, intervals - 1))
            listed += cost * orders * float(count_within(failures, causes - 1))
            if listed > _MOST_LISTED or verdicts == _BOTH:
                return set(_BOTH)
            if ends_suffice:
                timings = np.vstack([self._all_in(end, np.array([failures])) for end in (0, -1)])
            else:
                timings = splits_of(failures, intervals)
            verdicts |= self._verdicts(timings, splits_of(failures, causes))
        return verdicts


def _product(one: Floats, other: Floats) -> Floats:
    """The least and the greatest product of a value from each, over their first axes."""
    products = [value * factor for value in (one.min(axis=0), one.max(axis=0)) for factor in other]
    return np.array([np.min(products, axis=0), np.max(products, axis=0)])
