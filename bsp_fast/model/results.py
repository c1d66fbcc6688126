"""What pricing a plan, and searching for the best, return."""

import math
from dataclasses import dataclass, field

from .plan import Plan
from .priors import Prior
from .rules import HasRule, Rule
from .values import Json, Result, figure, plain


def risk_lines(producer_risk: float | None, consumer_risk: float | None) -> list[tuple[str, str]]:
    risks = {"producer_risk": producer_risk, "consumer_risk": consumer_risk}
    return [(name, figure(risk, 4)) for name, risk in risks.items() if risk is not None]


@dataclass(frozen=True, repr=False)
class Evaluation(HasRule, Result):
    """The expected cost of running a plan and acting on its rule.

    Attributes
    ----------
    plan, rule
        The rule has its threshold filled in. With no test it plays no part: the cheaper action is taken.
    method : str
        "lattice", "merge" and "enumerate" are exact to within `error_bound`; "asymptotic" and "monte-carlo" are not.
    risk : float
        The expected cost of everything: `test_cost` + `decision_cost`.
    p_accept, expected_failures, expected_duration, expected_inspections : float
    test_cost : float
        `item_cost` (net of salvage) + `time_cost` + `inspection_cost`.
    decision_cost : float
        `acceptance_loss` + `rejection_cost`, each weighted by its chance.
    standard_error : float or None
        Of `risk`, where it was sampled.
    error_bound : float or None
        The true risk is within this of `risk`, rounding aside. It is 0 if no outcomes were merged, and None for an
        approximate method.
    threshold_interval : (float, float) or None
        Where the reliability threshold was chosen: those from the first up to the second do equally well.
    warnings : tuple of str
    producer_risk, consumer_risk : float or None
        Where risk limits were given: the chance of rejecting their good lot, and of accepting their bad one.
    truth : prior or None
        Where one was given, the costs and chances are for lots that come from it, not from the problem's prior.
    """

    plan: Plan
    rule: Rule
    method: str
    risk: float
    p_accept: float
    expected_failures: float
    expected_duration: float
    expected_inspections: float
    test_cost: float
    item_cost: float
    time_cost: float
    inspection_cost: float
    decision_cost: float
    acceptance_loss: float
    rejection_cost: float
    standard_error: float | None
    threshold_interval: tuple[float, float] | None
    warnings: tuple[str, ...]
    producer_risk: float | None = field(default=None, kw_only=True)
    consumer_risk: float | None = field(default=None, kw_only=True)
    error_bound: float | None = field(default=None, kw_only=True)
    truth: Prior | None = field(default=None, kw_only=True)

    def __setstate__(self, state: dict[str, object]) -> None:
        """Release 0.1.0 merged no outcomes, and stored no bound."""
        bound = 0.0 if state["method"] in ("lattice", "enumerate") else None
        super().__setstate__({"error_bound": bound, "truth": None} | state)

    def _lines(self) -> list[tuple[str, str]]:
        error = "" if self.standard_error is None else f" ± {figure(self.standard_error, 2)} (standard error)"
        if self.error_bound:
            error = f" ± {figure(self.error_bound, 2)} (at most)"
        return [
            ("plan", str(self.plan)),
            ("rule", str(self.rule)),
            *([("truth", f"priced under another prior, {self.truth!r}")] if self.truth else []),
            ("method", self.method),
            ("risk", figure(self.risk, 8) + error),
            ("test_cost", figure(self.test_cost)),
            ("decision_cost", figure(self.decision_cost)),
            ("p_accept", figure(self.p_accept, 4)),
            ("expected_failures", figure(self.expected_failures, 4)),
            ("expected_duration", figure(self.expected_duration, 4)),
            ("expected_inspections", figure(self.expected_inspections, 4)),
            *risk_lines(self.producer_risk, self.consumer_risk),
            *(("warning", warning) for warning in self.warnings),
        ]


@dataclass(frozen=True, repr=False)
class Optimum(Evaluation):
    """The cheapest plan found: its `Evaluation`, and what the search learned.

    Attributes
    ----------
    lower_bound : float
        No plan in the search space has a lower risk.
    gap : float
        (`risk` − `lower_bound`) / |`saving`|: the share of the saving that a better plan might still add. Where no
        test is best it is 0 if that is proved, and otherwise infinite.
    proved_best : bool
        Whether every other plan in the space was priced or ruled out. If not, this is the best found.
    limits_reached : tuple of str
        The limits that shaped the answer: names of `SearchSpace` arguments, or "work" if neighbouring plans were too
        large to price. Empty if the costs alone decided.
    no_test_risk, saving : float
        The risk of deciding without a test, and that less `risk`.
    runners_up : tuple of Evaluation
        The best plans found with other values of n or k, cheapest first.
    best_fixed : Evaluation or None
        Under the sequential rule, the best plan that does not stop early.
    """

    lower_bound: float
    proved_best: bool
    limits_reached: tuple[str, ...]
    no_test_risk: float
    saving: float
    runners_up: tuple[Evaluation, ...]
    best_fixed: Evaluation | None

    @property
    def gap(self) -> float:
        if self.saving == 0:
            return 0.0 if self.proved_best else math.inf
        return (self.risk - self.lower_bound) / abs(self.saving)

    def to_dict(self) -> Json:
        return super().to_dict() | {"gap": plain(self.gap)}

    def _lines(self) -> list[tuple[str, str]]:
        stopped = [("search", "stopped by a work limit, so this may not be the optimum")] if cut_short(self) else []
        standing = " (proved best)" if self.proved_best else " (best found)"
        return [
            *stopped,
            *super()._lines(),
            ("no_test_risk", figure(self.no_test_risk, 8)),
            ("lower_bound", figure(self.lower_bound, 8) + ("" if stopped else standing)),
            ("gap", figure(self.gap, 3)),
            ("limits_reached", ", ".join(self.limits_reached) or "none"),
        ]


def cut_short(result: object) -> bool:
    """Whether this comes from a search that a work limit stopped. Such a plan must not be shown as the optimum."""
    return isinstance(result, Optimum) and "work" in result.limits_reached
