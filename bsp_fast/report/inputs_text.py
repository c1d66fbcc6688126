"""A problem's inputs, listed so that a report can be checked and repeated."""

from typing import Any

from ..model.priors import MTBF_KEYS, GammaDirichlet, SampledPrior
from ..model.problem import Problem
from ..model.space import SearchSpace
from ..model.values import figure
from .blocks import Grid, Section


def inputs_section(problem: Problem, space: SearchSpace | None) -> Section:
    prior = problem.prior
    belief = {"draws": repr(prior)} if isinstance(prior, SampledPrior) else prior.to_dict()
    if isinstance(prior, GammaDirichlet) and prior._mtbf:
        belief = dict(zip(MTBF_KEYS, prior._mtbf, strict=True)) | belief
    labels = {"causes": problem.causes, "time_unit": problem.time_unit, "weibull_shape": problem.weibull_shape}
    tables = {"prior": belief, "loss": problem.loss.to_dict(), "costs": problem.costs.to_dict()}
    return Section("Inputs", [Grid((), _flat(labels | tables | {"search": space and space.to_dict()}))])


def _flat(values: dict[str, Any], prefix: str = "") -> list[tuple[str, ...]]:
    rows: list[tuple[str, ...]] = []
    for key, value in values.items():
        if isinstance(value, dict):
            rows += _flat(value, f"{prefix}{key}.")
        elif value is not None:
            rows.append((prefix + key, _told(value)))
    return rows


def _told(value: Any) -> str:
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_told, value))}]"
    return figure(value, 10) if isinstance(value, float) else str(value)
