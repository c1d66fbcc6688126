"""Finding the cheapest plan: bound, grid, refine.

The risk is a smooth bowl in the logs of n, k and the duration, with ripples on it: one for each failure more that the
rule would accept. Under risk limits or a fixed threshold the ripples have jumps. So the search

1. bounds n, doubling it until the items alone cost more than a test could save;
2. lays a grid around the best plan and halves its step, until the grid shows the ripples; from then on it spreads from
   every plan that is within a ripple's height of the best;
3. refines h, splitting each interval into which the risk slopes down far enough to beat the best. That closes in on
   a smooth minimum and on the edge of a jump alike.
"""

import math
import os

import numpy as np

from ..model.arrays import Floats, Ints
from ..model.problem import cost_of_test
from .domain import Points
from .ledger import Ledger

def P(name, default): return float(os.environ.get(name, default))
_FIRST_STEP = math.log(2)
_STEPS_A_RIPPLE = P("SR", 4)  # fewer miss the troughs
_RIPPLE_HEIGHT = P("RH", 2)  # in second differences: a parabola rises this much over two steps
_MOST_PLANS = P("MP", 4000)  # that one grid may price, if they take no more than the work below
_MOST_WORK = P("MW", 1e10)
_SETTLED = 1e-10  # h is refined until this share of the stakes is all that could be gained
_WORTH_A_MOVE = 1e-10  # of the risk; on flat ground the search stays with the smaller test
_PENALTY = P("PE", 2)  # for missing a risk limit by a factor of e, in units of the stakes


class Finder:
    """`untested` is the cost of deciding with no test, and `floor` that of deciding with perfect knowledge."""

    def __init__(self, ledger: Ledger, untested: float, floor: float) -> None:
        self.ledger = ledger
        self.domain = ledger.domain
        self.untested = untested
        self.floor = floor
        costs = ledger.pricer.costs
        # A penalty so high that any plan that meets the risk limits beats any that does not.
        self.barrier = 1e9 * (untested + costs.inspection + costs.item * self.domain.max_n) + 1e-100
        pricer = ledger.pricer
        self.jumps = bool(pricer.limits) or (pricer.rule.statistic.is_per_time and pricer.cut is not None)

    @property
    def stakes(self) -> float:
        """What the best plan so far costs above perfect knowledge for free."""
        return max(self.ledger.best_risk - self.floor, 1e-100)

    def scores(self, penalty: float | None = None) -> Floats:
        """The ledger's risks. Once the limits are met, missing them costs little enough to show plans that nearly do."""
        entries = self.ledger.entries
        penalty = penalty or min(self.barrier, _PENALTY * self.stakes)
        return np.where(entries.allowed, entries.risk + penalty * entries.miss, math.inf)

    def best(self) -> Points:
        return self.ledger.entries.points.take(np.array([self.scores(self.barrier).argmin()]))

    def bound(self) -> None:
        """Try each n of a doubling ladder, with one and three inspections and durations of every useful scale."""
        domain = self.domain
        n = domain.min_n
        while True:
            before = self.ledger.best_risk
            hazards = 2.0 ** np.arange(2, -math.log2(n) - 3, -1)
            durations = domain.life * hazards ** (1 / domain.clock.shape)
            rung = self.ledger.of(domain.nearest(n, np.array([[1], [3]]), durations))
            next_floor = cost_of_test(self.ledger.pricer.costs, 2 * n, inspections=1) + self.floor
            past_the_best = before < self.untested and self.ledger.best_risk == before
            hopeless = self.ledger.best_risk == math.inf and rung.failures.max() > 12 * domain.min_n + 300
            if n == domain.max_n or next_floor >= self.ledger.best_risk or past_the_best or hopeless:
                return
            if rung.risk.min() == math.inf:
                return
            n = min(2 * n, domain.max_n)

    def ripple_step(self) -> float:
        """The step that shows the ripples at the best plan, in the log of hazard time."""
        best = self.best()
        hazard = (self.domain.duration(best) / self.domain.life) ** self.domain.clock.shape
        failures = np.maximum(self.ledger.of(best).failures, -best.n * np.expm1(-hazard))
        return 1 / (_STEPS_A_RIPPLE * (failures.item() + 2))

    def approach(self) -> float:
        """The coarse grids. Returns the step that follows theirs."""
        step = _FIRST_STEP
        while step > math.sqrt(2) * self.ripple_step():
            self._spread(step, P("CH", 0))
            step /= 2
        return step

    def grid(self) -> None:
        step = self.approach()
        height = _RIPPLE_HEIGHT if self.ledger.pricer.exact else 0  # an estimate's error is larger than the ripples
        if self.jumps:
            height *= P("JH", 1)
        while True:
            self._spread(step, height)
            record = self.ledger.best_risk
            self.refine()
            if self.ledger.best_risk < record - 1e-6 * self.stakes:
                self._spread(step, height)
                self.refine()
            if self.best().n.item() * step < 1:
                return
            step /= 2
            height = min(height, P("FH", 1))

    def _spread(self, step: float, height: float) -> None:
        """Price the neighbours of each plan within `height` second differences of the best, until all have been."""
        ledger = self.ledger
        done: set[int] = set()
        bends: list[float] = []
        last_plan = len(ledger) + _MOST_PLANS
        last_work = ledger.spent + _MOST_WORK
        while True:
            scores = self.scores()
            margin = height * float(np.quantile(bends, P("Q", .5))) if bends and height else 0.0
            if len(ledger) > last_plan or ledger.spent > last_work:
                margin = 0.0
            least = scores.min()
            order = np.flatnonzero(scores <= least + margin)
            order = order[scores[order].argsort(kind="stable")]
            if margin == 0 and done and scores[list(done)].min() <= least * (1 + _WORTH_A_MOVE):
                return
            waiting = [place for place in order.tolist() if place not in done]
            if not waiting:
                return
            chosen = np.array(waiting[: max(len(done) // 2, 1)])
            done.update(chosen.tolist())
            around = ledger.places(self._neighbours(ledger.entries.points.take(chosen), step)).reshape(-1, len(chosen))
            if height:
                bends += _bends(self.scores(), around)

    def _neighbours(self, points: Points, step: float) -> Points:
        """For all the points in turn: the grid's nearest; its neighbours in the duration; in n; and the others."""
        domain = self.domain
        stretch = step / domain.clock.shape

        def on_grid(duration: Floats) -> Floats:
            return np.asarray(domain.life * np.exp(np.rint(np.log(duration / domain.life) / stretch) * stretch))

        n, k, _ = points
        own = domain.duration(points)
        duration = on_grid(own)
        least_change = (domain.h_step or 0.0) * domain.pattern[k]
        shorter = np.maximum(np.minimum(duration * math.exp(-stretch), own - least_change), own / 1e3)
        longer = np.maximum(duration * math.exp(stretch), own + least_change)
        moves = [(n, k, duration), (n, k, shorter), (n, k, longer)]
        moves += [(other, k, duration) for other in _either_side(n, step)]
        moves += [(other, k, on_grid(own * (n / other) ** (1 / domain.clock.shape))) for other in _either_side(n, step)]
        for other in _either_side(k, step):
            other = np.minimum(other, domain.most_k)
            moves += [(n, other, on_grid(own * (domain.pattern[other] / domain.pattern[k]) ** part)) for part in (0, 0.5, 1)]
        return domain.nearest(*map(np.concatenate, zip(*moves, strict=True)))

    def refine(self) -> None:
        """Split intervals of h for as long as one may hold a plan better than the best."""
        while True:
            known = len(self.ledger)
            self.ledger.places(self._promising())
            if len(self.ledger) == known:
                return

    def _promising(self) -> Points:
        """A point in each interval into which the line through its neighbour's ends slopes below the best risk."""
        scores = self.scores()
        places = np.flatnonzero(scores < math.inf)
        points = self.ledger.entries.points.take(places)
        order = np.lexsort((points.h, points.k, points.n))
        n, k, h = points.take(order)
        y = scores[places[order]]
        x = np.log(h)
        one_line = (n[1:] == n[:-1]) & (k[1:] == k[:-1])
        width = np.where(one_line, np.diff(x), math.inf)
        slope = np.diff(y) / np.maximum(width, 1e-300)
        from_left = np.append(0, slope[:-1])
        from_right = np.append(slope[1:], 0)
        width = np.where(one_line, width, 0)
        promise = np.minimum(y[:-1] + width * np.minimum(from_left, 0), y[1:] - width * np.maximum(from_right, 0))
        target = min(self.ledger.best_risk, self.barrier) - _SETTLED * self.stakes if self.ledger.best_risk < math.inf else y.min() * (1-1e-3)
        fine = width < 4 * self.ripple_step() / self.domain.clock.shape
        split = np.flatnonzero(one_line & (promise < target) & fine)
        split = split[promise[split].argsort(kind="stable")][: int(P("MS", 64))]
        middle = np.exp((x[split] + x[split + 1]) / 2)
        return Points(n[split], k[split], self.domain.on_step(middle).clip(h[split], h[split + 1]))


def _either_side(counts: Ints, step: float) -> tuple[Ints, Ints]:
    """The next whole numbers below and above on a geometric grid, and at least 1."""
    place = np.rint(np.log(counts) / step)
    below = np.minimum(np.rint(np.exp((place - 1) * step)).astype(np.int64), counts - 1)
    above = np.maximum(np.rint(np.exp((place + 1) * step)).astype(np.int64), counts + 1)
    return np.maximum(below, 1), above


def _bends(scores: Floats, around: Ints) -> list[float]:
    """For each point, the smaller second difference of the two: along the duration, and along n."""
    middle, shorter, longer, fewer, more = around[:5]
    bends = np.full(len(middle), math.inf)
    for one, other in ((shorter, longer), (fewer, more)):
        whole = (one != middle) & (other != middle) & np.isfinite(scores[one] + scores[other] + scores[middle])
        bend = np.abs(scores[one[whole]] + scores[other[whole]] - 2 * scores[middle[whole]])
        bends[whole] = np.minimum(bends[whole], bend)
    return [float(bend) for bend in bends if bend < math.inf]
