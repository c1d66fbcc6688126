"""The plans of a search space, as points (n, k, h): the m-th inspection is at h times the m-th entry of a pattern."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..kernels.types import Plans
from ..model.arrays import Flags, Floats, Ints, Numbers
from ..model.checks import MAX_INSPECTIONS
from ..model.clock import Clock
from ..model.errors import Fault, InputError, Instead, UnmetLimitsError
from ..model.imports import scipy
from ..model.plan import SAME_TIME, Plan
from ..model.rules import Rule
from ..model.space import SearchSpace
from ..risk.belief import Belief
from ..risk.demands import Demands
from ..risk.schedules import Size, widths_of
from .points import Points

DEFAULT_MAX_N = 10_000
DEFAULT_MAX_K = 100
DEFAULT_SEQUENTIAL_MAX_K = 20
DIGITS = 6  # of a continuous h, so that the plan that is printed is the plan that was priced
# The intervals searched, in lifetimes of a lot on the verge of rejection. Others tell next to nothing about the rate.
_SHORTEST = 1e-14
_LONGEST = 1e9
_MOST_TIME = 1e95  # for any unit, h and its inverse stay within the times that a plan may have
_MOST_LIFE = 1e87  # and a life leaves room within that for a range of h
_JUST_OVER = 1 + 10 * SAME_TIME  # a duration that is at its limit but for rounding still fits
_JUST_OVER_LIMIT = 1 + 1e-9  # so that rounding never rules out an n that meets a risk limit exactly
_FIRST_K = np.array([1, 3])  # the ladder tries one inspection, and a few; the grid finds the rest
_FIRST_TRIES = (100, 1000)  # the fewest items are usually few, and looking at each n is slow
_LIKELY_DEPTH = 12.0  # the verge of rejection is looked for among rates with a weight above e^-12


@dataclass(frozen=True)
class Domain:
    """A `SearchSpace` with its defaults filled in, less the plan of no test.

    The pattern is m^power: 1 for even spacing on the clock, and 1/β for even spacing in t^β. Or it is the lab's
    `times`, and h is 1. `life` is how long a lot on the verge of rejection lasts on test. Every step of the search is
    relative to it, so the unit plays no part.
    """

    min_n: int
    max_n: int
    max_k: int
    max_duration: float
    h_step: float | None
    clock: Clock
    power: float
    life: float
    times: tuple[float, ...] | None = None

    @classmethod
    def of(cls, belief: Belief, rule: Rule, space: SearchSpace, method: str) -> "Domain":
        clock = belief.clock
        power = 1 / clock.shape if method == "lattice" and not space.times else 1.0
        if power != 1 and space.h_step:
            raise InputError(
                Fault("h_step"),
                f" cannot be kept by inspections evenly spaced in t^{clock.shape:g}, which the lattice needs; "
                "drop h_step, or use ",
                Instead("method", "auto"),
            )
        max_n = max(DEFAULT_MAX_N, space.min_n) if space.max_n is None else space.max_n
        fewest = (
            _fewest_items(Demands.of(space.risk_limits, clock), max_n) if space.risk_limits and not belief.shapes else 1
        )
        max_k = space.max_k or (DEFAULT_SEQUENTIAL_MAX_K if rule.stops_early else DEFAULT_MAX_K)
        if space.times:
            max_k = min(space.max_k or MAX_INSPECTIONS, len(space.times))
        return cls(
            min_n=max(space.min_n, fewest),
            max_n=max_n,
            max_k=max_k,
            max_duration=space.max_duration or math.inf,
            h_step=space.h_step,
            clock=clock,
            power=power,
            life=_life(belief),
            times=space.times,
        )

    @property
    def is_finite(self) -> bool:
        """Whether the inspection times are on a grid, so that a plan can be proved best."""
        return bool(self.h_step or self.times)

    @cached_property
    def pattern(self) -> Floats:
        """The time of the m-th inspection when h is 1, from m = 0."""
        if self.times:
            return np.array([0.0, *self.times[: self.max_k]])
        return np.arange(self.max_k + 1.0) ** self.power

    @cached_property
    def h_range(self) -> tuple[float, float]:
        if self.times:
            return 1.0, 1.0
        ends = self.life * np.array([_SHORTEST, _LONGEST]) ** (1 / self.clock.shape)
        shortest, longest = ends.clip(1 / _MOST_TIME, _MOST_TIME)
        if self.h_step:
            return self.h_step, max(longest, self.h_step)
        return min(shortest, self.max_duration / self.pattern[-1]), longest

    @cached_property
    def most_k(self) -> int:
        """`max_k`, or fewer if that many do not fit in the duration."""
        return int(self.fitting_k(self.h_range[0]))

    def fitting_k(self, h: Numbers) -> Ints:
        return np.asarray(self.pattern.searchsorted(self.max_duration / h * _JUST_OVER, side="right") - 1)

    def longest_h(self, k: Ints | int) -> Floats:
        h = np.minimum(self.max_duration / self.pattern[k], self.h_range[1])
        if self.times:
            return np.asarray(np.floor(h * _JUST_OVER))
        return np.floor(h * (1 + SAME_TIME) / self.h_step) * self.h_step if self.h_step else h

    def duration(self, points: Points) -> Floats:
        return points.h * self.pattern[points.k]

    def size(self, points: Points) -> Size:
        return Size(points.n, points.k, self.clock.on_test(self.duration(points)))

    def on_step(self, h: Floats) -> Floats:
        """The nearest multiple of `h_step`, or number of DIGITS digits."""
        unit = self.h_step or 10.0 ** (np.floor(np.log10(h)) + 1 - DIGITS)
        return np.rint(h / unit) * unit

    def nearest(self, n: Numbers, k: Numbers, duration: Numbers) -> Points:
        """The points of the domain that are nearest these, which are broadcast together."""
        n, k, duration = (values.ravel() for values in np.broadcast_arrays(n, k, duration))
        items = np.rint(n).clip(self.min_n, self.max_n).astype(np.int64)
        inspections = np.rint(k).clip(1, self.most_k).astype(np.int64)
        h = self.on_step(duration / self.pattern[inspections])
        return Points(items, inspections, h.clip(self.h_range[0], self.longest_h(inspections)))

    def lasting(self, n: int, durations: Floats) -> Points:
        """A few plans of about each duration."""
        if self.times:
            return self.nearest(n, self.pattern.searchsorted(durations), durations)
        return self.nearest(n, _FIRST_K[:, None], durations)

    def points(self, plans: list[Plan]) -> Points:
        """Of plans that follow the pattern, leaving out those with too few items."""
        tests = [plan for plan in plans if plan.n >= self.min_n]
        return Points(
            n=np.array([plan.n for plan in tests], np.int64),
            k=np.array([plan.k for plan in tests], np.int64),
            h=np.array([plan.times[0] / self.pattern[1] for plan in tests], float),
        )

    def holds(self, points: Points) -> Flags:
        n, k, h = points
        duration = h * self.pattern[np.minimum(k, self.max_k)]
        sizes = (self.min_n <= n) & (n <= self.max_n) & (k <= self.max_k)
        return np.asarray(sizes & (h >= (self.h_step or 0.0)) & (duration <= self.max_duration * (1 + 2 * SAME_TIME)))

    def batch(self, points: Points) -> Plans:
        times = self.pattern[1 : points.k.max() + 1]
        hazard = self.clock.on_test(points.h)[:, None] * widths_of(times**self.clock.shape)
        return Plans(points.n, points.k, points.h[:, None] * widths_of(times), hazard)

    def plans(self, points: Points) -> list[Plan]:
        if self.times:
            return [Plan(int(n), self.times[:k]) for n, k, _ in zip(*points, strict=True)]
        return [self.plan_at(int(n), h * self.pattern[1 : k + 1]) for n, k, h in zip(*points, strict=True)]

    def plan_at(self, n: int, times: Floats) -> Plan:
        """Fifteen digits turn 3 × 0.3 into the 0.9 that was meant."""
        return Plan(n, tuple(min(float(f"{time:.15g}"), self.max_duration) for time in times))


def _fewest_items(demands: Demands, max_n: int) -> int:
    """No test of fewer items meets the limits: the most powerful one watches them all fail, and adds their lives."""
    if not (demands.has_producer and demands.has_consumer):
        return 1
    special = scipy("special")
    n = np.arange(1, max_n + 1)
    for part in np.split(n, _FIRST_TRIES):
        cut = special.gammainccinv(part, demands.consumer_risk) / demands.bad_rate
        enough = part[special.gammainc(part, cut * demands.good_rate) <= demands.producer_risk * _JUST_OVER_LIMIT]
        if len(enough):
            return int(enough[0])
    raise UnmetLimitsError(
        "no plan meets both ",
        Fault("risk_limits"),
        f" with at most {max_n:,} items, however long it runs; raise max_n, or allow larger risks or MTBFs further "
        "apart",
    )


def _life(belief: Belief) -> float:
    """1/ν on the test's clock, at the rate where accepting costs as much as rejecting, or else at the mean rate."""
    nodes = belief.nodes(0, 0.0, depth=_LIKELY_DEPTH)
    dear = belief.mean_loss(nodes) > belief.costs.reject
    crossings = np.flatnonzero(dear[1:] & ~dear[:-1])
    rate = np.median(nodes.rate[crossings + 1]) if len(crossings) else np.exp(nodes.log_weight) @ nodes.rate
    with np.errstate(over="ignore"):
        return float(belief.clock.time_on_test(1 / rate).clip(1 / _MOST_LIFE, _MOST_LIFE))
