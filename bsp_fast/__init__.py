"""Bayesian reliability acceptance sampling: the cheapest life test for a lot, and the decision from its counts.

The names here, and `bsp_fast.plots`, are public. Every other module is internal.
"""

import importlib as _importlib
import typing as _typing

from .lots.decide import decide
from .lots.decision import Decision
from .lots.demonstration import Demonstration, demonstration
from .lots.fit import PriorFit, fit_prior
from .lots.posterior import Posterior
from .lots.simulate import Simulation, simulate
from .model.acceleration import arrhenius
from .model.action import Action
from .model.errors import InputError, ModelWarning, TooLargeError
from .model.life_test import LifeTest
from .model.losses import QuadraticLoss, WarrantyLoss
from .model.plan import Plan
from .model.priors import GammaDirichlet, RateDirichlet, SampledPrior
from .model.problem import Costs, Problem
from .model.results import Evaluation, Optimum
from .model.rules import BayesRule, CountRule, ReliabilityRule, SequentialRule
from .model.shapes import ShapeRange
from .model.space import RiskLimits, SearchSpace
from .risk.asymptotic import fisher_information
from .risk.evaluate import evaluate
from .risk.oc import oc_curve
from .risk.outcomes import Outcomes, outcomes
from .search.optimize import optimize
from .search.sweep import sweep
from .search.sweep_result import FailedCase, Sweep

if _typing.TYPE_CHECKING:
    from .files.counts import CountFile, read_counts, read_lots
    from .files.problem_file import ProblemFile, read_problem
    from .files.saved_plan import write_problem
    from .report.page import write_report

__version__ = "0.2.0"
__all__ = [
    "Action", "BayesRule", "Costs", "CountFile", "CountRule", "Decision", "Demonstration", "Evaluation", "FailedCase",
    "GammaDirichlet", "InputError", "LifeTest", "ModelWarning", "Optimum", "Outcomes", "Plan", "Posterior", "PriorFit",
    "Problem", "ProblemFile", "QuadraticLoss", "RateDirichlet", "ReliabilityRule", "RiskLimits", "SampledPrior",
    "SearchSpace", "SequentialRule", "ShapeRange", "Simulation", "Sweep", "TooLargeError", "WarrantyLoss", "arrhenius",
    "decide", "demonstration", "evaluate", "fisher_information", "fit_prior", "oc_curve", "optimize", "outcomes",
    "read_counts", "read_lots", "read_problem", "simulate", "sweep", "write_problem", "write_report",
]  # fmt: skip

_ON_FIRST_USE = {
    **dict.fromkeys(("CountFile", "read_counts", "read_lots"), ".files.counts"),
    **dict.fromkeys(("ProblemFile", "read_problem"), ".files.problem_file"),
    "write_problem": ".files.saved_plan",
    "write_report": ".report.page",
}

if not _typing.TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name == "plots":
            return _importlib.import_module(".plots", __name__)
        if name in _ON_FIRST_USE:
            return getattr(_importlib.import_module(_ON_FIRST_USE[name], __name__), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__all__, "plots"]
