"""Plans as the batches of interval widths that kernels take."""

import numpy as np

from ..kernels.types import Floats, Ints, Plans
from ..model import lifetimes
from ..model.checks import InputError
from ..model.plan import Plan, common_step
from ..model.values import figure


def widths_of(times: Floats) -> Floats:
    widths = times.copy()
    widths[..., 1:] -= times[..., :-1]
    return widths


def hazard_widths(plan: Plan, shape: float) -> Floats:
    """The plan's interval widths in the time t^β. They are identical if they differ by rounding alone."""
    if shape == 1 and plan.h is not None:
        return np.array([plan.h] * plan.k)
    times = [lifetimes.hazard_time("an inspection time", time, shape) for time in plan.times]
    step = common_step(times)
    widths = widths_of(np.array(times, float)) if step is None else np.full(plan.k, step)
    if (widths <= 0).any():
        raise InputError("times has two inspections too close together to tell apart")
    return widths


def is_even(widths: Floats) -> bool:
    return len(set(widths.tolist())) <= 1


def evened(plan: Plan, shape: float) -> Plan:
    """The plan evenly spaced in t^β whose times these are, to the six digits that a person types; else the plan."""
    even = np.array(plan.times[:1]) * np.arange(1, plan.k + 1) ** (1 / shape)
    near = np.allclose(plan.times, even, 1e-5, 0) and not is_even(hazard_widths(plan, shape))
    return Plan(plan.n, tuple(even * (plan.times[-1] / even[-1]))) if near else plan


def even_spacing(shape: float, plan: Plan | None) -> str:
    """What `is_even` asks for, in words, with the nearest such times to the plan's."""
    wanted = "equal intervals" if shape == 1 else f"inspections evenly spaced in t^{shape:g}"
    if plan is None:
        return wanted
    if plan.k > 12:
        return f"{wanted}, at the times {figure(plan.times[-1])} × (m/{plan.k})^(1/{shape:g}) for m = 1 to {plan.k}"
    times = (plan.times[-1] * (m / plan.k) ** (1 / shape) for m in range(1, plan.k + 1))
    return f"{wanted}, such as the times {','.join(figure(time, 14) for time in times)}"


def batch_of(plan: Plan, shape: float) -> Plans:
    hazard = hazard_widths(plan, shape)[None]
    clock = hazard if shape == 1 else widths_of(np.array([plan.times], float))
    return Plans(np.array([plan.n]), np.array([plan.k]), clock, hazard)


def batch_of_times(n: int, times: Floats, shape: float) -> Plans:
    """Plans of n items, one for each row of times."""
    return Plans(np.full(len(times), n), np.full(len(times), times.shape[1]), widths_of(times), widths_of(times**shape))


def take(plans: Plans, which: Ints) -> Plans:
    k = plans.k[which]
    longest = k.max()
    return Plans(plans.n[which], k, plans.clock[which, :longest], plans.hazard[which, :longest])
