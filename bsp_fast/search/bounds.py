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
from ..model.problem import cost_of_test
from ..model.rules import Rule, Statistic
from ..risk.exact import Cuts, ExactPricer
from ..risk.methods import exact_pricer
from ..risk.threads import SERIAL
from .boxes import Boxes
from .curvature import Curvature, lowest_under_chord
from .feasibility import bayes_rule_misses, tells_too_little
from .floors import Floors
from .ledger import Ledger
from .running import Running, RunningCosts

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
        self._running = RunningCosts(pricer, self.domain)
        self._close_pricer = pricer.with_accuracy(pricer.accuracy.within(most_work))
        self.ideal = ledger  # prices the best rule that sees what this one sees, free of risk limits
        if pricer.limits or rule.has_threshold:
            best_rule = _BlindRule() if rule.has_threshold else rule
            ideal = exact_pricer(pricer.belief, best_rule, pricer.method == "lattice", pricer.threads)
            self.ideal = Ledger(ideal.for_search(), self.domain, ledger.most_work, ledger.tick)
        self._rough = self.ideal.pricer.for_floors()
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
        if self.pricer.demands is None or self.pricer.belief.shapes:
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
        running = self._running.of(boxes)
        floor = running.least + self.floors.perfect
        is_open = floor < enough
        floor[is_open] = running.least[is_open] + self.floors.at(high.n[is_open])
        found = self._unpriced(boxes, running, floor)

        affordable = (floor < enough) & (self.ideal.work(high) <= self.most_work)
        if self.rule.stops_early:  # more items may cost less to run
            affordable &= high.n == low.n
        bend = self.curvature.bend(boxes, regret=np.clip(enough - running.least - self.floors.perfect, 0, RULED_OUT))
        sag = bend / 4  # below the chord, at its middle
        found.by_h[affordable] = sag[affordable]
        stakes = self.pricer.belief.untested_risk - self.floors.perfect
        priced = affordable & (sag < 2 * stakes + running.at_ends[0])  # in a wider box the chord tells nothing

        ends = np.zeros((2, boxes.length))
        by_corners = priced & ~boxes.one_size
        if by_corners.any():
            ends[:, by_corners] = self._corner_ends(boxes, by_corners, running, found)
        by_rule = priced & boxes.one_size
        if by_rule.any():
            ends[:, by_rule] = self._own_ends(boxes.take(by_rule), bend[by_rule], enough)
            if self.pricer.jumps and self._sees_jumps:  # a jump in the box loosens the floor, however little it bends
                found.by_h[by_rule] = math.inf
        under_chord = np.minimum(lowest_under_chord(ends[0], ends[1], bend), enough)
        return found._replace(floor=np.maximum(floor, under_chord))

    def _unpriced(self, boxes: Boxes, running: Running, floor: Floats) -> Bounded:
        """With each side's looseness guessed from the cost of running alone."""
        low, high = boxes
        by_h = running.at_ends.max(axis=0) - running.least
        if self.rule.stops_early:  # only one n can be priced, and more inspections never hurt
            return Bounded(floor, np.where(high.n > low.n, math.inf, 0.0), np.zeros(boxes.length), by_h)
        by_n = (high.n - low.n) * running.at_ends[0] / low.n
        by_k = (high.k - low.k) * running.at_ends[0] / low.k / 2
        return Bounded(floor, by_n, by_k, by_h)

    def _corner_ends(self, boxes: Boxes, which: Flags, running: Running, found: Bounded) -> Floats:
        """G at both ends of `which` boxes. What their large corners cost to run corrects the looseness in `found`."""
        chosen = boxes.take(which)
        corners = self.ideal.of(chosen.ends(chosen.high), self._rough)
        whole = corners.least_risk.reshape(2, -1)
        if self.rule.stops_early:
            return whole
        ends = running.at_ends[:, which] + (corners.decision - corners.error).reshape(2, -1)
        by_both = (whole - ends).mean(axis=0)
        found.by_n[which] = np.minimum((chosen.high.n - chosen.low.n) * self.pricer.costs.item, found.by_n[which])
        found.by_k[which] = np.maximum(by_both - found.by_n[which], 0)
        return np.asarray(ends)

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
            points = chosen.ends(chosen.low)
            self.ledger.places(points, self._rough if self.ideal is self.ledger else None)
            own = self.ledger.closely(points, self._close_pricer)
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
        allowed = pricer.allowed_cuts(plans, SERIAL, surely=False)
        if pricer.cut is not None:
            allowed = Cuts(np.maximum(allowed.low, pricer.cut), np.minimum(allowed.high, pricer.cut))
        lowest = allowed.low[: boxes.length] * units[0]
        highest = allowed.high[boxes.length :] * units[1]
        cuts = Cuts((lowest / units).ravel(), (np.maximum(highest, lowest) / units).ravel())
        prices = pricer.price_between(plans, cuts, SERIAL)
        risks = prices.risk(pricer.costs, points.n) - (0.0 if prices.error is None else prices.error)
        self._extra_work += float(self.ledger.work(points).sum())
        no_cut_will_do = (lowest > highest * _BEYOND_ROUNDING) | (lowest == math.inf)
        return np.where(no_cut_will_do, RULED_OUT, risks.reshape(2, -1))
