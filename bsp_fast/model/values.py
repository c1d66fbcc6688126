"""What all inputs and results share: freezing, `to_dict`, and a plain display."""

import dataclasses
import decimal
import enum
import html
import math
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar, ParamSpec, TypeVar, cast

import numpy as np

Json = dict[str, Any]  # as `json.loads` gives it: the caller knows what each key holds
_LONGEST_WHOLE = 1e15  # above it, a float's last digits are noise
Owner = TypeVar("Owner")
Derived = TypeVar("Derived")
Fields = ParamSpec("Fields")


def plain(value: object) -> object:
    """`value` as strict JSON data. An infinite number becomes None."""
    if isinstance(value, Value):
        return value.to_dict()
    if isinstance(value, enum.Enum):
        return value.value
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, Mapping):
        return {str(key): plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [plain(entry) for entry in value]
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    return value if value is None or isinstance(value, int | str) else repr(value)


def printable(text: str) -> str:
    """`text` with control characters spelled out, so that a terminal shows them and does not obey them."""
    return "".join(ascii(c)[1:-1] if unicodedata.category(c) in ("Cc", "Cf", "Cs") else c for c in text)


def aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    """Rows of text as printable lines, in columns."""
    cells = [list(map(printable, row)) for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return ["   ".join(map(str.ljust, row, widths)).rstrip() for row in cells]


def figure(value: float, digits: int = 7) -> str:
    """A number for reading: `digits` significant digits, and no exponent in the everyday range."""
    if math.isinf(value):
        return "infinite"
    return f"{value:.0f}" if 10 ** (digits - 1) <= abs(value) < _LONGEST_WHOLE else f"{value:.{digits}g}"


def figure_above(value: float, digits: int = 7) -> str:
    """As `figure`, but rounded up: a least time that is rounded down is too short."""
    upwards = decimal.Context(prec=digits, rounding=decimal.ROUND_CEILING)
    return figure(float(upwards.create_decimal(repr(value))), digits)


def percent(chance: float) -> str:
    return f"{figure(100 * chance, 3)}%"


class Value:
    """Base of the frozen dataclasses."""

    __dataclass_fields__: ClassVar[dict[str, dataclasses.Field[Any]]]

    def to_dict(self) -> Json:
        """The public attributes as strict JSON data."""
        names = (field.name for field in dataclasses.fields(self))
        return {name: plain(getattr(self, name)) for name in names if not name.startswith("_")}

    def _set(self, **values: object) -> None:
        """Store validated fields past the freeze. Arrays become read-only."""
        for value in values.values():
            if type(value) is np.ndarray:
                value.flags.writeable = False
        self.__dict__.update(values)

    def __getstate__(self) -> dict[str, object]:
        """The fields alone: what was derived from them is derived again."""
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}

    def __setstate__(self, state: dict[str, object]) -> None:
        self._set(**{field.name: state[field.name] for field in dataclasses.fields(self) if field.name in state})


def derived(owner: Owner, derive: Callable[[Owner], Derived]) -> Derived:
    """`derive(owner)`, computed once and kept with the owner, which never changes."""
    kept = vars(owner).setdefault("_derived", {})
    if derive not in kept:
        kept[derive] = derive(owner)
    return cast(Derived, kept[derive])


def unchecked(kind: Callable[Fields, Owner], /, *_: Fields.args, **fields: Fields.kwargs) -> Owner:
    """`kind(**fields)` for a frozen dataclass with nothing to validate. It sets them at once, which is far quicker."""
    value = object.__new__(cast("type[Owner]", kind))
    vars(value).update(fields)
    return value


class ArrayValue(Value):
    """A value that holds arrays, compared by content."""

    def __post_init__(self) -> None:
        self._set(**vars(self))

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and all(
            np.array_equal(getattr(self, field.name), getattr(other, field.name)) for field in dataclasses.fields(self)
        )

    def __hash__(self) -> int:
        return hash(type(self))


class Result(Value):
    """A value that shows itself as a table of labelled lines, in a terminal and in Jupyter."""

    def _lines(self) -> list[tuple[str, str]]:
        raise NotImplementedError

    def __repr__(self) -> str:
        return "\n  ".join([type(self).__name__, *aligned(self._lines())])

    def _repr_html_(self) -> str:
        left = 'style="text-align:left"'
        rows = "".join(
            f"<tr><th {left}>{html.escape(label)}</th><td {left}>{html.escape(text)}</td></tr>"
            for label, text in self._lines()
        )
        return f'<table class="tex2jax_ignore mathjax_ignore"><caption>{type(self).__name__}</caption>{rows}</table>'
