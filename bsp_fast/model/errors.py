"""Errors and warnings. An error keeps the options that it speaks of apart, so that each front end can word them."""

from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Option:
    """An argument, with or without a value. A rule's value is the name of its class."""

    name: str
    value: object = None

    def __str__(self) -> str:
        """As Python spells it."""
        if self.value is None:
            return self.name
        if self.name == "rule":
            return str(self.value)
        return f"{self.name}={self.value!r}"


class Fault(Option):
    """The option that cannot be used as it is."""


class Instead(Option):
    """Something that would work."""


Wording = tuple[str | Option, ...]


class InputError(ValueError):
    """A value, file or combination of options that cannot be used.

    Attributes
    ----------
    option : str or None
        The name of the argument at fault, if one is.
    instead : tuple
        Options to try, each with a `name` and a `value`.
    """

    def __init__(self, *parts: str | Option) -> None:
        super().__init__("".join(map(str, parts)))
        self.parts = parts

    @property
    def option(self) -> str | None:
        return next((part.name for part in self.parts if isinstance(part, Fault)), None)

    @property
    def instead(self) -> tuple[Option, ...]:
        return tuple(part for part in self.parts if isinstance(part, Instead))

    def worded(self, spell: Callable[[Option], str]) -> str:
        """The message, with each option as `spell` has it."""
        return "".join(spell(part) if isinstance(part, Option) else str(part) for part in self.parts)


class TooLargeError(InputError):
    """A job past the stated limits on size or work."""


class UnmetLimitsError(InputError):
    """No threshold, or no plan, meets the risk limits."""


class ModelWarning(UserWarning):
    """The answer stands, but the data or the draws give reason to doubt it."""
