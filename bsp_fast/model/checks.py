"""Validation of single arguments. Every error names the argument and shows the value."""

import contextlib
import difflib
import reprlib
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Set
from numbers import Real
from types import UnionType
from typing import TypeVar

import numpy as np

from .arrays import Seed
from .errors import Fault, InputError, TooLargeError
from .values import printable

Checked = TypeVar("Checked")
# Beyond any real test, so that a slip is refused before it fills the memory.
MAX_CAUSES = 20
MAX_INSPECTIONS = 1_000
MAX_ITEMS = 10_000_000
LARGEST = 1e100  # beyond this, and below its reciprocal, products of inputs leave the range of float64


@contextlib.contextmanager
def within(place: object) -> Iterator[None]:
    """Put the place, such as a file or a row, before the message of any InputError."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"{printable(str(place))}: ", *error.parts) from None


def shown(value: object) -> str:
    """A short form of `value` that is safe to print."""
    return reprlib.repr(value.item() if isinstance(value, np.generic) else value)


def real(name: str, value: object) -> float:
    if type(value) is float or type(value) is int:
        number = value
    elif isinstance(value, Real) and not isinstance(value, bool):
        number = float(value)
    else:
        raise InputError(Fault(name), f" must be a number, not {shown(value)}")
    if not abs(number) <= LARGEST:
        raise InputError(Fault(name), f" must be finite and at most {LARGEST:g} in size, not {shown(value)}")
    return float(number)


def non_negative(name: str, value: object) -> float:
    number = real(name, value)
    if number < 0:
        raise InputError(Fault(name), f" must not be negative, but is {shown(value)}")
    return number


def positive(name: str, value: object) -> float:
    number = real(name, value)
    if number <= 0:
        raise InputError(Fault(name), f" must be above 0, but is {shown(value)}")
    if number < 1 / LARGEST:
        raise InputError(Fault(name), f" must be at least {1 / LARGEST:g}, but is {shown(value)}")
    return number


def fraction(name: str, value: object, *, ends: bool = False) -> float:
    """A number between 0 and 1; `ends` allows 0 and 1 themselves."""
    number = real(name, value)
    if not (0 < number < 1 or (ends and number in (0, 1))):
        raise InputError(Fault(name), f" must lie between 0 and 1 (write 90% as 0.9), but is {shown(value)}")
    return number


def whole(name: str, value: object, low: int = 0, high: int = MAX_ITEMS) -> int:
    if type(value) is int:
        number = value
    elif (given := real(name, value)).is_integer():
        number = int(given)
    else:
        raise InputError(Fault(name), f" must be a whole number, not {shown(value)}")
    if number < low:
        raise InputError(Fault(name), f" must be at least {low}, but is {shown(value)}")
    if number > high:
        raise TooLargeError(Fault(name), f" is {shown(value)}, above the limit of {high:,}; use a smaller {name}")
    return number


def items(name: str, values: object, longest: int) -> list[object]:
    """The entries of a list, tuple or array, refused unread if there are more than `longest`."""
    if isinstance(values, str | bytes | Mapping | Set) or not isinstance(values, Collection):
        raise InputError(Fault(name), f" must be a list, not {shown(values)}")
    if getattr(values, "ndim", 1) == 0:
        raise InputError(Fault(name), f" must be a list, not the single value {shown(values)}")
    if len(values) > longest:
        raise TooLargeError(
            Fault(name), f" has {len(values):,} entries, above the limit of {longest:,}; merge some of them"
        )
    return list(np.asarray(values) if hasattr(values, "__array__") else values)


def each(
    name: str, values: object, check: Callable[[str, object], Checked], longest: int = MAX_CAUSES
) -> tuple[Checked, ...]:
    """A tuple of the entries of `values`, each passed through `check(name[i], entry)`."""
    return tuple(check(f"{name}[{i}]", value) for i, value in enumerate(items(name, values, longest)))


def per_cause(name: str, values: object, check: Callable[[str, object], Checked]) -> tuple[Checked, ...]:
    checked = each(name, values, check)
    if not checked:
        raise InputError(Fault(name), " needs an entry for each cause, and at least one")
    return checked


def instance(name: str, value: object, kind: type | UnionType, wanted: str) -> None:
    if not isinstance(value, kind):
        raise InputError(Fault(name), f" must be {wanted}, not {shown(value)}")


def nearest(word: str, known: Iterable[str]) -> str:
    """A hint at the known word that `word` may be a slip for."""
    words = list(known)
    close = difflib.get_close_matches(word.lower(), words, n=1, cutoff=0.5)
    return f"did you mean {close[0]!r}?" if close else f"use one of {', '.join(words)}"


def choice(name: str, value: object, known: tuple[str, ...]) -> str:
    if not isinstance(value, str) or value not in known:
        raise InputError(Fault(name), f" cannot be {shown(value)}; {nearest(str(value), known)}")
    return value


def generator(rng: Seed) -> np.random.Generator:
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError) as error:
        wanted = "a seed of 0 or more or a NumPy Generator"
        raise InputError(Fault("rng"), f" must be {wanted}, not {shown(rng)}") from error
