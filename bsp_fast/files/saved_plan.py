"""Writing a problem file, with or without the plan that was chosen."""

from ..model import checks
from ..model.acceleration import Arrhenius
from ..model.errors import Fault, InputError
from ..model.plan import Plan
from ..model.priors import Prior
from ..model.problem import Problem
from ..model.results import Evaluation, cut_short
from ..model.rules import Rule, checked_rule
from ..model.space import SearchSpace
from ..model.values import Value, plain
from .problem_file import ProblemFile, parsed_problem
from .text import FilePath, check_writable, write_whole

TOML = (".toml",)
Table = dict[str, object]
_HEADING = "# A saved plan. When the counts are in, give this file and theirs to `bsp-fast decide`.\n"
_CUT_SHORT = "# A work limit stopped the search that found this plan, so it may not be the optimum.\n"


def write_problem(
    path: FilePath,
    problem: Problem,
    result: Evaluation | None = None,
    *,
    rule: Rule | None = None,
    space: SearchSpace | None = None,
) -> None:
    """Write a problem file that `read_problem` reads back to the same bits. An existing file is replaced whole.

    Parameters
    ----------
    result : Evaluation or Optimum, optional
        Its plan and its rule are saved, which makes the file a saved plan.
    rule : optional
        The rule to state when there is no `result`.
    space : SearchSpace, optional
        The search's limits, and the risk limits.
    """
    checks.instance("problem", problem, Problem, "a Problem")
    checks.instance("result", result, Evaluation | None, "the result of optimize or evaluate")
    checks.instance("space", space, SearchSpace | None, "a SearchSpace")
    if result is None:
        stated = ProblemFile(problem, checked_rule(rule), space or SearchSpace())
    elif rule in (None, result.rule):
        stated = ProblemFile(problem, result.rule, space or SearchSpace(), result.plan)
    else:
        raise InputError("result brings its own ", Fault("rule"), "; to save another, evaluate the plan under it first")
    check_writable(path, (), TOML)
    caution = _CUT_SHORT if cut_short(result) else ""
    write_whole(path, caution + _text_of(stated))


def _text_of(stated: ProblemFile) -> str:
    import tomlkit

    problem = stated.problem
    content: Table = {
        "causes": problem.causes,
        "time_unit": problem.time_unit,
        "weibull_shape": None if problem.weibull_shape == 1 else plain(problem.weibull_shape),
        "acceleration": None if problem.acceleration == 1 else _factor_value(problem.acceleration),
        "plan": None if stated.plan is None else _plan_table(stated.plan),
        "rule": stated.rule.file_keys() or None,
        "prior": _prior_table(problem.prior),
        "loss": problem.loss.to_dict(),
        "costs": problem.costs.to_dict(),
        "search": _changes(stated.space, SearchSpace()) or None,
    }
    # The reader takes a no-break space for a typing slip, so one in a name is spelled out.
    text = tomlkit.dumps(_stated(content)).replace("\xa0", "\\u00a0")
    if parsed_problem(text) != stated:
        raise InputError("a problem file cannot state this problem exactly; keep it with pickle instead")
    return text if stated.plan is None else _HEADING + text


def _stated(table: Table) -> Table:
    """Without the keys that have no value, which TOML cannot write."""
    return {
        key: _stated(value) if isinstance(value, dict) else value for key, value in table.items() if value is not None
    }


def _changes(value: Value, default: Value) -> Table:
    usual = default.to_dict()
    return {key: entry for key, entry in value.to_dict().items() if entry != usual[key]}


def _factor_value(factor: float | tuple[float, ...]) -> object:
    if isinstance(factor, tuple):
        return [_factor_value(each) for each in factor]
    return factor.conditions() if isinstance(factor, Arrhenius) else factor


def _plan_table(plan: Plan) -> Table:
    if plan.n == 0:
        return {"n": 0}
    if plan.h is not None and Plan.equal(plan.n, plan.h, plan.k) == plan:
        return {"n": plan.n, "h": plan.h, "k": plan.k}
    return {"n": plan.n, "times": plan.times}


def _prior_table(prior: Prior) -> Table:
    statement = prior.statement()
    if statement is None:
        raise InputError(
            "a problem file cannot state the ",
            Fault("prior"),
            f" {prior!r}: it takes a gamma prior, an MTBF, FIT or B10 range, or a lognormal rate; "
            "keep this problem with pickle instead",
        )
    return statement.keys
