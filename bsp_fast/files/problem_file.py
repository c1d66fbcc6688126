"""Problem files: TOML with the tables [prior], [loss], [costs], and optionally [rule], [search] and [plan]."""

import dataclasses
import tomllib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from ..model import checks
from ..model.checks import within
from ..model.errors import InputError
from ..model.losses import QuadraticLoss, WarrantyLoss
from ..model.plan import Plan
from ..model.priors import LOGNORMAL_KEYS, MTBF_KEYS, GammaDirichlet, lognormal_prior
from ..model.problem import Costs, Problem
from ..model.rules import BayesRule, CountRule, HasRule, ReliabilityRule, Rule, SequentialRule
from ..model.space import RiskLimits, SearchSpace
from .text import FilePath, problem_text, read_bytes

_MOST_BYTES = 1_000_000


@dataclass(frozen=True)
class ProblemFile(HasRule):
    """What a problem file states. `plan` is None unless it is a saved plan."""

    problem: Problem
    rule: Rule
    space: SearchSpace
    plan: Plan | None = None


class _Form(NamedTuple):
    """One way to fill a table. `build` takes the required keys in order, and the optional ones by name."""

    build: Callable[..., Any]
    required: tuple[str, ...]
    optional: tuple[str, ...] = ()


def _names(kind: type) -> tuple[str, ...]:
    return tuple(field.name for field in dataclasses.fields(kind))


def _mtbf_prior(low: Any, high: Any, confidence: Any, weights: Any) -> GammaDirichlet:
    if checks.positive("mtbf_high", high) <= checks.positive("mtbf_low", low):
        raise InputError(f"mtbf_high ({high}) must be above mtbf_low ({low})")
    return GammaDirichlet.from_mtbf(low, high, confidence, weights)


def _count_rule(max_failures: Any) -> CountRule:
    return CountRule(None if max_failures == "best" else max_failures)


def _bayes_or_sequential(sequential: Any = False) -> Rule:
    checks.instance("sequential", sequential, bool, "true or false")
    return SequentialRule() if sequential else BayesRule()


_FORMS = {
    "prior": (
        _Form(GammaDirichlet, ("shape", "rate", "cause_weights")),
        _Form(_mtbf_prior, (*MTBF_KEYS, "cause_weights")),
        _Form(lognormal_prior, (*LOGNORMAL_KEYS, "cause_weights")),
    ),
    "loss": (
        _Form(QuadraticLoss, ("constant", "linear", "quadratic")),
        _Form(WarrantyLoss, ("lot_size", "period", "claim_costs"), ("constant",)),
    ),
    "costs": (_Form(Costs, _names(Costs)),),
    "rule": (
        _Form(_bayes_or_sequential, (), ("sequential",)),
        _Form(ReliabilityRule, ("mission_time",), ("threshold",)),
        _Form(_count_rule, ("max_failures",)),
    ),
    "search": (_Form(SearchSpace, (), _names(SearchSpace)),),
    "search.risk_limits": (_Form(RiskLimits, _names(RiskLimits)),),
    "plan": (_Form(Plan, ("n",), ("times",)), _Form(Plan.equal, ("n", "h", "k"))),
}
_LABELS = ("causes", "time_unit", "weibull_shape")
_KEYS = {table: [key for form in forms for key in form.required + form.optional] for table, forms in _FORMS.items()}
_KEYS[""] = [*_LABELS, "prior", "loss", "costs", "rule", "search", "plan"]


def read_problem(path: FilePath) -> ProblemFile:
    """The problem, rule, search space and plan in a TOML file. `bsp-fast example` prints one to start from."""
    with within(path):
        return parsed_problem(problem_text(read_bytes(path, _MOST_BYTES)))


def parsed_problem(text: str) -> ProblemFile:
    try:
        content = tomllib.loads(text.replace("\xa0", " "))
    except (ValueError, RecursionError) as error:
        raise InputError(f"is not valid TOML: {error}") from None
    _refuse_unknown("", content)
    for table in ("prior", "loss", "costs"):
        if table not in content:
            raise InputError(f"the table [{table}] is missing; `bsp-fast example` prints a whole file")
    problem = Problem(
        prior=_built("prior", content["prior"]),
        loss=_built("loss", content["loss"]),
        costs=_built("costs", content["costs"]),
        **{key: content[key] for key in _LABELS if key in content},
    )
    return ProblemFile(
        problem=problem,
        rule=_built("rule", content.get("rule", {})),
        space=_built("search", content.get("search", {})),
        plan=_built("plan", content["plan"]) if "plan" in content else None,
    )


def _refuse_unknown(table: str, content: dict[str, Any]) -> None:
    for key in content:
        if key not in _KEYS[table]:
            homes = [f"in [{home}]" if home else "above the first table" for home in _KEYS if key in _KEYS[home]]
            hint = f"it belongs {homes[0]}" if homes else checks.nearest(key, dict.fromkeys(_KEYS[table]))
            raise InputError(f"unknown key {checks.shown(key)}; {hint}")


def _built(table: str, content: Any) -> Any:
    checks.instance(table, content, dict, f"a table, [{table}]")
    content = {key: _built(f"{table}.{key}", v) if f"{table}.{key}" in _FORMS else v for key, v in content.items()}
    if table == "rule" and content.get("sequential") is False:
        del content["sequential"]
    with within(f"[{table}]"):
        _refuse_unknown(table, content)
        fitting = [form for form in _FORMS[table] if set(content) <= {*form.required, *form.optional}]
        if not fitting:
            ways = "; or ".join(", ".join(form.required + form.optional) for form in _FORMS[table])
            raise InputError(f"{', '.join(content)} cannot go together; give {ways}")
        build, required, optional = fitting[0]
        if missing := [key for key in required if key not in content]:
            raise InputError(f"{', '.join(missing)} {'is' if len(missing) == 1 else 'are'} missing")
        return build(*(content[key] for key in required), **{key: content[key] for key in optional if key in content})
