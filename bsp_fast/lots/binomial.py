"""The test that passes a lot on at most c failures among n items: its chances, and the least n or hazard for a risk.

An item's hazard H is −log of its chance of surviving the test. Hazards and risks are decimals, so that a test which
meets its limit exactly, as 0.1² meets 0.01, is seen to. Callers work within `localcontext(PRECISE)`.
"""

import decimal
import math
from collections.abc import Callable
from decimal import Decimal

from ..model.imports import scipy

MOST_ITEMS = 10**12  # more than are made of anything, and still far inside the whole numbers of float64
MOST_FAILURES = 1_000_000  # a close call sums this many terms, which takes about a second
PRECISE = decimal.Context(prec=60, Emin=decimal.MIN_EMIN, Emax=decimal.MAX_EMAX)
_TIE = Decimal("1e-35")  # a risk this near its limit, relatively, differs from it by the decimals' rounding alone
_SHORT_SUM = 50  # up to this many terms are summed outright, which is quicker than loading SciPy
_CLOSE_CALL = Decimal("1e-11")  # SciPy's chances are good to about 1e-13; one this near a limit is summed in full
_SURE_TO_FAIL = Decimal(1000)  # at this hazard the chance of a survivor is already 0 as a float
LEAST_CHANCE = 1e-9  # a smaller confidence or producer's risk would make every trial a close call


def as_typed(number: float) -> Decimal:
    """The shortest decimal that gives this float: 0.1, and not 0.1000000000000000055."""
    return Decimal(repr(float(number)))


def pass_chance(n: int, c: int, hazard: Decimal, near: Decimal | None = None) -> Decimal:
    """P(at most c of n fail). It is summed in full if it comes close to `near`."""
    if c >= n:
        return Decimal(1)
    hazard = min(hazard, _SURE_TO_FAIL)
    if c < _SHORT_SUM:
        return _summed(n, c, hazard)
    special = scipy("special")
    fails = -math.expm1(-hazard)
    if fails < 0.5:
        chance = Decimal(float(special.betaincc(c + 1, n - c, fails)))
    else:
        chance = Decimal(float(special.betainc(n - c, c + 1, math.exp(-hazard))))
    if near is not None and abs(chance - near) <= _CLOSE_CALL * near:
        return _summed(n, c, hazard)
    return chance


def _summed(n: int, c: int, hazard: Decimal) -> Decimal:
    term = (-n * hazard).exp()
    odds = hazard.exp() - 1
    total = term
    for failures in range(c):
        term = term * odds * (n - failures) / (failures + 1)
        total += term
    return min(total, Decimal(1))


def protects_consumer(n: int, c: int, hazard: Decimal, risk: Decimal) -> bool:
    return pass_chance(n, c, hazard, near=risk) <= risk * (1 + _TIE)


def protects_producer(n: int, c: int, hazard: Decimal, risk: Decimal) -> bool:
    return 1 - pass_chance(n, c, hazard, near=1 - risk) <= risk * (1 + _TIE)


def least(holds: Callable[[int], bool], low: int, high: int, guess: int) -> int | None:
    """The least whole number from `low` to `high` that `holds`, given that all above it do. None if there is none.

    Steps double away from the guess until they pass the answer, and then halve.
    """
    below = low - 1
    above = high + 1
    trial = min(max(guess, low), high)
    step = 1
    while above - below > 1:
        if holds(trial):
            above = trial
            trial -= step
        else:
            below = trial
            trial += step
        step *= 2
        if not below < trial < above:
            trial = (below + above) // 2
    return above if above <= high else None


def least_items(c: int, hazard: Decimal, risk: Decimal, guess: int = 1) -> int | None:
    """The least n that passes a lot of this hazard with chance at most `risk`. None if it is above `MOST_ITEMS`."""
    return least(lambda n: protects_consumer(n, c, hazard, risk), c + 1, MOST_ITEMS, guess)


def least_failures(n: int, hazard: Decimal, risk: Decimal, low: int) -> int:
    """The least c, from `low`, that fails a lot of this hazard with chance at most `risk`."""
    found = least(lambda c: protects_producer(n, c, hazard, risk), low, n, low)
    return n if found is None else found


def hazard_limit(n: int, c: int, confidence: float) -> float:
    """The hazard at which more than c of n fail with chance `confidence`: Clopper and Pearson's upper limit."""
    if c >= n:
        return math.inf
    if c == 0:
        return -math.log1p(-confidence) / n
    special = scipy("special")
    fails = float(special.betaincinv(c + 1, n - c, confidence))
    if fails < 0.5:
        return -math.log1p(-fails)
    return -math.log(special.betainccinv(n - c, c + 1, confidence))


def items_floor(bad: Decimal, consumer_risk: Decimal, good: Decimal, producer_risk: Decimal) -> int | None:
    """No test of fewer items meets both risks. None if none of up to `MOST_ITEMS` does.

    The best test of n items tosses a coin at one count, to use up the consumer's risk (Neyman and Pearson). Unlike a
    plain count's, its producer's risk never rises with n, so it can be bisected.
    """
    fails = -math.expm1(-bad)

    def could_do(n: int) -> bool:
        c = least(lambda c: pass_chance(n, c, bad) > consumer_risk, 0, n, int(n * fails)) or 0
        bad_below = pass_chance(n, c - 1, bad) if c else Decimal(0)
        good_below = pass_chance(n, c - 1, good) if c else Decimal(0)
        coin = (consumer_risk - bad_below) / (pass_chance(n, c, bad) - bad_below)
        passes = good_below + coin * (pass_chance(n, c, good) - good_below)
        return 1 - passes <= producer_risk + _CLOSE_CALL

    return least(could_do, 1, MOST_ITEMS, 1)
