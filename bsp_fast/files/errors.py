"""Saying where in a file an error lies."""

import contextlib
from collections.abc import Iterator

from ..model.checks import InputError
from ..model.values import printable


@contextlib.contextmanager
def within(place: object) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise type(error)(f"{printable(str(place))}: {error}") from None
