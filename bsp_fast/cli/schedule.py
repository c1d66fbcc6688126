"""The plan that the flags --n, --h, --k and --times give, beside the one in a saved plan."""

import math
from typing import NamedTuple

from ..model.errors import InputError
from ..model.plan import Plan
from ..model.values import figure

_TYPED = 1e-5  # a time typed to six digits is this near the one meant


class PlanFlags(NamedTuple):
    n: int | None
    h: float | None
    k: int | None
    times: list[float] | None

    def plan(self, saved: Plan | None) -> Plan:
        """Whatever the flags leave out comes from the saved plan."""
        n, h, k, times = self
        if n is None and saved is not None:
            n = saved.n
        if n is None:
            raise InputError("give the number of items with --n, or a plan saved with --save")
        if saved is not None and saved.n and times is None:
            if h is None and k is None:
                return Plan(n, saved.times)
            h = saved.h if h is None else h
            k = saved.k if k is None else k
        if times is not None and h is None and k is None:
            return Plan(n, tuple(times))
        if times is None and h is not None and k is not None:
            return Plan.equal(n, h, k)
        if n == 0:
            return Plan(0)
        raise InputError("give the inspections with both --h and --k, or with --times alone")

    def check_against(self, saved: Plan) -> None:
        """A saved plan's threshold is right for that plan alone, so flags that give another are refused."""
        if saved.n == 0:
            raise InputError("the saved plan is to decide without a test; for these counts, use the problem file")
        others = []
        if self.n not in (None, saved.n):
            others.append(f"--n {self.n}")
        if self.k not in (None, saved.k):
            others.append(f"--k {self.k}")
        if self.h is not None and not math.isclose(self.h, saved.h or 0.0, rel_tol=_TYPED):
            others.append(f"--h {figure(self.h)}")
        if self.times is not None and not _same_times(self.times, saved.times):
            others.append(f"--times {','.join(map(figure, self.times))}")
        if others:
            raise InputError(
                f"{' '.join(others)} is not the saved plan, {saved}, which the rule was chosen for; if the lab ran "
                "another test, decide with the problem file, or save that test with `bsp-fast evaluate --save`"
            )


def _same_times(typed: list[float], times: tuple[float, ...]) -> bool:
    pairs = zip(typed, times, strict=False)
    return len(typed) == len(times) and all(math.isclose(one, other, rel_tol=_TYPED) for one, other in pairs)
