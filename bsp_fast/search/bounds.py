"""Floors on the risk of a whole box of plans.

At one h, more items or inspections never make the test cheaper or the Bayes decision dearer. So a box costs at least
G(h) = the test at its small corner + the decision at its large one. Between two values of h, G is the least of the
costs of fixed policies, so it lies above its chord less the `Curvature`. A box of one n and k uses the rule's own
policies: all those that it may follow somewhere in the box.
"""

import math
from typing import NamedTuple

import numpy as np

from ..model.arrays import Flags, Floats
from ..model.problem import cost_of_test, shape_range
from ..model.rules import Rule, Statistic
from ..risk.combinations import distinct_rows
from ..risk.exact import Cuts, ExactPricer
from ..risk.methods import exact_pricer
from .boxes import Boxes
from .curvature import Curvature, lowest_under_chord
from .domain import Points
from .feasibility import bayes_rule_misses, tells_too_little
from .floors import Floors
from .ledger import Ledger

RULED_OUT = 1e250  # the floor of a box with no plan that meets the risk limits; finite, so that it can be subtracted
_BEYOND_ROUNDING = 1 + 1e-9  # a box is ruled out only if its two cuts cross by more


class _BlindRule(Rule):
    """The Bayes rule without the causes: a floor for every rule that ignores them."""

    statistic = Statistic.BLIND_LOSS


class Bounded(NamedTuple):
    """Each box's floor, and how much of its looseness is due to each side."""

    floor: Floats
    by_n: Floats
    by_k: Floats
    by_h: Floats


class BoxBounds:
    """Corners that would take more than `most_work` are not priced; their boxes keep the floor of `Floors`."""

    def __init__(self, ledger: Ledger, floors: Floors, most_work: float) -> None:
        self.ledger = ledger
        self.floors = floors
        self.domain = ledger.domain
        self.most_work = most_work
        self.pricer = pricer = ledger.pricer
        self.rule = rule = pricer.rule
        self._extra_work = 0.0
        self._close_pricer = pricer.with_accuracy(pricer.accuracy.within(most_work))
        self.ideal = ledger  # prices the best rule that sees what this one sees, free of risk limits
        if pricer.limits or rule.has_threshold:
            best_rule = _BlindRule() if rule.has_threshold else rule
            ideal = exact_pricer(pricer.belief, best_rule, pricer.method == "lattice", pricer.threads)
            self.ideal = Ledger(ideal.for_search(), self.domain, ledger.most_work, ledger.tick)
        self.curvature = Curvature(pricer.belief, self.domain, floors, rule.statistic.uses_causes, rule.stops_early)

    @property
    def spent(self) -> float:
        ideal = 0.0 if self.ideal is self.ledger else self.ideal.spent
        return self.ledger.spent + ideal + self._extra_work

    def beyond_range(self) -> float:
        """A floor for the plans with h outside `h_range`, whose outcome is all but certain."""
        domain = self.domain
        shortest, longest = domain.h_range
        rates = self.floors.nodes.rate
        start = float(cost_of_test(self.pricer.costs, domain.min_n, inspections=1))

        def deciding(surprise: Floats) -> float:
            """A test can change the decision only by a surprise, which has this chance at each node."""
            changed = float(self.curvature.stakes @ np.minimum(surprise, 1))
            return max(self.pricer.belief.untested_risk - 2 * changed, self.floors.perfect)

        floor = math.inf
        if domain.times:
            return floor
        if not domain.h_step:
            last = domain.clock.on_test(shortest * domain.pattern[-1])
            if not self._tells_too_little(domain.max_n, 0.0, last):
                floor = start + deciding(domain.max_n * rates * last)
        if domain.max_duration > longest:
            first = domain.clock.on_test(longest)
            if not self._tells_too_little(domain.max_n, first, math.inf):
                waiting = self.pricer.costs.time * longest
                floor = min(floor, start + waiting + deciding(domain.max_n * np.exp(-rates * first)))
        return floor

    def _tells_too_little(self, n: Floats | int, first: Floats | float, last: Floats | float) -> Flags:
        if self.pricer.demands is None or shape_range(self.pricer.belief.problem):
            return np.zeros(np.shape(n), bool)
        return tells_too_little(self.pricer.demands, n, first, last)

    def roughly(self, boxes: Boxes) -> Floats:
        """Floors that take no pricing: the items, the first interval, and deciding with perfect knowledge."""
        low, high = boxes
        floor = cost_of_test(self.pricer.costs, low.n, duration=low.h * self.domain.pattern[1], inspections=1)
        first = self.domain.clock.on_test(low.h * self.domain.pattern[1])
        last = self.domain.clock.on_test(self.domain.duration(high))
        return np.where(
            self._tells_too_little(high.n.astype(float), first, last), RULED_OUT, floor + self.floors.perfect
        )

    def of(self, boxes: Boxes, enough: float) -> Bounded:
        """No floor is raised past `enough`."""
        low, high = boxes
        costs = self.pricer.costs
        tests, least_test = self._tests(boxes)
        floor = least_test + self.floors.perfect
        is_open = floor < enough
        floor[is_open] = least_test[is_open] + self.floors.at(high.n[is_open])
        by_n = (high.n - low.n) * tests[0] / low.n
        by_k = (high.k - low.k) * tests[0] / low.k / 2
        by_h = tests.max(axis=0) - least_test
        affordable = (floor < enough) & (self.ideal.work(high) <= self.most_work)
        if self.rule.stops_early:  # more items may cost less to run, and more inspections never hurt
            affordable &= high.n == low.n
            by_n = np.where(high.n > low.n, math.inf, 0.0)
            by_k = np.zeros(boxes.length)

        bend = self.curvature.bend(boxes, regret=np.clip(enough - least_test - self.floors.perfect, 0, RULED_OUT))
        sag = bend / 4  # below the chord, at its middle
        by_h[affordable] = sag[affordable]
        stakes = self.pricer.belief.untested_risk - self.floors.perfect
        priced = affordable & (sag < 2 * stakes + tests[0])  # in a wider box the chord tells nothing
        ends = np.zeros((2, boxes.length))
        by_corners = priced & ~boxes.one_size
        if by_corners.any():
            chosen = boxes.take(by_corners)
            corners = self.ideal.of(chosen.ends(chosen.high))
            ends[:, by_corners] = corners.least_risk.reshape(2, -1)
            if not self.rule.stops_early:
                ends[:, by_corners] = tests[:, by_corners] + (corners.decision - corners.error).reshape(2, -1)
                both = (corners.least_risk.reshape(2, -1) - ends[:, by_corners]).mean(axis=0)
                by_n[by_corners] = np.minimum((chosen.high.n - chosen.low.n) * costs.item, by_n[by_corners])
                by_k[by_corners] = np.maximum(both - by_n[by_corners], 0)
        by_rule = priced & boxes.one_size
        if by_rule.any():
            ends[:, by_rule] = self._own_ends(boxes.take(by_rule), bend[by_rule], enough)
            if self.pricer.jumps and self._sees_jumps:  # a jump in the box loosens the floor, however little it bends
                by_h[by_rule] = math.inf
        under_chord = np.minimum(lowest_under_chord(ends[0], ends[1], bend), enough)
        return Bounded(np.maximum(floor, under_chord), by_n, by_k, by_h)

    @property
    def _sees_jumps(self) -> bool:
        return self.rule.has_threshold or (self.pricer.belief.terms.monotone and not self.rule.stops_early)

    def _own_ends(self, boxes: Boxes, bend: Floats, enough: float) -> Floats:
        """At both ends of boxes of one size, the least cost of the policies that the rule may follow within them."""
        ends = np.zeros((2, boxes.length))
        undecided = self.ledger.work(boxes.high) <= self.ledger.most_work
        if self.pricer.jumps or not undecided.all():
            ends = self.ideal.of(boxes.ends(boxes.low)).least_risk.reshape(2, -1)
            undecided &= lowest_under_chord(ends[0], ends[1], bend) < enough
        by_plans = undecided & boxes.one_interval if self.pricer.jumps else undecided
        if by_plans.any():
            chosen = boxes.take(by_plans)
            own = self.ledger.closely(chosen.ends(chosen.low), self._close_pricer)
            ends[:, by_plans] = np.where(own.miss > 0, RULED_OUT, own.least_risk).reshape(2, -1)
        by_policies = undecided & ~by_plans
        if by_policies.any() and self._sees_jumps:
            chosen = boxes.take(by_policies)
            if self.rule.has_threshold and isinstance(self.pricer, ExactPricer):
                ends[:, by_policies] = self._ends_between_cuts(self.pricer, chosen)
            elif self.pricer.demands:
                misses = bayes_rule_misses(self.ledger, self.pricer.demands, chosen)
                ends[:, np.flatnonzero(by_policies)[misses]] = RULED_OUT
        return ends

    def _ends_between_cuts(self, pricer: ExactPricer, boxes: Boxes) -> Floats:
        """A policy is a cut in the statistic times its unit, h^β for a rate; a longer h makes it accept less often.

        So the policies in a box are those from the lowest that the shortest h allows to the highest that the longest
        does. The ends themselves are priced too, since the best plan may be at one.
        """
        points = boxes.ends(boxes.low)
        self.ledger.places(points)
        units = np.ones((2, boxes.length))
        if self.rule.statistic.is_per_time:
            units = self.domain.clock.on_test(points.h).reshape(2, -1)
        plans = self.domain.batch(points)
        allowed = pricer.allowed_cuts(plans, pricer.threads, surely=False)
        if pricer.cut is not None:
            allowed = Cuts(np.maximum(allowed.low, pricer.cut), np.minimum(allowed.high, pricer.cut))
        lowest = allowed.low[: boxes.length] * units[0]
        highest = allowed.high[boxes.length :] * units[1]
        cuts = Cuts((lowest / units).ravel(), (np.maximum(highest, lowest) / units).ravel())
        prices = pricer.price_between(plans, cuts, pricer.threads)
        risks = prices.risk(pricer.costs, points.n) - (0.0 if prices.error is None else prices.error)
        self._extra_work += float(self.ledger.work(points).sum())
        no_cut_will_do = (lowest > highest * _BEYOND_ROUNDING) | (lowest == math.inf)
        return np.where(no_cut_will_do, RULED_OUT, risks.reshape(2, -1))

    def _tests(self, boxes: Boxes) -> tuple[Floats, Floats]:
        """The small corner's test cost at the two ends of h, and a floor between them.

        As h grows, failures rise, and inspections and duration/h fall. A sequential test may stop at the first.
        """
        low = boxes.low
        corner = Points(low.n, np.ones_like(low.k), low.h) if self.rule.stops_early else low
        ends = boxes.ends(corner)
        first, same = distinct_rows(np.column_stack(ends))  # neighbouring boxes share their ends
        prices = self.pricer.running(self.domain.batch(ends.take(first))).take(same)
        shortest = slice(boxes.length)
        longest = slice(boxes.length, None)
        duration = np.maximum(prices.duration[longest] * low.h / boxes.high.h, low.h * self.domain.pattern[1])
        least = cost_of_test(
            self.pricer.costs,
            low.n,
            failures=prices.failures[shortest],
            duration=duration,
            inspections=prices.inspections[longest],
        )
        return prices.of_test(self.pricer.costs, ends.n).reshape(2, -1), least
