"""Finding the cheapest plan: bound, grid, refine.

The risk is a smooth bowl in the logs of n, k and the duration, with ripples on it: one for each failure more that the
rule would accept. Under risk limits or a fixed threshold the ripples have jumps. So the search

1. bounds n, doubling it until the items alone cost more than a test could save;
2. prices the neighbours of the cheapest plans on a grid, cheapest first, until that brings nothing new, and halves the
   grid's step until it shows the ripples and every n;
3. refines h, splitting each interval into which the risk slopes down far enough to beat the best. That closes in on
   a smooth minimum and on the edge of a jump alike.

`make corpus` shows what a change to any constant here gains or loses.
"""

import math

import numpy as np

from ..model.arrays import Flags, Floats, Ints
from ..model.problem import cost_of_test
from .domain import Points
from .ledger import Ledger

_FIRST_STEP = math.log(2)  # that of the ladder
_STEPS_A_RIPPLE = 4  # fewer miss the troughs
# A grid is left after this many plans without a gain: enough to cross the ripples next to the best. Jumps are higher
# than ripples, so that more of the bowl is within reach of them.
_PATIENCE = 200
_PATIENCE_WITH_JUMPS = 2000
_PATIENCE_STOPPING_EARLY = 300  # inspections that are seldom reached make many plans cost nearly the same
_PATIENT_WORK = 1e9  # or after this much work without one: a second, or a few with jumps
_PLANE = 0.3  # of that patience, where k hardly matters
_PATIENCE_WITHOUT_RIPPLES = 120  # under a fixed count; it serves only to follow a curved valley or edge
_FIND = 0.01  # of the stakes; refining that gains more has found a narrow window in the limits, worth a look around
_REFINING_WORK = 6e9  # without a gain; the most promising intervals come first
_OTHER_GRIDS = 0.2  # their share of that patience, beside the grid that shows the ripples
_GAIN = 1e-7  # of the stakes; less is flat ground, where the search stays with the smaller test
_SETTLED = 1e-10  # h is refined until this share of the stakes is all that could be gained
_SLOW_WORK = 5e7  # but only to _GAIN for a plan that stops early and takes this long: each digit costs a dozen plans
_MISS_PENALTY = 2  # for missing a risk limit by a factor of e, in units of the stakes
_MISS_SLOPE = 2  # a miss has ripples too, and may vanish within an interval if it is below this many widths
_MOST_SPLITS = 64  # in one round of refining: the best may then have fallen, and ruled out the others
_SPARE_FAILURES = 300  # with these beyond a dozen times what the limits need, it is the rule that cannot meet them


class Finder:
    """`untested` is the cost of deciding with no test, and `floor` that of deciding with perfect knowledge."""

    def __init__(self, ledger: Ledger, untested: float, floor: float) -> None:
        self.ledger = ledger
        self.domain = ledger.domain
        self.untested = untested
        self.floor = floor
        pricer = ledger.pricer
        # A penalty so high that any plan that meets the risk limits beats any that does not.
        self.barrier = 1e9 * (untested + pricer.costs.inspection + pricer.costs.item * self.domain.max_n) + 1e-100
        self._patience: float = _PATIENCE_WITH_JUMPS if pricer.jumps else _PATIENCE
        if pricer.rule.stops_early:
            self._patience = max(self._patience, _PATIENCE_STOPPING_EARLY)
        self._uses_timing = pricer.rule.statistic.uses_timing
        if not self._uses_timing:
            self._patience *= _PLANE
            if pricer.cut is not None:
                self._patience = min(self._patience, _PATIENCE_WITHOUT_RIPPLES)
        # That holds for inspections at the same h under early stopping; off the lattice they are too slow to price.
        self._more_never_hurt = pricer.rule.stops_early and pricer.method == "lattice" and not pricer.jumps
        if not pricer.exact:  # an estimate's error is larger than the ripples
            self._patience = 0

    @property
    def _stakes(self) -> float:
        """What the best plan so far costs above perfect knowledge for free."""
        return max(min(self.ledger.best_risk, self.barrier) - self.floor, 1e-100)

    def _scores(self, penalty: float | None = None) -> Floats:
        """The ledger's risks. Once the limits are met, a miss costs little enough to show plans that nearly do."""
        entries = self.ledger.entries
        penalty = penalty or _MISS_PENALTY * self._stakes
        return np.where(entries.allowed, entries.risk + penalty * entries.miss, math.inf)

    def best(self) -> Points:
        return self.ledger.entries.points.take(np.array([self._scores(self.barrier).argmin()]))

    def bound(self) -> None:
        """Try each n of a doubling ladder, with durations of every useful scale."""
        domain = self.domain
        ledger = self.ledger
        n = domain.min_n
        while True:
            before = ledger.best_risk
            hazards = 2.0 ** np.arange(2, -math.log2(n) - 3, -1)
            durations = domain.life * hazards ** (1 / domain.clock.shape)
            rung = ledger.of(domain.lasting(n, durations))
            too_dear = cost_of_test(ledger.pricer.costs, 2 * n, inspections=1) + self.floor >= ledger.best_risk
            past_the_best = before < self.untested and ledger.best_risk == before
            hopeless = ledger.best_risk == math.inf and rung.failures.max() > 12 * domain.min_n + _SPARE_FAILURES
            if n == domain.max_n or too_dear or past_the_best or hopeless or rung.risk.min() == math.inf:
                return
            n = min(2 * n, domain.max_n)

    def approach(self, patience: float = 0) -> float:
        """The grids that are too coarse to show the ripples. Returns the step that follows theirs."""
        step = _FIRST_STEP
        while step > math.sqrt(2) * self._ripple_step():
            self._spread(step, patience)
            step /= 2
        return step

    def grid(self) -> None:
        step = self.approach(_OTHER_GRIDS if self.ledger.pricer.jumps else 0)
        patience = 1.0
        while True:
            self._spread(step, patience)
            before = self.ledger.best_risk
            self.refine()
            if self.ledger.best_risk < before - _FIND * self._stakes:
                continue
            if self.best().n.item() * step < 1:
                return
            step /= 2
            patience = _OTHER_GRIDS

    def _ripple_step(self) -> float:
        """The step that shows the ripples at the best plan, in the log of hazard time."""
        best = self.best()
        hazard = (self.domain.duration(best) / self.domain.life) ** self.domain.clock.shape
        failures = np.maximum(self.ledger.of(best).failures, -best.n * np.expm1(-hazard))
        return 1 / (_STEPS_A_RIPPLE * (failures.item() + 2))

    def _spread(self, step: float, patience: float) -> None:
        """Price the neighbours of the cheapest plans, until this share of the patience has passed without a gain."""
        ledger = self.ledger
        done = np.empty(0, np.int64)
        record = math.inf
        while True:
            scores = self._scores()
            least = self._scores(self.barrier).min()
            has_gained = least < record - _GAIN * (least - self.floor)
            if has_gained:
                record = least
                last_plan = len(ledger) + patience * self._patience
                last_work = ledger.spent + patience * _PATIENT_WORK * math.sqrt(self._patience / max(_PATIENCE, 1))
            elif record == math.inf or len(ledger) >= last_plan or ledger.spent >= last_work:
                return
            scores[done] = math.inf
            count = 1 + min(len(done) // 3, int(patience * self._patience) // 20)  # batches keep the threads busy
            chosen = scores.argsort(kind="stable")[:count]
            chosen = chosen[scores[chosen] < math.inf]
            if not len(chosen):
                return
            done = np.append(done, chosen)
            neighbours = self._neighbours(ledger.entries.points.take(chosen), step)
            if not self._uses_timing and not has_gained:
                # Inspections then serve only to end a test in which all have failed, so the best plan alone tries them.
                neighbours = neighbours.take(neighbours.k == self.best().k)
            ledger.places(neighbours)

    def _neighbours(self, points: Points, step: float) -> Points:
        """A step either way in the duration; in n, at the same duration or exposure; in k, at that or the same h."""
        domain = self.domain
        shape = domain.clock.shape
        stretch = step / shape

        def on_grid(duration: Floats) -> Floats:
            return np.asarray(domain.life * np.exp(np.rint(np.log(duration / domain.life) / stretch) * stretch))

        n, k, _ = points
        own = domain.duration(points)
        duration = on_grid(own)
        least_change = (domain.h_step or 0.0) * domain.pattern[k]
        shorter = np.maximum(np.minimum(duration * math.exp(-stretch), own - least_change), duration / 4)
        longer = np.maximum(duration * math.exp(stretch), own + least_change)
        moves = [(n, k, duration), (n, k, shorter), (n, k, longer)]
        for other in _either_side(n, step):
            moves += [(other, k, duration), (other, k, on_grid(own * (n / other) ** (1 / shape)))]
        # With no limit on the duration, fewer inspections would only be made up again.
        is_longest = self._more_never_hurt and domain.max_duration == math.inf and (k == domain.most_k).all()
        for other in () if is_longest else _either_side(k, step):
            other = np.minimum(other, domain.most_k)
            at_same_h = domain.pattern[other] / domain.pattern[k]
            moves += [(n, other, on_grid(own * at_same_h**part)) for part in (0, 0.5, 1)]
        return self._lengthened(domain.nearest(*map(np.concatenate, zip(*moves, strict=True))))

    def _lengthened(self, points: Points) -> Points:
        """A test that may stop early loses nothing by every inspection that fits, so no shorter one is priced."""
        if not self._more_never_hurt:
            return points
        longest = points._replace(k=np.maximum(points.k, self.domain.fitting_k(points.h)))
        affordable = self.ledger.work(longest) <= self.ledger.most_work
        return points._replace(k=np.where(affordable, longest.k, points.k))

    def refine(self) -> None:
        """Split intervals of h for as long as one may hold a plan better than the best."""
        widest = _STEPS_A_RIPPLE * self._ripple_step() / self.domain.clock.shape
        ledger = self.ledger
        record = math.inf
        known = 0
        last_work = ledger.spent + _REFINING_WORK
        while known < len(ledger) and ledger.spent < last_work:
            known = len(ledger)
            ledger.places(self._promising(widest))
            if ledger.best_risk < record - _GAIN * self._stakes:
                record = ledger.best_risk
                last_work = ledger.spent + _REFINING_WORK

    def _promising(self, widest: float) -> Points:
        """The middle of each interval of log h, up to the `widest`, that may hold a plan better than the best."""
        scores = self._scores()
        places = np.flatnonzero(scores < math.inf)
        points = self.ledger.entries.points.take(places)
        places = places[np.lexsort((points.h, points.k, points.n))]
        entries = self.ledger.entries.take(places)
        n, k, h = entries.points
        widths = np.diff(np.log(h))
        is_interval = (n[1:] == n[:-1]) & (k[1:] == k[:-1]) & (widths > 0)
        promise = _promise(scores[places], widths, is_interval)
        on_edge = np.minimum(entries.miss[1:], entries.miss[:-1]) < _MISS_SLOPE * widths * self.domain.clock.shape
        promise[on_edge] = np.minimum(promise, np.minimum(entries.risk[1:], entries.risk[:-1]))[on_edge]
        is_slow = self._more_never_hurt and self.ledger.work(self.best()).item() > _SLOW_WORK
        settled = _GAIN if is_slow else _SETTLED
        target = self.ledger.best_risk - settled * self._stakes
        if target == math.inf:  # any plan that meets the limits would do, but one that only nearly does would not
            target = entries.risk.max(initial=0.0)
        middle = self.domain.on_step(np.sqrt(h[1:]) * np.sqrt(h[:-1]))
        has_room = (middle > h[:-1] * (1 + 1e-9)) & (middle < h[1:] * (1 - 1e-9))
        split = np.flatnonzero(is_interval & has_room & (widths < widest) & (promise < target))
        split = split[promise[split].argsort(kind="stable")][:_MOST_SPLITS]
        return Points(n[split], k[split], middle[split])


def _promise(scores: Floats, widths: Floats, is_interval: Flags) -> Floats:
    """For each interval, how low the risk gets from either end, at the slope of the interval before or after it.

    The risk slopes alike on both sides of a jump, so this finds the foot of one too.
    """
    slopes = np.where(is_interval, np.diff(scores) / np.where(is_interval, widths, 1), 0)
    beside = np.array([np.append(0, slopes[:-1]), np.append(slopes[1:], 0)])
    from_start = scores[:-1] + widths * beside.min(axis=0, initial=0)
    from_end = scores[1:] - widths * beside.max(axis=0, initial=0)
    return np.asarray(np.minimum(from_start, from_end))


def _either_side(counts: Ints, step: float) -> tuple[Ints, Ints]:
    """The next whole numbers below and above on a geometric grid, and at least 1."""
    place = np.rint(np.log(counts) / step)
    below = np.minimum(np.rint(np.exp((place - 1) * step)).astype(np.int64), counts - 1)
    above = np.maximum(np.rint(np.exp((place + 1) * step)).astype(np.int64), counts + 1)
    return np.maximum(below, 1), above
