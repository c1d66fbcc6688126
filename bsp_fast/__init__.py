"""Bayesian reliability acceptance sampling: the cheapest life test for a lot, and the decision from its counts."""

from .model.action import Action
from .model.checks import InputError, ModelWarning, TooLargeError
from .model.life_test import LifeTest
from .model.losses import QuadraticLoss, WarrantyLoss
from .model.plan import Plan
from .model.priors import GammaDirichlet, RateDirichlet, SampledPrior
from .model.problem import Costs, Problem
from .model.results import Evaluation, Optimum
from .model.rules import BayesRule, CountRule, ReliabilityRule, SequentialRule
from .model.space import RiskLimits, SearchSpace
from .risk.asymptotic import fisher_information
from .risk.evaluate import evaluate
from .risk.oc import oc_curve
from .risk.outcomes import Outcomes, outcomes
from .search.optimize import optimize
