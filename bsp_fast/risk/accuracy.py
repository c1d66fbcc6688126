"""How closely a plan is priced where outcomes are merged, and the passes that get there."""

import math
from collections.abc import Callable
from typing import Generic, NamedTuple, TypeVar

from ..model import checks
from ..model.errors import Fault, InputError

T = TypeVar("T")

MOST_WORK = 3e11  # for one plan: a few minutes
_PILOT_WORK = 5e7  # a pass this long shows well enough what the next ones would take
_SMALL_WORK = 2e7  # a pass may always take this much
_MOST_GROWTH = 30  # of the work from one pass to the next, so that a wrong forecast costs little
_LONGEST_STEP = 1e4  # of the setting, for the same reason
_MOST_PASSES = 16  # in case the error stops falling
_LONGEST_PILOT = 3 * _PILOT_WORK  # a pass that only checks a forecast aims this high, so as not to fall short of one
_MOST_REDUCTION = 1e30  # of the error in a forecast, so that its power stays finite
# A trend that is fitted to two passes is kept within these, since either pass may be a fluke.
_STEEPEST_GROWTH = 0.9
_GENTLEST_GROWTH = 0.15
_LEAST_SHORT_ORDER = 0.3  # in a short pass, an error that hardly fell is a step of a staircase
_LEAST_LONG_ORDER = 0.1  # in a long one it is a plateau
_SAFETY = 1.5  # a pass aims this far below its target, since one that just misses must be done again
_NEAR_ENOUGH = 3  # times the error that could be afforded


class Accuracy(NamedTuple):
    """An error, relative to the risk, of at most `wanted`; or up to `loosest` if that takes more than `patience`."""

    wanted: float
    loosest: float
    patience: float

    @property
    def is_quick(self) -> bool:
        """Whether any error will do once the patience runs out, as for a runner-up or a plot."""
        return self.loosest == math.inf

    def scaled(self, share: float) -> "Accuracy":
        return Accuracy(self.wanted * share, self.loosest * share, self.patience)

    def within(self, patience: float) -> "Accuracy":
        """As near as this much work gets."""
        return Accuracy(self.wanted, math.inf, min(patience, self.patience))


DEFAULT = Accuracy(wanted=1e-9, loosest=1e-5, patience=4e10)
FOR_PLOTS = Accuracy(wanted=1e-5, loosest=math.inf, patience=5e7)


def accuracy_of(tolerance: float | None) -> Accuracy:
    if tolerance is None:
        return DEFAULT
    tolerance = checks.non_negative("tolerance", tolerance)
    if tolerance >= 1:
        raise InputError(Fault("tolerance"), f" is a share of the risk, such as 1e-6, so it cannot be {tolerance:g}")
    return Accuracy(wanted=tolerance, loosest=tolerance, patience=MOST_WORK)


class Attempt(NamedTuple, Generic[T]):
    result: T
    error: float
    work: float
    cut_short: bool = False  # its error is then true, but says nothing of its setting


class Trend(NamedTuple):
    """As a setting is divided by x, the error falls by x^order and the work grows by x^growth."""

    order: float
    growth: float

    def work_for(self, now: Attempt[T], error: float) -> float:
        return float(now.work * min(now.error / error, _MOST_REDUCTION) ** (self.growth / self.order))

    def error_for(self, now: Attempt[T], work: float) -> float:
        return float(now.error * (now.work / work) ** (self.order / self.growth))


def refined(
    attempt: Callable[[float, float], Attempt[T]], accuracy: Accuracy, setting: float, trend: Trend
) -> Attempt[T]:
    """Call `attempt(setting, expected work)` with ever smaller settings, until its error is small enough.

    Each pass forecasts the next, so one that is out of reach is given up early. The caller checks the error.
    """
    now = best = attempt(setting, 0.0)
    for _ in range(_MOST_PASSES):
        if best.error <= accuracy.wanted or now.cut_short:
            break
        target = _next_target(now, accuracy, trend)
        if target is None:
            break
        step = _next_step(now, target, trend)
        if step is None:
            break
        setting /= step
        before = now
        now = attempt(setting, before.work * step**trend.growth)
        if now.error <= best.error:
            best = now
        if now.cut_short and trend.growth < _STEEPEST_GROWTH:  # take a shorter step instead
            setting *= step
            now = before
            trend = trend._replace(growth=_STEEPEST_GROWTH)
        elif now.error > 0 and step > _SAFETY**2:
            trend = _fitted_trend(before, now, step)
    return best


def _next_target(now: Attempt[T], accuracy: Accuracy, trend: Trend) -> float | None:
    """The error for the next pass to aim at, or None if a smaller one is not worth the wait."""
    if trend.work_for(now, accuracy.wanted) <= accuracy.patience or accuracy.loosest <= accuracy.wanted:
        return accuracy.wanted
    if not accuracy.is_quick and now.error <= accuracy.loosest and now.work >= _PILOT_WORK:
        return None
    affordable = trend.error_for(now, accuracy.patience / _NEAR_ENOUGH)
    if now.error <= min(_NEAR_ENOUGH * affordable, accuracy.loosest):
        return None
    return min(max(affordable, accuracy.wanted), accuracy.loosest)


def _next_step(now: Attempt[T], target: float, trend: Trend) -> float | None:
    """What to divide the setting by, or None if a pass long enough to trust shows the target to be out of reach."""
    next_work = max(_MOST_GROWTH * now.work, _SMALL_WORK)
    if trend.work_for(now, target) > MOST_WORK:
        if now.work >= _PILOT_WORK:
            return None
        next_work = min(next_work, _LONGEST_PILOT)
    to_target = (_SAFETY * now.error / target) ** (1 / trend.order)
    to_next_work = (next_work / now.work) ** (1 / trend.growth)
    return min(to_target, to_next_work, _LONGEST_STEP)


def _fitted_trend(before: Attempt[T], now: Attempt[T], step: float) -> Trend:
    least_order = _LEAST_SHORT_ORDER if now.work < _PILOT_WORK else _LEAST_LONG_ORDER
    order = math.log(before.error / now.error, step)
    growth = math.log(now.work / before.work, step)
    return Trend(order=min(max(order, least_order), 1.0), growth=min(max(growth, _GENTLEST_GROWTH), _STEEPEST_GROWTH))
