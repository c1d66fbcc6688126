"""Floors on the risk of a whole box of plans: n, k and h each within a range.

At one h, more items or inspections never make the test cheaper or the Bayes decision dearer. So a box costs at least
G(h) = the test at its small corner + the decision at its large one. Between two values of h, G is the least of the
costs of fixed policies, and each of those bends by at most M in x = β log h. So G lies above its chord less
M (x − a)(b − x) / 2. docs/method.md derives M.
"""

import math

import numpy as np

from ..kernels.running import price_table
from ..kernels.types import BLIND, COUNT, CUT, FAILURES, POSTERIOR, SEQUENTIAL, SUMS
from ..model.arrays import Floats
from ..model.rules import Rule
from ..risk.combinations import distinct_rows
from ..risk.methods import exact_pricer
from .domain import H, K, N
from .floors import Floors, share_spread
from .ledger import DECISION, MISS, RISK, Ledger

LOW, HIGH = 0, 1  # boxes are indexed [box, LOW or HIGH, N or K or H]
_TABLE_STEP = 0.25  # in log t^β


class _BlindRule(Rule):
    """The Bayes rule without the causes: a floor for every rule that ignores them."""

    _statistic = BLIND


class BoxBounds:
    """Corners that would take more than `most_work` are not priced; their boxes keep the floor of `Floors`."""

    def __init__(self, ledger: Ledger, floors: Floors, most_work: float) -> None:
        self.ledger, self.floors, self.domain, self.most_work = ledger, floors, ledger.domain, most_work
        pricer = ledger.pricer
        self.problem, statistic = pricer.problem, pricer.rule._statistic
        self.sequential = statistic == SEQUENTIAL
        best_rule = statistic in (POSTERIOR, SEQUENTIAL)
        # Whether the rule's own risk bends by at most M: it is the least over policies that do not depend on h.
        self.smooth = not pricer.limits and (best_rule or statistic == COUNT or pricer.cut is None)
        self.ideal = ledger
        if pricer.limits or not best_rule:
            rule = pricer.rule if best_rule else _BlindRule()
            ideal = exact_pricer(self.problem, rule, pricer.method == "lattice", pricer.threads)
            self.ideal = Ledger(ideal.for_search(), self.domain, ledger.most_work, ledger.tick)
        nodes, shape = floors.nodes, self.domain.shape
        stakes = np.abs(self.problem._mean_loss(nodes) - self.problem.costs.reject)
        stakes += best_rule * share_spread(self.problem, nodes.f1, nodes.f2)
        self._stakes = 1.02 * floors.weights * np.array([stakes, np.ones_like(stakes)])  # 2% covers the kink of |·|
        low, high = (shape * math.log(h) for h in self.domain.h_range)
        self._log_times = np.arange(low - _TABLE_STEP, high + _TABLE_STEP, _TABLE_STEP)
        hazard = np.exp(np.minimum(self._log_times[:, None] + np.log(nodes.rate), 5.0))
        survive, fail = np.exp(-hazard), np.maximum(-np.expm1(-hazard), 1e-300)
        late = np.where(hazard < 2, 1, np.minimum(survive * (hazard * hazard / fail + 1), 1))
        # An item's Fisher information on x, weighted by the stakes and not: by the duration, and by the first interval.
        self._by_duration = np.vstack([np.einsum("tn,wn->tw", fail, self._stakes), self._stakes.sum(axis=1)])
        self._by_interval = np.einsum("tn,wn->tw", late, self._stakes)

    @property
    def spent(self) -> float:
        return self.ledger.spent + (self.ideal.spent if self.ideal is not self.ledger else 0.0)

    def beyond_range(self, inside: float) -> float:
        """A floor for the plans with h outside `h_range`, given one for those inside."""
        domain, costs, (shortest, longest) = self.domain, self.problem.costs, self.domain.h_range
        rates, stakes = self.floors.nodes.rate, self._stakes[0]
        start = costs._of_test(domain.min_n, 0, 0, 1)
        floor = math.inf
        if not domain.h_step:  # a test so short changes the decision only if an item fails
            exposure = domain.max_n * (shortest * domain.max_k**domain.power) ** domain.shape
            untested = self.problem._untested_risk
            floor = start + max(untested + float(stakes @ np.expm1(-rates * exposure)), self.floors.perfect)
        if domain.max_duration > longest:  # and one so long differs from the longest searched only if one survives
            doubt = 2 * float(stakes @ np.minimum(domain.max_n * np.exp(-rates * longest**domain.shape), 1))
            alike = inside - doubt if self.smooth else 0.0
            floor = min(floor, max(start + costs.time * longest + self.floors.perfect, alike))
        return floor

    def roughly(self, boxes: Floats) -> Floats:
        """Floors that take no pricing: the items, the first interval, and deciding with perfect knowledge."""
        costs, low = self.problem.costs, boxes[:, LOW]
        return np.asarray(costs._of_test(low[:, N], 0, low[:, H], 1) + self.floors.perfect)

    def of(self, boxes: Floats, enough: float) -> tuple[Floats, Floats]:
        """Each box's floor, and how much of its looseness is due to n, k and h. Floors above `enough` stay rough."""
        low, high, costs = boxes[:, LOW], boxes[:, HIGH], self.problem.costs
        tests, least_test = self._tests(boxes)
        bounds = least_test + self.floors.perfect
        bounds[bounds < enough] += self.floors.at(high[bounds < enough, N]) - self.floors.perfect
        bend = self._curvature(boxes) * (self.domain.shape * np.log(high[:, H] / low[:, H])) ** 2 / 2
        per_item = tests[:, LOW] / low[:, N]
        slack = (high - low) * np.column_stack([per_item, tests[:, LOW] / low[:, K] / 2, np.zeros(len(boxes))])
        slack[:, H] = tests.max(axis=1) - least_test
        if self.sequential:
            slack[:, N], slack[:, K] = np.where(high[:, N] > low[:, N], math.inf, 0), 0

        affordable = (bounds < enough) & (self.ideal.work(high) <= self.most_work)
        affordable &= high[:, N] == low[:, N] if self.sequential else True
        slack[affordable, H] = bend[affordable] / 4
        priced = affordable & (bend / 4 < 2 * (self.problem._untested_risk - self.floors.perfect) + tests[:, LOW])
        single = priced & (low[:, :H] == high[:, :H]).all(axis=1)
        corners = np.repeat(high[:, None], 2, axis=1)
        corners[:, LOW, H] = low[:, H]
        ends = np.zeros((len(boxes), 2))
        by_ideal = priced & ~(single & self.smooth)
        if by_ideal.any():
            rows = self.ideal.rows(corners[by_ideal])
            ends[by_ideal] = rows[..., RISK] if self.sequential else tests[by_ideal] + rows[..., DECISION]
            if not self.sequential:
                both = (rows[..., RISK] - ends[by_ideal]).mean(axis=1)
                slack[by_ideal, N] = np.minimum((high - low)[by_ideal, N] * costs.item, slack[by_ideal, N])
                slack[by_ideal, K] = np.maximum(both - slack[by_ideal, N], 0)
        if single.any():
            rows = self.ledger.rows(corners[single])
            own = np.where(rows[..., MISS] > 0, math.inf, rows[..., RISK])
            known = np.isfinite(rows[..., RISK]).all(axis=1) & (self.smooth | (low[single, H] == high[single, H]))
            ends[np.flatnonzero(single)[known]] = np.minimum(own[known], 1e250)
        return np.maximum(bounds, _lowest_under_chord(ends, bend)), slack

    def _tests(self, boxes: Floats) -> tuple[Floats, Floats]:
        """The small corner's test cost at the two ends of h, and a floor between them.

        As h grows, failures rise, and inspections and duration/h fall. A sequential test may stop at the first.
        """
        corners = np.repeat(boxes[:, None, LOW], 2, axis=1)
        corners[:, HIGH, H] = boxes[:, HIGH, H]
        if self.sequential:
            corners[..., K] = 1
        flat = corners.reshape(-1, 3)
        first, same = distinct_rows(flat)
        plans = self.domain.batch(flat[first])
        table = price_table(self.ledger.pricer.nodes_for(plans), plans, np.ones((len(plans.n), SUMS)))
        failures, duration, inspections = table[same, FAILURES:CUT].T.reshape(3, -1, 2)
        cost, n = self.problem.costs._of_test, corners[:, LOW, N]
        shrunk = duration[:, HIGH] * boxes[:, LOW, H] / boxes[:, HIGH, H]
        shrunk = np.maximum(shrunk, boxes[:, LOW, H])
        return cost(n[:, None], failures, duration, inspections), cost(
            n, failures[:, LOW], shrunk, inspections[:, HIGH]
        )

    def _curvature(self, boxes: Floats) -> Floats:
        """M: the stakes of the decision, and the range of the test's cost, each times the information on x."""
        low, high, costs, shape = boxes[:, LOW], boxes[:, HIGH], self.problem.costs, self.domain.shape
        duration = np.searchsorted(self._log_times, shape * np.log(self.domain.duration(high)))
        interval = np.searchsorted(self._log_times, shape * np.log(low[:, H]), side="right") - 1
        at_stake, information = np.minimum(self._by_duration[duration], self._by_interval[interval]).T
        n, k = low[:, N], (high if self.sequential else low)[:, K]
        information = n * information
        running = (n * costs.salvage + k * costs.inspection) * information
        clock = (
            costs.time * high[:, H] * k**self.domain.power * (shape**-2 + np.sqrt(information) / shape + information)
        )
        return np.asarray(high[:, N] * at_stake + running + clock)


def _lowest_under_chord(ends: Floats, bend: Floats) -> Floats:
    """The least of (1 − t) ends[0] + t ends[1] − bend t (1 − t), for t from 0 to 1."""
    lower = ends.min(axis=1)
    dip = np.maximum(bend - (ends.max(axis=1) - lower), 0)
    return np.asarray(lower - dip / 4 * (dip / np.maximum(bend, 1e-300)))
