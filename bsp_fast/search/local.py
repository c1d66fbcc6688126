"""Finding cheap plans: a coarse ladder, a pattern search, a flood over the many local minima, and a zoom in h."""

import heapq
import itertools
import math

import numpy as np

from ..kernels.types import RATE, SEQUENTIAL
from ..model.arrays import Floats
from .domain import H, K, N
from .ledger import DECISION, FAILED, MISS, RISK, SAME_RISK, Ledger

_MOVES = np.array(list(itertools.product((0, -1, 1), repeat=3)))  # in n, k and the duration; the first stays put
_FEW_MOVES = _MOVES[(np.abs(_MOVES).sum(axis=1) < 2) | (_MOVES[:, K] == 0) & (_MOVES[:, N] == -_MOVES[:, H])]
_DEAR_PLAN = 3e7  # work; a dearer plan gets fewer moves
_FLOOD_WORK = 1e10
_DIGITS = 6  # of a continuous h


def distinct_sizes(points: Floats) -> Floats:
    """The first point with each (n, k), in their order."""
    return points[np.sort(np.unique(points[:, N] * 10_000 + points[:, K], return_index=True)[1])]


class LocalSearch:
    """`untested` is the cost of deciding with no test, and `floor` that of deciding with perfect knowledge."""

    def __init__(self, ledger: Ledger, untested: float, floor: float) -> None:
        self.ledger, self.domain, self.untested, self.floor = ledger, ledger.domain, untested, floor
        costs = ledger.pricer.problem.costs
        pricer = ledger.pricer
        # Risk limits and a fixed threshold make the risk jump with h, and each (n, k) has its best h at a jump.
        jumps = pricer.limits or (pricer.rule._statistic == RATE and pricer.cut is not None)
        self._effort = 1 if not (jumps and pricer.exact) else 2 if pricer.rule._statistic == SEQUENTIAL else 6
        self.barrier = 1e9 * (untested + costs.inspection + costs.item * self.domain.max_n) + 1e-100

    @property
    def penalty(self) -> float:
        """For missing the risk limits. Once they are met, it is mild enough to show cheap plans that nearly do."""
        return min(self.barrier, 2 * max(self.ledger.best_risk - self.floor, 1e-100))

    def best(self) -> Floats:
        points, rows = self.ledger.priced()
        return np.asarray(points[np.argmin(rows[:, RISK] + self.barrier * rows[:, MISS])])

    def approach(self, starts: Floats) -> None:
        """Reach the neighbourhood of the best plan, from the ladder and from `starts`."""
        starts, most_work = np.concatenate([self._ladder(), self.domain.snap(starts)]), self.ledger.most_work
        if self.ledger.best_risk == math.inf:  # no large test meets the risk limits; a small one still may, by luck
            self.ledger.most_work = min(most_work, max(_DEAR_PLAN, self.ledger.pricer.work(self.domain.min_n, 3)))
        self.descend(starts[self.ledger.work(starts) <= self.ledger.most_work], math.log(2), self.barrier)
        for _ in range(3):
            best, risk = self.best(), self.ledger.best_risk
            self.ledger.rows(self._leaps(best))
            if self.ledger.best_risk >= risk * (1 - SAME_RISK):
                break
            self.descend(self.best()[None], 0.2, self.barrier)
        if self._effort > 1:
            self._scatter()
        if self.ledger.best_risk < math.inf:
            self.ledger.most_work = most_work

    def _scatter(self) -> None:
        """Where the risk jumps, far-off basins may be better: descend from the best of a wide, seeded sample too."""
        best, rng = self.best(), np.random.default_rng(0)
        count = int(np.clip(_FLOOD_WORK / 8 / self.ledger.work(best), 20, 500 * self._effort))
        n, k, duration = np.exp(rng.standard_normal((3, count)) * [[0.35], [0.9], [0.6 / self.domain.shape]])
        k = np.where(np.arange(count) % 4, k * best[K], 1)
        points = self._point(n * best[N], k, duration * self.domain.duration(best))
        leaders = points[np.argsort(self.ledger.scores(points, self.penalty), kind="stable")[: count // 400 + 1]]
        self.descend(np.concatenate([leaders, [best]]), 0.2, self.penalty)

    def _point(self, n: Floats, k: Floats, duration: Floats) -> Floats:
        """The nearest point of the domain, with fewer inspections if it would be too large to price."""
        n, k = np.broadcast_arrays(
            np.round(n).clip(self.domain.min_n, self.domain.max_n), np.round(k).clip(1, self.domain.most_k)
        )
        while (large := (self.ledger.pricer.work(n, k) > self.ledger.most_work) & (k > 1)).any():
            k = np.where(large, np.floor(0.9 * k), k)
        return self.domain.snap(np.stack(np.broadcast_arrays(n, k, duration / k**self.domain.power), axis=-1))

    def _ladder(self) -> Floats:
        """Double n until a test tells much of what there is to know, or costs more than it could save."""
        domain, ledger, costs = self.domain, self.ledger, self.ledger.pricer.problem.costs
        n, starts = domain.min_n, np.empty((0, 3))
        while True:
            hazards = 2.0 ** np.arange(2, -math.log2(n) - 3, -1)
            durations = domain.life * hazards ** (1 / domain.shape)
            points = self._point(np.array(n), np.array([[1], [3]]), durations).reshape(-1, 3)
            rows, best = ledger.rows(points), np.argmin(ledger.scores(points, self.barrier))
            if rows[best, RISK] == math.inf:
                break
            telling = (rows[:, DECISION] < self.untested - 0.3 * (self.untested - self.floor)) & (rows[:, MISS] == 0)
            starts = points[np.argmin(np.where(telling, rows[:, RISK], math.inf)) if telling.any() else best][None]
            least = costs._of_test(2 * n, 0, 0, 1) + self.floor
            if telling.any() or n >= domain.max_n or least >= ledger.best_risk * (1 - 1e-9):
                break
            if ledger.best_risk == math.inf and rows[:, FAILED].max() > 12 * domain.min_n + 300:
                break  # far more failures than the risk limits need, so it is the rule that cannot meet them
            n = min(2 * n, domain.max_n)
        return np.concatenate([starts, self.best()[None]])

    def _leaps(self, point: Floats) -> Floats:
        """Far along the two valleys that are nearly flat when items or inspections are nearly free."""
        costs, duration = self.ledger.pricer.problem.costs, self.domain.duration(point)
        room, factors = self.ledger.best_risk - self.floor, 4.0 ** np.arange(1, 9)
        if self.ledger.best_risk == math.inf:
            room = 0.0
        n = np.minimum(point[N] * factors, self.domain.max_n)
        n, k = n[n * (costs.item - costs.salvage) < room / 2], point[K] * factors
        k = k[np.minimum(k, self.domain.most_k) * costs.inspection < room / 2]
        shorter = duration * (point[N] / n) ** (1 / self.domain.shape)
        return np.concatenate([self._point(n, point[K], shorter), self._point(point[N], k, duration), [point]])

    def wiggle(self, points: Floats) -> Floats:
        """A quarter of the distance between local minima, in log t^β: a step of the rule's limit by one failure."""
        failures = self.ledger.rows(points)[..., FAILED]
        hazard = (self.domain.duration(points) / self.domain.life) ** self.domain.shape
        return np.asarray(0.25 / (np.maximum(failures, -points[..., N] * np.expm1(-hazard)) + 2))

    def descend(self, starts: Floats, step: float, penalty: float, finest: float = math.inf) -> None:
        """Pattern search in the logs of n, k and the duration, from each start at once."""
        points = np.unique(starts, axis=0)
        steps, longest = np.full(len(points), step), step
        for _ in range(200):
            if not len(points):
                break
            dear = self.ledger.work(points).max() > _DEAR_PLAN
            moves = _FEW_MOVES if dear else _MOVES
            worthwhile = 1e-6 * dear * (min(self.ledger.best_risk, self.untested) - self.floor)
            scaled = points[:, None, :H] * np.exp(steps[:, None, None] * moves[:, :H])
            sizes = points[:, None, :H] + moves[:, :H] * np.maximum(np.abs(scaled - points[:, None, :H]), 1)
            stretch = np.exp(steps[:, None] * moves[:, H] / self.domain.shape)
            trials = self._point(sizes[..., N], sizes[..., K], self.domain.duration(points)[:, None] * stretch)
            trials[:, 0] = points
            scores = self.ledger.scores(trials, penalty)
            scores[:, 0] -= np.maximum(1e-10 * scores[:, 0], worthwhile)
            chosen = scores.argmin(axis=1)
            points = trials[np.arange(len(points)), chosen]
            steps = np.where(chosen > 0, np.minimum(steps * 1.2, longest), steps / 2)
            going = steps > np.minimum(np.maximum(2 * self.wiggle(points), 0.004), finest)
            points, first = np.unique(points[going], axis=0, return_index=True)
            steps = steps[going][first]

    def flood(self) -> None:
        """Price the cells of a fine lattice around the best plan, always next to the cheapest so far."""
        domain, ledger, start, penalty = self.domain, self.ledger, self.best(), self.penalty
        wiggle = float(self.wiggle(start))
        if not ledger.pricer.exact:  # its error is far larger than the differences between nearby minima
            self.descend(start[None], 2 * wiggle, penalty, min(0.3 / start[N], 0.005))
            return
        stride, n_stride = start[H] * wiggle / domain.shape, max(round(start[N] * wiggle), 1)
        stride = max(round(stride / domain.h_step), 1) * domain.h_step if domain.h_step else stride
        count = min(min(180 + 20 * start[N], 500) * self._effort, _FLOOD_WORK / float(ledger.work(start)))
        if ledger.pricer.cut is None and start[N] > 30:  # finding each plan's best cut doubles its cost
            count /= 2
        end, last, record = len(ledger) + count, len(ledger) + 5 * count, ledger.best_risk
        frontier, seen = [(0.0, tuple(start.tolist()))], set[tuple[float, ...]]()
        while frontier and len(ledger) < end and len(seen) < 10 * count:
            taken = max(min(len(frontier) // 6, 24), 1)
            n, k, h = np.array([heapq.heappop(frontier)[1] for _ in range(taken)]).T
            cells = [(n, k, h + move * stride) for move in (-4, -1, 1, 4)]
            for move in (-1, 1):
                other_n, other_k = np.maximum(n + move * n_stride, 1), np.maximum(k + move, 1)
                cells += [(other_n, k, h * (n / other_n) ** (part / domain.shape)) for part in (0, 1)]
                cells += [(n, other_k, h * (k / other_k) ** (part * domain.power)) for part in (0, 0.5, 1)]
            points = np.array(cells).transpose(0, 2, 1).reshape(-1, 3)
            points[:, H] = start[H] + np.round((points[:, H] - start[H]) / stride) * stride
            points = domain.snap(points[points[:, H] > stride / 100])
            for score, key in zip(ledger.scores(points, penalty).tolist(), map(tuple, points.tolist()), strict=True):
                if key not in seen and score < math.inf:
                    seen.add(key)
                    heapq.heappush(frontier, (score, key))
            if ledger.best_risk - self.floor < (record - self.floor) * (1 - 1e-5):  # a find earns a longer look
                end, record = min(len(ledger) + count, last), ledger.best_risk
        if n_stride > 1 or (domain.h_step and stride > domain.h_step):
            minima = ledger.minima(penalty)[0][:40]
            exposure = np.round(np.log(minima[:, N] * domain.duration(minima) ** domain.shape) / (4 * wiggle))
            apart = minima[np.sort(np.unique(exposure, return_index=True)[1])[:4]]
            self.descend(
                apart, 2 * wiggle, self.barrier, min(0.3 / start[N], (domain.h_step or math.inf) / start[H] / 3)
            )

    def finalists(self) -> Floats:
        """The cheapest plans that meet the risk limits, with h zoomed in on and rounded for printing."""
        domain, ledger = self.domain, self.ledger
        points = ledger.priced()[0] if domain.h_step else self._rounded(self._zoomed())
        rows = ledger.rows(points)
        points, risks = points[rows[:, MISS] == 0], rows[rows[:, MISS] == 0, RISK]
        risks = np.maximum(risks, risks.min(initial=math.inf) * (1 + SAME_RISK))  # ties go to the smaller test
        return np.asarray(points[np.lexsort((points[:, H], points[:, K], points[:, N], risks))])

    def _zoomed(self) -> Floats:
        """Shrink a bracket around each promising minimum in h, for as long as it might yet be the best."""
        domain, ledger = self.domain, self.ledger
        count = int(np.clip(2e8 * self._effort**2 / ledger.work(self.best()), 6, 12 * self._effort))
        leaders = distinct_sizes(ledger.minima(self.penalty)[0])[: count // 4 * ledger.pricer.exact]
        scan = np.repeat(
            leaders[:, None], min(2 * count, 32), axis=1
        )  # minima can lie closer together than the flood's cells
        scan[..., H] *= np.exp(np.outer(self.wiggle(leaders) / domain.shape, np.linspace(-2.5, 2.5, scan.shape[1])))
        ledger.rows(domain.snap(scan))
        (soft, soft_gaps), (hard, hard_gaps) = ledger.minima(self.penalty), ledger.minima(self.barrier)
        rivals = distinct_sizes(np.column_stack([hard, hard_gaps]))[:6]  # the runners-up come from these
        points, first = np.unique(np.concatenate([soft[:count], rivals[:, :3]]), axis=0, return_index=True)
        reach = np.minimum(np.append(soft_gaps[:count], rivals[:, 3])[first], 2 * self.wiggle(points) / domain.shape)
        if ledger.work(self.best()) > _DEAR_PLAN:  # only the best is worth the time
            reach *= (points == self.best()).all(axis=1)
        going, offsets = np.arange(len(points)), np.array([0, -1, 1, -2, 2]) / 3
        while len(going):
            trials = np.repeat(points[going, None], len(offsets), axis=1)
            trials[..., H] *= np.exp(reach[going, None] * offsets)
            trials = domain.snap(trials)
            scores = ledger.scores(trials, self.barrier)
            points[going] = trials[np.arange(len(going)), scores.argmin(axis=1)]
            reach[going] /= 3
            rise, least = np.ptp(scores, axis=1), scores.min(axis=1)
            hopeful = (least - rise <= ledger.best_risk) & (rise > 1e-9 * (least - self.floor))
            going = going[hopeful & (reach[going] > 10.0**-_DIGITS)]
        return np.asarray(points)

    def _rounded(self, points: Floats) -> Floats:
        """Each point with h rounded down and up; one that fills the allowed duration is kept as it is."""
        rounded = []
        for n, k, h in points.tolist():
            unit = 10.0 ** (math.floor(math.log10(h)) + 1 - _DIGITS)
            rounded += [(n, k, float(f"{side(h / unit) * unit:.{_DIGITS}g}")) for side in (math.floor, math.ceil)]
        return self.domain.snap(np.array(rounded))
