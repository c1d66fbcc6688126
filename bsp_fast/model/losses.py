"""What accepting a lot costs, given its true failure rates."""

import itertools
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from . import checks
from .arrays import Floats
from .clock import Clock
from .errors import InputError, TooLargeError
from .values import Value

_MOST_SIGNED = 14  # rows with a negative entry; the test for a negative loss looks at every subset of them
_ROUNDING = 1e-12  # of an eigenvalue of a matrix with 1 on its diagonal
_LARGEST_LOT = 10**15  # a float still holds every whole number up to it


class Loss(Value):
    """Base of the losses: constant + f1(ν) × linear·p + f2(ν) × p·Q·p, for a total rate ν and cause shares p.

    f1 and f2 must be smooth, not negative and never falling. The methods are for the package's own use;
    docs/code-map.md tells how to add a loss.
    """

    constant: float
    per_cause_key: ClassVar[str]  # the argument with an entry for each cause
    is_polynomial: ClassVar[bool] = False  # whether (f1, f2) is (ν, ν²), which has closed forms under a gamma prior
    follows_shape: ClassVar[bool] = False  # whether it means the same for any Weibull shape; it then has no f2

    def growth(self) -> int:
        """The power of ν that bounds the loss at high rates."""
        return 0

    def features(self, rates: Floats, clock: Clock) -> tuple[Floats, Floats]:
        """f1 and f2 at each rate."""
        raise NotImplementedError

    def factors(self) -> tuple[Floats, Floats]:
        """`linear`, and the symmetric Q."""
        raise NotImplementedError

    def at(self, rates: Floats, shares: Floats, clock: Clock) -> Floats:
        """The loss of each lot, from its total rate and its row of shares."""
        f1, f2 = self.features(rates, clock)
        linear, quadratic = self.factors()
        return self.constant + f1 * (shares @ linear) + f2 * ((shares @ quadratic) * shares).sum(axis=1)

    def at_shapes(self, rates: Floats, shares: Floats, shapes: Floats) -> Floats:
        """The same for lots that each have their own Weibull shape, if it `follows_shape`."""
        raise NotImplementedError


@dataclass(frozen=True)
class QuadraticLoss(Loss):
    """constant + Σ linear[j] ν_j + Σ_{i ≤ j} quadratic[i][j] ν_i ν_j, in the cause rates ν_j.

    `quadratic` is upper triangular. Coefficients may be negative as long as the loss never is.
    """

    constant: float
    linear: tuple[float, ...]
    quadratic: tuple[tuple[float, ...], ...]

    per_cause_key = "linear"
    is_polynomial = True

    def __post_init__(self) -> None:
        linear = checks.per_cause("linear", self.linear, checks.real)
        quadratic = checks.each("quadratic", self.quadratic, lambda name, row: checks.each(name, row, checks.real))
        if len(quadratic) != len(linear) or any(len(row) != len(linear) for row in quadratic):
            raise InputError(f"quadratic must be {len(linear)} rows of {len(linear)}, to match the length of linear")
        for j, i in itertools.combinations(range(len(linear)), 2):
            if quadratic[i][j]:
                raise InputError(
                    f"quadratic[{i}][{j}] is below the diagonal, which is ambiguous: "
                    f"put the whole coefficient of that product in quadratic[{j}][{i}], and 0 here"
                )
        self._set(constant=checks.non_negative("constant", self.constant), linear=linear, quadratic=quadratic)
        slopes, symmetric = self.factors()
        half = slopes[None] / 2
        if not _copositive(np.block([[np.array([[self.constant]]), half], [half.T, symmetric]])):
            raise InputError(
                "the loss goes negative at some failure rates: raise constant, or the negative entries of "
                "linear and quadratic"
            )

    def growth(self) -> int:
        if any(map(any, self.quadratic)):
            return 2
        return 1 if any(self.linear) else 0

    def features(self, rates: Floats, clock: Clock) -> tuple[Floats, Floats]:
        return rates, rates * rates

    def factors(self) -> tuple[Floats, Floats]:
        upper = np.array(self.quadratic)
        return np.array(self.linear), (upper + upper.T) / 2


@dataclass(frozen=True)
class WarrantyLoss(Loss):
    """Each of `lot_size` items that fails within `period` is claimed once, at its cause's entry in `claim_costs`.

    `constant` is paid for any accepted lot.
    """

    lot_size: int
    period: float
    claim_costs: tuple[float, ...]
    constant: float = 0.0

    per_cause_key = "claim_costs"
    follows_shape = True

    def __post_init__(self) -> None:
        self._set(
            lot_size=checks.whole("lot_size", self.lot_size, 1, _LARGEST_LOT),
            period=checks.positive("period", self.period),
            claim_costs=checks.per_cause("claim_costs", self.claim_costs, checks.non_negative),
            constant=checks.non_negative("constant", self.constant),
        )

    def features(self, rates: Floats, clock: Clock) -> tuple[Floats, Floats]:
        return -np.expm1(-clock.in_use("period", self.period) * rates), np.zeros_like(rates)

    def at_shapes(self, rates: Floats, shares: Floats, shapes: Floats) -> Floats:
        return np.asarray(self.constant - np.expm1(-rates * self.period**shapes) * (shares @ self.factors()[0]))

    def factors(self) -> tuple[Floats, Floats]:
        return float(self.lot_size) * np.array(self.claim_costs), np.zeros((len(self.claim_costs),) * 2)


def _copositive(matrix: Floats) -> bool:
    """Whether x·M·x ≥ 0 for all x ≥ 0.

    By Kaplan's criterion it fails exactly when a principal submatrix has a negative eigenvalue with a positive
    eigenvector. Scaling to a unit diagonal makes the tolerance independent of the units of time and money.
    """
    signed = np.flatnonzero((matrix < 0).any(axis=1))
    if not len(signed):
        return True
    matrix = matrix[np.ix_(signed, signed)]
    if (np.diag(matrix) <= 0).any():
        return False
    scale = np.sqrt(np.diag(matrix))
    matrix = matrix / scale / scale[:, None]
    if np.linalg.eigvalsh(matrix)[0] >= -_ROUNDING:
        return True
    if len(matrix) > _MOST_SIGNED:
        raise TooLargeError(
            f"linear and quadratic have negative entries for more than {_MOST_SIGNED - 1} causes, "
            "too many to confirm that the loss stays non-negative; merge some causes"
        )
    for size in range(2, len(matrix) + 1):
        subsets = np.array(list(itertools.combinations(range(len(matrix)), size)))
        values, vectors = np.linalg.eigh(matrix[subsets[:, :, None], subsets[:, None, :]])
        least_value = values.min(axis=1)
        its_vector = vectors[:, :, 0]  # they come by rising eigenvalue
        has_one_sign = (its_vector > 0).all(axis=1) | (its_vector < 0).all(axis=1)
        if ((least_value < -_ROUNDING) & has_one_sign).any():
            return False
    return True
