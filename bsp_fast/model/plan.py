"""A life test as planned."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import cast

from . import checks
from .checks import MAX_INSPECTIONS
from .errors import Fault, InputError
from .values import Value, figure

SAME_TIME = 1e-12  # times this close, relative to their size, differ by rounding alone


def common_step(times: Sequence[float]) -> float | None:
    """The step h if the times are h, 2h, 3h, ..., and otherwise None."""
    even = all(abs(time - m * times[0]) <= SAME_TIME * time for m, time in enumerate(times, 1))
    return float(times[0]) if even and len(times) else None


def checked_times(given: object, may_be_empty: bool = False) -> tuple[float, ...]:
    times = checks.each("times", given, checks.positive, MAX_INSPECTIONS)
    if not times and not may_be_empty:
        raise InputError(Fault("times"), " needs at least one inspection when n is above 0")
    for earlier, later in itertools.pairwise(times):
        if later <= earlier:
            raise InputError(Fault("times"), f" must rise, but {figure(earlier)} is followed by {figure(later)}")
    return times


class _EqualTimes:
    """The times of `Plan.equal`, worked out when they are first read. Pricing the plan needs only h and k."""

    def __get__(self, plan: "Plan | None", kind: type) -> tuple[float, ...]:
        if plan is None or plan.h is None:
            return ()  # the field's default
        # Fifteen digits turn 3 × 0.3 into the 0.9 that was meant.
        times = (plan.h, *[float(f"{m * plan.h:.15g}") for m in range(2, plan.k + 1)])
        vars(plan).update(times=times)
        return times


@dataclass(frozen=True)
class Plan(Value):
    """Put `n` items on test and inspect them at `times`. `Plan(0, ())` is no test.

    Attributes
    ----------
    n : int
    times : tuple of float
        Rising times, counted from the start of the test.
    k : int
        The number of inspections.
    h : float or None
        The time between inspections, or None if it is not always the same.
    """

    n: int
    times: tuple[float, ...] = cast(tuple[float, ...], _EqualTimes())
    k: int = field(init=False, repr=False, compare=False)
    h: float | None = field(init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        n = checks.whole("n", self.n)
        times = checked_times(self.times, may_be_empty=n == 0)
        times = times if n else ()
        self._set(n=n, times=times, k=len(times), h=common_step(times))

    @classmethod
    def equal(cls, n: int, h: float, k: int) -> "Plan":
        """`n` items, inspected `k` times, `h` apart."""
        n = checks.whole("n", n)
        k = checks.whole("k", k, min(n, 1), MAX_INSPECTIONS)
        h = checks.positive("h", h) if n else checks.non_negative("h", h)
        if n == 0:
            return cls(0)
        plan = object.__new__(cls)  # valid by construction, and this is on the fast path
        vars(plan).update(n=n, k=k, h=h)
        return plan

    def __str__(self) -> str:
        if self.n == 0:
            return "no test"
        if self.h is not None:
            return f"n = {self.n}, h = {figure(self.h, 12)}, k = {self.k}"
        return f"n = {self.n}, times = {', '.join(figure(time, 12) for time in self.times)}"


def inspected_once(n: int, time: float) -> Plan:
    """A demonstration's plan. Its n comes from a formula and needs no array, so it may pass the usual limit."""
    plan = Plan(1, (time,))
    vars(plan).update(n=n)
    return plan
