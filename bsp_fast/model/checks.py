"""Validation of single arguments. Every error names the argument and shows the value."""

import contextlib
import difflib
import reprlib
from collections.abc import Iterable, Iterator, Mapping, Set
from numbers import Real
from typing import Any

import numpy as np

from .values import printable

MAX_CAUSES = 20
MAX_INSPECTIONS = 1_000
MAX_ITEMS = 10_000_000
LARGEST = 1e100  # beyond this, and below its reciprocal, products of inputs leave the range of float64


class InputError(ValueError):
    """A value, file or combination of options that cannot be used."""


class TooLargeError(InputError):
    """A job past the stated limits on size or work."""


class ModelWarning(UserWarning):
    """The answer stands, but the data or the draws give reason to doubt it."""


@contextlib.contextmanager
def within(place: object) -> Iterator[None]:
    """Put the place, such as a file or a row, before the message of any InputError."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"{printable(str(place))}: {error}") from None


def shown(value: object) -> str:
    """A short form of `value` that is safe to print."""
    return reprlib.repr(value.item() if isinstance(value, np.generic) else value)


def real(name: str, value: Any) -> float:
    if type(value) is not float and (isinstance(value, bool) or not isinstance(value, Real)):
        raise InputError(f"{name} must be a number, not {shown(value)}")
    if not abs(value if isinstance(value, int) else float(value)) <= LARGEST:
        raise InputError(f"{name} must be finite and at most {LARGEST:g} in size, not {shown(value)}")
    return float(value)


def non_negative(name: str, value: Any) -> float:
    number = real(name, value)
    if number < 0:
        raise InputError(f"{name} must not be negative, but is {shown(value)}")
    return number


def positive(name: str, value: Any) -> float:
    number = real(name, value)
    if number <= 0:
        raise InputError(f"{name} must be above 0, but is {shown(value)}")
    if number < 1 / LARGEST:
        raise InputError(f"{name} must be at least {1 / LARGEST:g}, but is {shown(value)}")
    return number


def fraction(name: str, value: Any, *, ends: bool = False) -> float:
    """A number between 0 and 1; `ends` allows 0 and 1 themselves."""
    number = real(name, value)
    if not (0 <= number <= 1 if ends else 0 < number < 1):
        raise InputError(f"{name} must lie between 0 and 1 (write 90% as 0.9), but is {shown(value)}")
    return number


def whole(name: str, value: Any, low: int = 0, high: int = MAX_ITEMS) -> int:
    if type(value) is not int and not real(name, value).is_integer():
        raise InputError(f"{name} must be a whole number, not {shown(value)}")
    if value < low:
        raise InputError(f"{name} must be at least {low}, but is {shown(value)}")
    if value > high:
        raise TooLargeError(f"{name} is {shown(value)}, above the limit of {high:,}; use a smaller {name}")
    return int(value)


def items(name: str, values: Any, longest: int) -> list[Any]:
    """The entries of a list, tuple or array, refused unread if there are more than `longest`."""
    if isinstance(values, str | bytes | Mapping | Set) or not hasattr(values, "__len__"):
        raise InputError(f"{name} must be a list, not {shown(values)}")
    if getattr(values, "ndim", 1) == 0:
        raise InputError(f"{name} must be a list, not the single value {shown(values)}")
    if len(values) > longest:
        raise TooLargeError(f"{name} has {len(values):,} entries, above the limit of {longest:,}; merge some of them")
    return list(np.asarray(values) if hasattr(values, "__array__") else values)


def each(name: str, values: Any, check: Any, longest: int = MAX_CAUSES) -> tuple[Any, ...]:
    """A tuple of the entries of `values`, each passed through `check(name[i], entry)`."""
    return tuple(check(f"{name}[{i}]", value) for i, value in enumerate(items(name, values, longest)))


def per_cause(name: str, values: Any, check: Any) -> tuple[Any, ...]:
    checked = each(name, values, check)
    if not checked:
        raise InputError(f"{name} needs an entry for each cause, and at least one")
    return checked


def instance(name: str, value: Any, kind: Any, wanted: str) -> None:
    if not isinstance(value, kind):
        raise InputError(f"{name} must be {wanted}, not {shown(value)}")


def nearest(word: str, known: Iterable[str]) -> str:
    """A hint at the known word that `word` may be a slip for."""
    words = list(known)
    close = difflib.get_close_matches(word.lower(), words, n=1, cutoff=0.5)
    return f"did you mean {close[0]!r}?" if close else f"use one of {', '.join(words)}"


def choice(name: str, value: Any, known: tuple[str, ...]) -> str:
    if not isinstance(value, str) or value not in known:
        raise InputError(f"{name} cannot be {shown(value)}; {nearest(str(value), known)}")
    return value


def generator(rng: Any) -> np.random.Generator:
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError) as error:
        raise InputError(f"rng must be a seed of 0 or more or a NumPy Generator, not {shown(rng)}") from error
