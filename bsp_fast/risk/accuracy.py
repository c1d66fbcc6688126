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
_MOST_PASSES = 16
_STEEPEST_GROWTH = 0.9
_SAFETY = 1.5  # a pass aims this far below its target, since one that just misses must be done again
_NEAR_ENOUGH = 3  # times the error that could be afforded


class Accuracy(NamedTuple):
    """An error, relative to the risk, of at most `wanted`; or up to `loosest` if that takes more than `patience`."""

    wanted: float
    loosest: float
    patience: float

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
        return float(now.work * min(now.error / error, 1e30) ** (self.growth / self.order))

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
        target = accuracy.wanted
        if trend.work_for(now, target) > accuracy.patience and accuracy.loosest > target:
            if now.error <= accuracy.loosest < math.inf and now.work >= _PILOT_WORK:
                break  # a somewhat smaller error is not worth the wait
            affordable = trend.error_for(now, accuracy.patience / _NEAR_ENOUGH)
            if now.error <= min(_NEAR_ENOUGH * affordable, accuracy.loosest):
                break
            target = min(max(affordable, target), accuracy.loosest)
        next_work = max(_MOST_GROWTH * now.work, _SMALL_WORK)
        if trend.work_for(now, target) > MOST_WORK:
            if now.work >= _PILOT_WORK:
                break
            next_work = min(next_work, 3 * _PILOT_WORK)
        step = min(
            (_SAFETY * now.error / target) ** (1 / trend.order),
            (next_work / now.work) ** (1 / trend.growth),
            _LONGEST_STEP,
        )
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
            trend = Trend(
                order=min(max(math.log(before.error / now.error, step), _least_order(now)), 1.0),
                growth=min(max(math.log(now.work / before.work, step), 0.15), _STEEPEST_GROWTH),
            )
    return best


def _least_order(now: Attempt[T]) -> float:
    """In a short pass an error that hardly fell is a step of a staircase; in a long one it is a plateau."""
    return 0.3 if now.work < _PILOT_WORK else 0.1
