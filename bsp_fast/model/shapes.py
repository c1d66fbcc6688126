"""A Weibull shape that is known only roughly."""

from dataclasses import dataclass

from .clock import checked_shape
from .errors import Fault, InputError
from .values import Value, figure


@dataclass(frozen=True)
class ShapeRange(Value):
    """For `Problem(weibull_shape=)`: the shape is uniform from `low` to `high`.

    Given the shape, the prior on the rate is the one that the stated range of MTBF, FIT or B10 implies.
    """

    low: float
    high: float

    def __post_init__(self) -> None:
        self._set(low=checked_shape(self.low, "low"), high=checked_shape(self.high, "high"))
        if self.high <= self.low:
            raise InputError(
                Fault("high"),
                f" must be above low, but the range of shapes is {self}; a known shape is given as a number",
            )

    def __str__(self) -> str:
        return f"{figure(self.low)} to {figure(self.high)}"
