"""A search's inputs with some of their values replaced, by dotted keys such as "costs.reject" or "loss.linear[0]"."""

import dataclasses
import re
from collections.abc import Callable, Collection
from typing import NamedTuple

from ..model import checks
from ..model.acceleration import Arrhenius
from ..model.errors import Fault, InputError
from ..model.priors import Prior
from ..model.problem import Problem
from ..model.rules import Rule
from ..model.space import SearchSpace

Path = tuple[str, ...]
_ROOTS = {"rule": ("rule",), "search": ("space",), "space": ("space",)}  # every other key is the problem's


class Case(NamedTuple):
    problem: Problem
    rule: Rule
    space: SearchSpace


class _Form(NamedTuple):
    """A value's parts by name, and the function that builds it from them, in order."""

    parts: dict[str, object]
    build: Callable[..., object]


def path_of(case: Case, key: str) -> Path:
    """The steps from a case to the value that `key` names. The keys are those of a problem file."""
    checks.instance("each key to vary", key, str, "text such as 'costs.reject'")
    first, *rest = re.sub(r"\[(\d+)\]", r".\1", key).split(".")
    path = (*_ROOTS.get(first, ("problem", first)), *rest)
    value: object = case
    for step in path:
        parts = _form(value, [step]).parts
        if step not in parts:
            known = [*_fields(value).parts, *parts]
            if value is case.problem:
                known += ["rule", "search"]
            hint = checks.nearest(step, dict.fromkeys(known)) if parts else "that value has no parts"
            raise InputError(
                "cannot ", Fault("vary"), f" {checks.shown(key)}: there is no {checks.shown(step)}; {hint}"
            )
        value = parts[step]
    return path


def replaced(value: object, changes: dict[Path, object]) -> object:
    """Each object is rebuilt once, with all its changes, and so is validated as a whole."""
    if () in changes:
        return changes[()]
    steps = dict.fromkeys(path[0] for path in changes)
    parts, build = _form(value, steps)
    for step in steps:
        if step not in parts:
            raise InputError(f"{step} cannot be varied together with another way of stating the same thing")
        parts[step] = replaced(parts[step], {path[1:]: new for path, new in changes.items() if path[0] == step})
    return build(*parts.values())


def _form(value: object, wanted: Collection[str]) -> _Form:
    """A prior is taken as a problem file states it, unless a part is `wanted` that only its own fields have."""
    fields = _fields(value)
    statement = value.statement() if isinstance(value, Prior) else None
    if statement is None or any(step in fields.parts and step not in statement.keys for step in wanted):
        return fields
    return _Form(dict(statement.keys), statement.build)


def _fields(value: object) -> _Form:
    if isinstance(value, Case):
        return _Form(value._asdict(), Case)
    if isinstance(value, Arrhenius):
        return _Form(dict(value.conditions()), Arrhenius)
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        kind = type(value)
        parts = {field.name: getattr(value, field.name) for field in dataclasses.fields(value) if field.init}
        return _Form(parts, lambda *new: kind(**dict(zip(parts, new, strict=True))))
    entries = value if isinstance(value, tuple) else ()
    return _Form({str(index): entry for index, entry in enumerate(entries)}, lambda *new: new)
