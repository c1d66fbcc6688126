"""Plans as the batches of interval widths that kernels take."""

from typing import NamedTuple

import numpy as np

from ..kernels.types import Plans
from ..model.arrays import Flags, Floats, Ints, Numbers
from ..model.clock import Clock
from ..model.errors import Fault, InputError
from ..model.plan import Plan, common_step
from ..model.values import figure

_TYPED = 1e-5  # a time typed to six digits is this near the one meant, relatively
_LISTED_TIMES = 12  # a message gives a formula for more


class Size(NamedTuple):
    """What the work of pricing a plan depends on. `duration` is in hazard time."""

    n: Numbers
    k: Numbers
    duration: Numbers


def size_of(plans: Plans) -> Size:
    used = np.arange(plans.hazard.shape[1]) < plans.k[:, None]
    return Size(plans.n, plans.k, (plans.hazard * used).sum(axis=1))


def single_size(plans: Plans) -> Size:
    """`size_of` a batch of one plan, as plain numbers, which are quicker."""
    k = plans.k.item()
    return Size(plans.n.item(), k, sum(plans.hazard[0, :k].tolist()))


def widths_of(times: Floats) -> Floats:
    widths = times.copy()
    widths[..., 1:] -= times[..., :-1]
    return widths


def hazard_widths(plan: Plan, clock: Clock) -> Floats:
    """The plan's interval widths in hazard time. They are identical if they differ by rounding alone."""
    if clock.is_linear and plan.h is not None:
        return np.array([clock.checked_on_test("h", plan.h)] * plan.k)
    times = [clock.checked_on_test("an inspection time", time) for time in plan.times]
    step = common_step(times)
    widths = widths_of(np.array(times, float)) if step is None else np.full(plan.k, step)
    if (widths <= 0).any():
        raise InputError(Fault("times"), " has two inspections too close together to tell apart")
    return widths


def is_even(widths: Floats) -> bool:
    return len(set(widths.tolist())) <= 1


def evened(plan: Plan, clock: Clock) -> Plan:
    """The plan evenly spaced in hazard time whose times these are, as a person types them; or else the plan."""
    even = np.array(plan.times[:1]) * np.arange(1, plan.k + 1) ** (1 / clock.shape)
    if is_even(hazard_widths(plan, clock)) or not np.allclose(plan.times, even, _TYPED, 0):
        return plan
    return Plan(plan.n, tuple(even * (plan.times[-1] / even[-1])))


def even_spacing(clock: Clock, plan: Plan | None) -> str:
    """What `is_even` asks for, in words, with the nearest such times to the plan's."""
    shape = clock.shape
    wanted = "equal intervals" if clock.is_linear else f"inspections evenly spaced in t^{shape:g}"
    if plan is None:
        return wanted
    if plan.k > _LISTED_TIMES:
        return f"{wanted}, at the times {figure(plan.times[-1])} × (m/{plan.k})^(1/{shape:g}) for m = 1 to {plan.k}"
    times = (plan.times[-1] * (m / plan.k) ** (1 / shape) for m in range(1, plan.k + 1))
    return f"{wanted}, such as the times {','.join(figure(time, 14) for time in times)}"


def batch_of(plan: Plan, clock: Clock) -> Plans:
    widths = widths_of(np.array([plan.times], float)) if plan.h is None else np.array([[plan.h] * plan.k])
    return Plans(np.array([plan.n]), np.array([plan.k]), widths, hazard_widths(plan, clock)[None])


def batch_of_times(n: int, times: Floats, clock: Clock) -> Plans:
    """Plans of n items, one for each row of times."""
    count, k = times.shape
    return Plans(np.full(count, n), np.full(count, k), widths_of(times), widths_of(clock.on_test(times)))


def take(plans: Plans, which: Ints | Flags) -> Plans:
    k = plans.k[which]
    longest = k.max()
    return Plans(plans.n[which], k, plans.clock[which, :longest], plans.hazard[which, :longest])


def singly(plans: Plans) -> list[Plans]:
    """A batch for each plan."""
    return [take(plans, np.array([plan])) for plan in range(len(plans.n))]
