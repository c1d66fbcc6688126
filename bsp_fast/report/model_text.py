"""The stress on test and the Weibull shape, in words."""

from ..lots.terms import terms_of
from ..model.acceleration import Arrhenius
from ..model.problem import Problem, cause_names, shape_range, stated_factors
from ..model.values import figure


def conditions(problem: Problem, duration: float) -> list[str]:
    """For a test of this length. Nothing, unless it is accelerated or its shape is uncertain."""
    sentences = []
    factors = stated_factors(problem)
    if len(factors) > 1 and set(factors) != {1}:
        sentences.append(_stress_by_cause(problem, factors, duration))
    elif terms_of(problem).accelerated:
        sentences.append(_one_stress(problem, factors[0], duration))
    if shapes := shape_range(problem):
        sentences.append(f"The plan allows for any Weibull shape from {shapes}.")
    return sentences


def _one_stress(problem: Problem, factor: float, duration: float) -> str:
    effect = f"is {figure(float(factor), 4)}: the test stands for {_ageing(problem, factor, duration)}."
    if isinstance(factor, Arrhenius):
        return f"{_held(factor)}, with {figure(factor.activation_energy)} eV, the acceleration factor {effect}"
    return f"Hold them at the stress whose acceleration factor {effect}"


def _stress_by_cause(problem: Problem, factors: tuple[float, ...], duration: float) -> str:
    heated = [factor for factor in factors if isinstance(factor, Arrhenius)]
    is_one_heat = len({(factor.test_celsius, factor.use_celsius) for factor in heated}) == 1
    effects = []
    for name, factor in zip(cause_names(problem), factors, strict=True):
        basis = ""
        if isinstance(factor, Arrhenius):
            basis = f"{figure(factor.activation_energy)} eV, "
            if not is_one_heat:
                basis += f"{figure(factor.test_celsius)} °C on test against {figure(factor.use_celsius)} °C in use, "
        effects.append(f"{figure(float(factor), 4)} for {name} ({basis}{_ageing(problem, factor, duration)})")
    if is_one_heat:
        return f"{_held(heated[0])}, the acceleration factor is {'; '.join(effects)}."
    return f"Hold them at the stress whose acceleration factor is {'; '.join(effects)}."


def _held(heat: Arrhenius) -> str:
    return f"Hold them at {figure(heat.test_celsius)} °C. Against use at {figure(heat.use_celsius)} °C"


def _ageing(problem: Problem, factor: float, duration: float) -> str:
    rounded = float(f"{duration * factor:.3g}")
    return " ".join(filter(None, ("about", figure(rounded, 12), problem.time_unit, "in use")))
