"""Finding the cheapest plan: bound, grid, refine.

The risk is a smooth bowl in the logs of n, k and the duration, with ripples on it: one for each failure more that the
rule would accept. Under risk limits or a fixed threshold the ripples have jumps. So the search

1. bounds n, doubling it until the items alone cost more than a test could save;
2. prices the neighbours of the cheapest plans on a grid, cheapest first, until that brings nothing new, and halves the
   grid's step until it shows the ripples and every n;
3. refines h, splitting each interval in which the risk may slope down below the best, or the risk limits may be met.
   That closes in on a smooth minimum and on the edge of a jump alike.

`make corpus` shows what a change to any constant here gains or loses.
"""

import math

import numpy as np

from ..model.arrays import Floats
from ..model.problem import cost_of_test
from ..risk.pricer import Roughness
from .grid import neighbours
from .intervals import Intervals, lower_end
from .ledger import Ledger
from .patience import GAIN, Patience
from .points import Points

# Bound.
_RUNG = 2  # the ratio of one n to the last, and of one duration to the next
_HAZARD_MARGIN = 2  # in rungs: the durations reach this far past one life, and short of the time to one failure
_FAILURES_AN_ITEM = 12  # of the fewest items that the limits allow; a test with so many failures
_SPARE_FAILURES = 300  # and these too, that still misses the limits, shows that it is the rule that cannot meet them

# Grid. It is left after so many plans without a gain: enough to cross the ripples next to the best. Jumps are higher
# than ripples, so that more of the bowl is within reach of them.
_PATIENCE = {Roughness.BLURRED: 0, Roughness.RIPPLES: 200, Roughness.JUMPS: 2000}
_OTHER_GRIDS = 0.2  # their share of that patience, beside the first grid that shows the ripples
_STEPS_A_RIPPLE = 4  # fewer miss the troughs
_BATCH_GROWTH = 0.5  # of the plans spread from so far: batches keep threads busy, but single plans descend fastest
_LARGEST_BATCH = 0.1  # of the patience, so that the last batch does not overshoot it by much
_MISS_PENALTY = 2  # for missing a risk limit by a factor of e, in units of the stakes
_FAR_MISS = math.log(2)  # the search gives up if the plan that comes nearest still has twice a risk limit
_TELLING_STEP = 0.1  # on a grid finer than this, where no risk halves from one plan to the next

# Refine.
_REFINING_PATIENCE = _PATIENCE[Roughness.JUMPS]  # without jumps it runs out of intervals long before
_MOST_SPLITS = 64  # in one round: the best may then have fallen, and ruled out the others
_FEW_SPLITS = 8  # so few are quartered, not halved: a round then costs more than its plans, unless they are slow
_MISS_SLOPE = 4  # a miss has ripples too, and may vanish within an interval if it is below this many widths
_ROUNDING = 1e-11  # of the risk: a large plan's price may be out by this, so less is no gain
_SETTLED = 1e-10  # h is refined until this share of the stakes is all that could be gained
_SLOW_WORK = 5e7  # but only to GAIN for a plan that takes this long: each digit costs a dozen plans

_BARRIER = 1e9  # times the dearest test: a penalty at which any plan that meets the limits beats any that does not
_LEAST_STAKES = 1e-100  # where nothing is at stake, a miss must still count


class Finder:
    """`untested` is the cost of deciding with no test, and `floor` that of deciding with perfect knowledge."""

    def __init__(self, ledger: Ledger, untested: float, floor: float) -> None:
        self.ledger = ledger
        self.domain = ledger.domain
        self.untested = untested
        self.floor = floor
        costs = ledger.pricer.costs
        self.barrier = _BARRIER * (untested + costs.inspection + costs.item * self.domain.max_n) + _LEAST_STAKES
        self._roughness = ledger.pricer.roughness

    def bound(self) -> None:
        """Try each n of a doubling ladder, with durations of every useful scale."""
        domain = self.domain
        ledger = self.ledger
        n = domain.min_n
        while True:
            before = ledger.best_risk
            shortest = -math.log(n, _RUNG) - _HAZARD_MARGIN
            hazards = float(_RUNG) ** np.arange(_HAZARD_MARGIN, shortest - 1, -1)
            rung = ledger.of(domain.lasting(n, domain.life * hazards ** (1 / domain.clock.shape)))
            too_dear = cost_of_test(ledger.pricer.costs, _RUNG * n, inspections=1) + self.floor >= ledger.best_risk
            past_the_best = before < self.untested and ledger.best_risk == before
            ample = rung.failures.max() > _FAILURES_AN_ITEM * domain.min_n + _SPARE_FAILURES
            hopeless = ample and ledger.best_risk == math.inf
            too_large = rung.risk.min() == math.inf
            if n == domain.max_n or too_dear or past_the_best or hopeless or too_large:
                return
            n = min(_RUNG * n, domain.max_n)

    def approach(self, share: float = 0) -> float | None:
        """The grids that are too coarse to show the ripples. Returns the next step, or None if it is no use."""
        step = math.log(_RUNG)
        while step > math.sqrt(2) * self._ripple_step():
            self._spread(step, share)
            if self._is_hopeless(step):
                return None
            step /= 2
        return step

    def grid(self) -> None:
        """All the grids, refining on those that show the ripples. The finest is repeated until it gains nothing."""
        step = self.approach(_OTHER_GRIDS if self._roughness is Roughness.JUMPS else 0)
        if step is None:
            return
        share = 1.0
        while True:
            before = self.ledger.best_risk
            self._spread(step, share)
            self.refine()
            if self._is_hopeless(step):
                return
            if self.best().n.item() * step >= 1:
                step /= 2
            elif self.ledger.best_risk >= before - GAIN * self._stakes:
                return
            share = _OTHER_GRIDS

    def refine(self) -> None:
        """Split intervals of h for as long as one may hold a plan better than the best."""
        ledger = self.ledger
        patience = Patience(ledger, _REFINING_PATIENCE, self.floor)
        known = 0
        while known < len(ledger) and patience.lasts(self._least_score()):
            known = len(ledger)
            ledger.places(self._promising())

    def best(self) -> Points:
        """If no plan meets the risk limits, the one that comes nearest."""
        return self.ledger.entries.points.take(np.array([self._scores(self.barrier).argmin()]))

    def _spread(self, step: float, share: float) -> None:
        """Price the neighbours of the cheapest plans, until this share of the patience has passed without a gain."""
        ledger = self.ledger
        plans = share * _PATIENCE[self._roughness]
        patience = Patience(ledger, plans, self.floor)
        done = np.empty(0, np.int64)
        while patience.lasts(self._least_score()):
            scores = self._scores(self._penalty)
            order = (scores - scores.min()) * _fineness(ledger.entries.points)
            order[done] = math.inf
            count = 1 + int(min(_BATCH_GROWTH * len(done), _LARGEST_BATCH * plans))
            chosen = order.argsort(kind="stable")[:count]
            chosen = chosen[order[chosen] < math.inf]
            if not len(chosen):
                return
            done = np.append(done, chosen)
            # Under a count, inspections only end a test in which all have failed, so a new best plan alone tries them.
            other_k = ledger.pricer.rule.statistic.uses_timing or patience.has_gained
            ledger.places(neighbours(ledger, ledger.entries.points.take(chosen), step, other_k=other_k))

    def _promising(self) -> Points:
        """Plans within the intervals that may hold a better plan.

        Those come first that would need the gentlest slope to hold one.
        """
        intervals = Intervals(self.ledger, self._scores(self._penalty))
        plans = intervals.plans
        best = self.best()
        is_slow = self.ledger.work(best).item() > _SLOW_WORK
        target = self.ledger.best_risk * (1 - _ROUNDING) - (GAIN if is_slow else _SETTLED) * self._stakes
        if target == math.inf:  # any plan that meets the limits would do, but one that only nearly does would not
            target = plans.risk.max(initial=0.0)
        slopes_down = intervals.promise() < target
        may_meet = (lower_end(plans.risk) < target) & (lower_end(plans.miss) < _MISS_SLOPE * intervals.widths)
        wanted = slopes_down | may_meet
        if self._roughness is Roughness.JUMPS:  # a run of small jumps can hide a slope
            wanted |= intervals.beside(best)
        excess = np.maximum(plans.risk - target, 0) + self._penalty * plans.miss
        slope_needed = lower_end(excess) / intervals.widths
        chosen = intervals.first(_MOST_SPLITS, wanted, order=slope_needed * _fineness(plans.points)[1:])
        return intervals.divided(chosen, parts=2 if is_slow or len(chosen) > _FEW_SPLITS else 4)

    def _is_hopeless(self, step: float) -> bool:
        """Whether the plans on this grid miss the risk limits so widely that those on a finer one would too."""
        return step < _TELLING_STEP and self.ledger.of(self.best()).miss.item() > _FAR_MISS

    def _ripple_step(self) -> float:
        """The step that shows the ripples at the best plan, in the log of hazard time."""
        best = self.best()
        hazard = (self.domain.duration(best) / self.domain.life) ** self.domain.clock.shape
        failures = np.maximum(self.ledger.of(best).failures, -best.n * np.expm1(-hazard))
        return 1 / (_STEPS_A_RIPPLE * (failures.item() + 2))  # even a test with no failure has a ripple or two

    @property
    def _stakes(self) -> float:
        """What the best plan so far costs above perfect knowledge for free."""
        return max(min(self.ledger.best_risk, self.barrier) - self.floor, _LEAST_STAKES)

    @property
    def _penalty(self) -> float:
        """Once the limits are met, a miss costs little enough to show the plans that nearly meet them."""
        return _MISS_PENALTY * self._stakes

    def _scores(self, penalty: float) -> Floats:
        """The ledger's risks, with a penalty for missing the risk limits."""
        entries = self.ledger.entries
        return np.where(entries.allowed, entries.risk + penalty * entries.miss, math.inf)

    def _least_score(self) -> float:
        return float(self._scores(self.barrier).min())


def _fineness(points: Points) -> Floats:
    """How many values the time on test takes within its standard deviation; the ripples are lower by about as much.

    In choosing what to try next, a plan's excess over the best is weighted by this.
    """
    return np.asarray(points.k * np.sqrt(points.n))
