"""A search's inputs with some of their values replaced, by dotted keys such as "costs.reject" or "loss.linear[0]"."""

import dataclasses
import re
from collections.abc import Callable
from typing import Any, NamedTuple

from ..model import checks
from ..model.errors import InputError
from ..model.priors import LOGNORMAL_KEYS, MTBF_KEYS, GammaDirichlet, RateDirichlet, lognormal_prior
from ..model.problem import Problem
from ..model.rules import Rule
from ..model.space import SearchSpace

Path = tuple[str, ...]


class Case(NamedTuple):
    problem: Problem
    rule: Rule
    space: SearchSpace


def path_of(case: Case, key: Any) -> Path:
    """The steps from a case to the value that `key` names. The keys are those of a problem file."""
    checks.instance("each key to vary", key, str, "text such as 'costs.reject'")
    steps = re.sub(r"\[(\d+)\]", r".\1", key).split(".")
    steps[0] = "space" if steps[0] == "search" else steps[0]
    path, value = tuple(steps if steps[0] in ("rule", "space") else ["problem", *steps]), case
    for depth, step in enumerate(path):
        parts = _form(value, {step})[0]
        if step not in parts:
            known = [*parts, *_form(value, set(MTBF_KEYS + LOGNORMAL_KEYS))[0]] + ["rule", "search"] * (depth == 1)
            hint = checks.nearest(step, dict.fromkeys(known)) if parts else "that value has no parts"
            raise InputError(f"cannot vary {checks.shown(key)}: there is no {checks.shown(step)}; {hint}")
        value = parts[step]
    return path


def replaced(value: Any, changes: dict[Path, Any]) -> Any:
    """Each object is rebuilt once, with all its changes, and so is validated as a whole."""
    if () in changes:
        return changes[()]
    parts, build = _form(value, {path[0] for path in changes})
    for step in dict.fromkeys(path[0] for path in changes):
        if step not in parts:
            raise InputError(f"{step} cannot be varied together with another way of stating the same thing")
        parts[step] = replaced(parts[step], {path[1:]: new for path, new in changes.items() if path[0] == step})
    return build(*parts.values())


def _form(value: Any, wanted: set[str]) -> tuple[dict[str, Any], Callable[..., Any]]:
    """A value's parts by name, and how to build it from them. A prior takes the form whose keys are `wanted`."""
    if isinstance(value, GammaDirichlet) and value._mtbf and not wanted & {"shape", "rate"}:
        stated = dict(zip(MTBF_KEYS, value._mtbf, strict=True))
        return stated | {"cause_weights": value.cause_weights}, GammaDirichlet.from_mtbf
    if isinstance(value, RateDirichlet) and value.statement() and wanted & set(LOGNORMAL_KEYS):
        stated = value.statement().keys
        return stated | {"cause_weights": value.cause_weights}, lognormal_prior
    if isinstance(value, Case):
        return value._asdict(), Case
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        names, kind = [field.name for field in dataclasses.fields(value) if field.init], type(value)
        return {name: getattr(value, name) for name in names}, lambda *new: kind(**dict(zip(names, new, strict=True)))
    entries = value if isinstance(value, tuple) else ()
    return {str(index): entry for index, entry in enumerate(entries)}, lambda *new: new
