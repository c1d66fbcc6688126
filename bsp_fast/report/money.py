"""Amounts of money: in full for the terminal, where figures are compared, and rounded for the page."""

import decimal
import math
from typing import NamedTuple

from ..model.results import Evaluation
from ..model.values import figure

_WHOLE_FROM = 1000  # beside an amount this large, cents are noise
_DIGITS = 4  # of a smaller one
_CENTS = 2  # decimals
_EVERYDAY = (1e-6, 1e15)  # outside this range an exponent is easier to read
_UPWARDS = decimal.Context(prec=2, rounding=decimal.ROUND_CEILING)  # a bound that is rounded down is no bound


def bound_of(error: float) -> str:
    return figure(float(_UPWARDS.create_decimal(repr(error))), 2)


class Money(NamedTuple):
    """Amounts that are read together have the same `decimals`. With None, nothing that matters is rounded away."""

    decimals: int | None = None

    @classmethod
    def near(cls, amount: float) -> "Money":
        """For amounts up to about this one."""
        if not _EVERYDAY[0] < amount < _EVERYDAY[1]:
            return cls()
        if amount >= _WHOLE_FROM:
            return cls(0)
        return cls(max(_CENTS, _DIGITS - 1 - math.floor(math.log10(amount))))

    def told(self, amount: float, digits: int = 7) -> str:
        if self.decimals is None or not abs(amount) < _EVERYDAY[1]:
            return figure(amount, digits)
        if amount and not round(amount, self.decimals):  # small is not nothing
            return figure(amount, 2)
        return f"{amount:z,.{self.decimals}f}"

    def sampled(self, amount: float, standard_error: float | None, digits: int = 7) -> str:
        """With its standard error, if it has one."""
        told = self.told(amount, digits)
        return told if standard_error is None else f"{told} ± {figure(standard_error, 2)} (standard error)"

    def risk(self, result: Evaluation) -> str:
        """With its error, if that is more than the rounding."""
        if result.standard_error is not None:
            return self.sampled(result.risk, result.standard_error, 8)
        risk = self.told(result.risk, 8)
        bound = result.error_bound or 0.0
        if self.decimals is not None:
            if bound < 10.0**-self.decimals / 2:
                return risk
            bound += abs(result.risk - round(result.risk, self.decimals))
        return f"{risk} ± {bound_of(bound)} (at most)" if bound else risk


IN_FULL = Money()
