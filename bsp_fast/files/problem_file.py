"""Problem files: TOML with the tables [prior], [loss], [costs], and optionally [rule], [search] and [plan]."""

import dataclasses
import tomllib
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

from numpy.typing import ArrayLike

from ..model import checks
from ..model.acceleration import ARRHENIUS_KEYS, Arrhenius
from ..model.checks import within
from ..model.errors import Fault, InputError
from ..model.losses import Loss, QuadraticLoss, WarrantyLoss
from ..model.plan import Plan
from ..model.priors import LOGNORMAL_KEYS, RANGE_PRIORS, GammaDirichlet, Prior, lognormal_prior, range_keys
from ..model.problem import Costs, Problem, stated_factors
from ..model.rules import BayesRule, CountRule, HasRule, ReliabilityRule, Rule, SequentialRule
from ..model.shapes import ShapeRange
from ..model.space import RiskLimits, SearchSpace
from ..model.values import Json, Value, plain
from ..risk.evaluate import issue
from .text import FilePath, problem_text, read_bytes

_Built = TypeVar("_Built")
_MOST_BYTES = 1_000_000  # far more than any problem needs


@dataclass(frozen=True)
class ProblemFile(HasRule):
    """What a problem file states. `plan` is None unless it is a saved plan."""

    problem: Problem
    rule: Rule
    space: SearchSpace
    plan: Plan | None = None
    warnings: tuple[str, ...] = dataclasses.field(default=(), compare=False, repr=False)


class _Form(NamedTuple):
    """One way to fill a table. `build` takes the required keys in order, and the optional ones by name."""

    build: Callable[..., object]
    required: tuple[str, ...]
    optional: tuple[str, ...] = ()

    def missing(self, content: Json) -> list[str]:
        return [key for key in self.required if key not in content]


def _by_fields(kind: type[Value]) -> _Form:
    """The keys are the arguments of the class, and those with a default are optional."""
    fields = [field for field in dataclasses.fields(kind) if field.init]
    required = tuple(field.name for field in fields if field.default is dataclasses.MISSING)
    return _Form(kind, required, tuple(field.name for field in fields if field.name not in required))


def _range_form(terms: str) -> _Form:
    low_key, high_key, *_ = keys = range_keys(terms)

    def build(low: float, high: float, confidence: float, weights: ArrayLike) -> GammaDirichlet:
        if checks.positive(high_key, high) <= checks.positive(low_key, low):
            raise InputError(Fault(high_key), f" ({high}) must be above {low_key} ({low})")
        return RANGE_PRIORS[terms](low, high, confidence, weights)

    return _Form(build, keys)


def _count_rule(max_failures: int | str) -> CountRule:
    return CountRule(None if max_failures == "best" else checks.whole("max_failures", max_failures))


def _bayes_or_sequential(sequential: bool = False) -> Rule:
    checks.instance("sequential", sequential, bool, "true or false")
    return SequentialRule() if sequential else BayesRule()


# A new prior, loss or rule needs a line here: its keys are those of `statement`, `to_dict` or `file_keys`.
_FORMS = {
    "prior": (
        _by_fields(GammaDirichlet),
        *map(_range_form, RANGE_PRIORS),
        _Form(lognormal_prior, (*LOGNORMAL_KEYS, "cause_weights")),
    ),
    "loss": (
        _by_fields(QuadraticLoss),
        _by_fields(WarrantyLoss),
    ),
    "costs": (_by_fields(Costs),),
    "rule": (
        _Form(_bayes_or_sequential, (), ("sequential",)),
        _by_fields(ReliabilityRule),
        _Form(_count_rule, ("max_failures",)),
    ),
    "search": (_by_fields(SearchSpace),),
    "search.risk_limits": (_by_fields(RiskLimits),),
    "weibull_shape": (_by_fields(ShapeRange),),
    "acceleration": (_Form(Arrhenius, ARRHENIUS_KEYS),),
    "plan": (_by_fields(Plan), _Form(Plan.equal, ("n", "h", "k"))),
}
_LABELS = ("causes", "time_unit", "weibull_shape", "acceleration")  # above the first table; some may be inline tables


def read_problem(path: FilePath) -> ProblemFile:
    """The problem, rule, search space and plan in a TOML file. `bsp-fast example` prints one to start from."""
    with within(path):
        text, warnings = problem_text(read_bytes(path, _MOST_BYTES))
        stated = parsed_problem(text)
    warnings += stated.warnings
    issue(warnings)
    return dataclasses.replace(stated, warnings=warnings)


def read_truth(path: FilePath, problem: Problem) -> tuple[Prior, tuple[str, ...]]:
    """A file's [prior], and warnings. It need have nothing else, but must not speak of other lots than `problem`."""
    with within(path):
        text, warnings = problem_text(read_bytes(path, _MOST_BYTES))
        content = _tables(text)
        if "prior" not in content:
            raise InputError("the table [prior] is missing")
        prior = _built_as(Prior, "prior", content["prior"])
        if "loss" in content:  # in a whole problem, no shape means 1
            content = {"weibull_shape": 1.0} | content
        for key in ("causes", "time_unit", "weibull_shape"):
            own = getattr(problem, key)
            if key in content and own is not None and plain(_label(key, content[key])) != plain(own):
                raise InputError(
                    f"its {key} is {checks.shown(content[key])}, but the problem's is {checks.shown(plain(own))}. "
                    "Only the prior may differ: make them agree, or give a file with [prior] alone"
                )
    return prior, warnings


def _tables(text: str) -> Json:
    try:
        content = tomllib.loads(text.replace("\xa0", " "))
    except (ValueError, RecursionError) as error:
        raise InputError(f"is not valid TOML: {error}") from None
    _refuse_unknown("", content)
    return content


def parsed_problem(text: str) -> ProblemFile:
    content = _tables(text)
    for table in ("prior", "loss", "costs"):
        if table not in content:
            raise InputError(f"the table [{table}] is missing; `bsp-fast example` prints a whole file")
    problem = Problem(
        prior=_built_as(Prior, "prior", content["prior"]),
        loss=_built_as(Loss, "loss", content["loss"]),
        costs=_built_as(Costs, "costs", content["costs"]),
        **{key: _label(key, content[key]) for key in _LABELS if key in content},  # type: ignore[arg-type]  # it checks them
    )
    arrhenius = [factor for factor in stated_factors(problem) if isinstance(factor, Arrhenius)]
    return ProblemFile(
        problem=problem,
        rule=_built_as(Rule, "rule", content.get("rule", {})),
        space=_built_as(SearchSpace, "search", content.get("search", {})),
        plan=_built_as(Plan, "plan", content["plan"]) if "plan" in content else None,
        warnings=tuple(dict.fromkeys(doubt for each in arrhenius for doubt in each.doubts())),
    )


def _label(key: str, value: object) -> object:
    if isinstance(value, list):
        return [_label(key, entry) for entry in value]
    return _built(key, value) if isinstance(value, dict) and key in _FORMS else value


def _refuse_unknown(table: str, content: Json) -> None:
    keys = {name: [key for form in forms for key in form.required + form.optional] for name, forms in _FORMS.items()}
    keys[""] = [*_LABELS, *(name for name in _FORMS if "." not in name)]
    for key in content:
        if key not in keys[table]:
            homes = [f"in [{home}]" if home else "above the first table" for home in keys if key in keys[home]]
            hint = f"it belongs {homes[0]}" if homes else checks.nearest(key, dict.fromkeys(keys[table]))
            raise InputError(f"unknown key {checks.shown(key)}; {hint}")


def _built_as(kind: type[_Built], table: str, content: Json) -> _Built:
    built = _built(table, content)
    assert isinstance(built, kind), f"a form of [{table}] builds something else"
    return built


def _built(table: str, content: Json) -> object:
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
        form = next((form for form in fitting if not form.missing(content)), fitting[0])
        if missing := form.missing(content):
            raise InputError(f"{', '.join(missing)} {'is' if len(missing) == 1 else 'are'} missing")
        options = {key: content[key] for key in form.optional if key in content}
        return form.build(*(content[key] for key in form.required), **options)
