"""The evenly spaced plans of a search space, as points (n, k, h): the m-th inspection is at h × m^power."""

import math
from dataclasses import dataclass

import numpy as np

from ..kernels.types import SEQUENTIAL, Plans
from ..model.arrays import Flags, Floats
from ..model.errors import InputError
from ..model.imports import scipy
from ..model.plan import SAME_TIME, Plan
from ..model.problem import Problem
from ..model.rules import Rule
from ..model.space import RiskLimits, SearchSpace
from ..risk.schedules import widths_of

N, K, H = range(3)
DEFAULT_MAX_N, DEFAULT_MAX_K, DEFAULT_SEQUENTIAL_MAX_K = 10_000, 100, 20
_SHORTEST, _LONGEST = 1e-14, 1e9  # intervals searched, in lifetimes of a lot on the verge of rejection


@dataclass(frozen=True)
class Domain:
    """A `SearchSpace` with its defaults filled in, less the plan of no test.

    `power` is 1 for even spacing on the clock, and 1/β for even spacing in t^β. `life` is the typical life of a lot
    on the verge of rejection: every step of the search is relative to it, so the time unit plays no part.
    """

    min_n: int
    max_n: int
    max_k: int
    max_duration: float
    h_step: float | None
    shape: float
    power: float
    life: float

    @classmethod
    def of(cls, problem: Problem, rule: Rule, space: SearchSpace, method: str) -> "Domain":
        shape = problem.weibull_shape
        power = 1 / shape if method == "lattice" else 1.0
        if power != 1 and space.h_step:
            raise InputError(
                f"h_step cannot be kept by inspections evenly spaced in t^{shape:g}, which the lattice and "
                "SequentialRule need; drop h_step, or use BayesRule with method='auto'"
            )
        max_n = max(DEFAULT_MAX_N, space.min_n) if space.max_n is None else space.max_n
        max_k = space.max_k or (DEFAULT_SEQUENTIAL_MAX_K if rule._statistic == SEQUENTIAL else DEFAULT_MAX_K)
        duration = space.max_duration or math.inf
        min_n = max(space.min_n, _fewest_items(space.risk_limits, shape, max_n) if space.risk_limits else 1)
        return cls(min_n, max_n, max_k, duration, space.h_step, shape, power, _life(problem))

    @property
    def most_k(self) -> int:
        """`max_k`, or fewer if that many steps do not fit in the duration."""
        fitting = self.max_duration * (1 + SAME_TIME) / self.h_step if self.h_step else math.inf
        return int(min(self.max_k, fitting))

    @property
    def h_range(self) -> tuple[float, float]:
        """The first intervals that are searched. Shorter and longer ones tell next to nothing about the rate."""
        low, high = (min(max(self.life * end ** (1 / self.shape), 1e-95), 1e95) for end in (_SHORTEST, _LONGEST))
        return self.h_step or min(low, self.max_duration / self.max_k**self.power), max(high, self.h_step or 0.0)

    def duration(self, points: Floats) -> Floats:
        return np.asarray(points[..., H] * points[..., K] ** self.power)

    def longest_h(self, k: Floats) -> Floats:
        h = np.minimum(self.max_duration / k**self.power, self.h_range[1])
        return np.floor(h * (1 + SAME_TIME) / self.h_step) * self.h_step if self.h_step else h

    def on_step(self, h: Floats) -> Floats:
        return np.round(h / self.h_step) * self.h_step if self.h_step else h

    def snap(self, points: Floats) -> Floats:
        """The nearest points of the domain."""
        snapped = np.empty_like(points)
        snapped[..., N] = np.round(points[..., N]).clip(self.min_n, self.max_n)
        snapped[..., K] = k = np.round(points[..., K]).clip(1, self.most_k)
        snapped[..., H] = self.on_step(points[..., H]).clip(self.h_range[0], self.longest_h(k))
        return snapped

    def holds(self, points: Floats) -> Flags:
        n, k, h = points[..., N], points[..., K], points[..., H]
        sizes = (self.min_n <= n) & (n <= self.max_n) & (k <= self.max_k) & (h >= (self.h_step or 0.0))
        return np.asarray(sizes & (self.duration(points) <= self.max_duration * (1 + 2 * SAME_TIME)))

    def batch(self, points: Floats) -> Plans:
        n, k, h = points[:, N].astype(np.int64), points[:, K].astype(np.int64), points[:, H:]
        times = np.arange(1.0, k.max() + 1) ** self.power
        clock = h * widths_of(times)
        return Plans(n, k, clock, clock if self.shape == 1 else h**self.shape * widths_of(times**self.shape))

    def plan(self, point: Floats) -> Plan:
        n, k, h = int(point[N]), int(point[K]), float(point[H])
        return self.plan_at(n, h * np.arange(1, k + 1) ** self.power)

    def plan_at(self, n: int, times: Floats) -> Plan:
        """Fifteen digits turn 3 × 0.3 into the 0.9 that was meant."""
        return Plan(n, tuple(min(float(f"{time:.15g}"), self.max_duration) for time in times))


def _fewest_items(limits: RiskLimits, shape: float, max_n: int) -> int:
    """No test of fewer items meets the limits: the most powerful one watches them all fail, and adds their lives."""
    n = np.arange(1, max_n + 1)
    rejected = scipy("special").gammainc(
        n, scipy("special").gammainccinv(n, limits.consumer_risk) * (limits.bad_mtbf / limits.good_mtbf) ** shape
    )
    enough = n[rejected <= limits.producer_risk * (1 + 1e-9)]
    if not len(enough):
        raise InputError(
            f"no plan meets both risk_limits with at most {max_n:,} items, however long it runs; "
            "raise max_n, or allow larger risks or MTBFs further apart"
        )
    return int(enough[0])


def _life(problem: Problem) -> float:
    """On the clock: 1/ν at the rate where accepting costs as much as rejecting, or else at the prior's mean rate."""
    nodes = problem._nodes(0, 0.0, 12.0)
    dear = problem._mean_loss(nodes) > problem.costs.reject
    crossings = np.flatnonzero(dear[1:] & ~dear[:-1])
    rate = np.median(nodes.rate[crossings + 1]) if len(crossings) else np.exp(nodes.log_weight) @ nodes.rate
    return math.exp(min(max(-math.log(rate) / problem.weibull_shape, -200), 200))
