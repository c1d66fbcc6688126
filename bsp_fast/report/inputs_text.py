"""A problem's inputs, listed so that a report can be checked and repeated."""

from ..lots.terms import terms_of
from ..model.acceleration import Arrhenius
from ..model.problem import Problem, cause_names, shape_range, stated_factors
from ..model.space import SearchSpace
from ..model.values import Json, figure
from ..risk.belief import belief_of
from .blocks import Grid, Section


def inputs_section(problem: Problem, space: SearchSpace | None) -> Section:
    shapes = shape_range(problem)
    labels: Json = {"causes": problem.causes, "time_unit": problem.time_unit}
    labels["weibull_shape"] = {"low": shapes.low, "high": shapes.high} if shapes else problem.weibull_shape
    accelerated = terms_of(problem).accelerated
    if accelerated:
        stresses = [_stress(factor) for factor in stated_factors(problem)]
        by_cause = len(stresses) > 1
        labels["acceleration"] = dict(zip(cause_names(problem), stresses, strict=True)) if by_cause else stresses[0]
    tables = {"prior": _prior_keys(problem), "loss": problem.loss.to_dict(), "costs": problem.costs.to_dict()}
    blocks: list[str | Grid] = [Grid((), _flat(labels | tables | {"search": space and space.to_dict()}))]
    if accelerated:
        blocks.append(
            "The prior, the loss and the risk limits are in use; costs.time and the search's times are on test."
        )
    return Section("Inputs", blocks)


def _stress(factor: float) -> Json | float:
    return {**factor.conditions(), "factor": float(factor)} if isinstance(factor, Arrhenius) else factor


def _prior_keys(problem: Problem) -> Json:
    """As it was stated, and then as it is used. Draws are too many to list."""
    prior = problem.prior
    if belief_of(problem).draw_count:
        return {"draws": repr(prior)}
    used = prior.to_dict()
    statement = prior.statement()
    stated = statement.keys if statement else {}
    if shape_range(problem):  # each shape has its own prior on the rate
        return stated | {"cause_weights": used["cause_weights"]}
    return {key: value for key, value in stated.items() if key not in used} | used


def _flat(values: Json, prefix: str = "") -> list[tuple[str, ...]]:
    rows: list[tuple[str, ...]] = []
    for key, value in values.items():
        if isinstance(value, dict):
            rows += _flat(value, f"{prefix}{key}.")
        elif value is not None:
            rows.append((prefix + key, _told(value)))
    return rows


def _told(value: object) -> str:
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_told, value))}]"
    return figure(value, 10) if isinstance(value, float) else str(value)
