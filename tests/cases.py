"""Problems for the tests, the benchmarks and the notebooks: reference cases, and seeded random ones."""

import json
import math
from pathlib import Path

import numpy as np
import scipy.stats

import bsp_fast as bsp

_REFERENCE = json.loads(Path(__file__).with_name("reference.json").read_text())
_REAL_CASES = json.loads(Path(__file__).with_name("real_cases.json").read_text())


def reference(*groups):
    return [
        case | {"problem": _REFERENCE["problems"][case["problem"]]} for group in groups for case in _REFERENCE[group]
    ]


def real_cases(*groups):
    return [case for group in groups for case in _REAL_CASES[group]]


def prior_of(stated):
    if "shape" in stated:
        return bsp.GammaDirichlet(**stated)
    if "mtbf_low" in stated:
        range_keys = "mtbf_low", "mtbf_high", "confidence", "cause_weights"
        return bsp.GammaDirichlet.from_mtbf(*(stated[key] for key in range_keys))
    lognormal = scipy.stats.lognorm(stated["lognormal_sigma"], scale=stated["lognormal_median"])
    return bsp.RateDirichlet(lognormal, stated["cause_weights"])


def problem_of(stated):
    """From the keys of a problem file."""
    belief, loss = prior_of(stated["prior"]), stated["loss"]
    kind = bsp.WarrantyLoss if "period" in loss else bsp.QuadraticLoss
    model = {key: stated.get(key) for key in ("weibull_shape", "acceleration")}
    if isinstance(model["weibull_shape"], dict):
        model["weibull_shape"] = bsp.ShapeRange(**model["weibull_shape"])
    return bsp.Problem(belief, kind(**loss), bsp.Costs(**stated["costs"]), **model)


def plan_of(stated):
    return bsp.Plan(**stated) if "times" in stated else bsp.Plan.equal(**stated)


def rule_of(stated):
    if not stated:
        return bsp.BayesRule()
    return bsp.CountRule(**stated) if "max_failures" in stated else bsp.ReliabilityRule(**stated)


EXAMPLE_KEYS = _REFERENCE["problems"][0]
EXAMPLE = problem_of(EXAMPLE_KEYS)


def random_keys(seed, causes=None, signed=False):
    """A problem with a mean rate near 1, in which testing usually pays. `signed` makes a coefficient negative."""
    rng = np.random.default_rng(seed)
    causes, shape = causes or int(rng.integers(1, 4)), math.exp(rng.uniform(-0.7, 2))
    prior = {
        "shape": shape,
        "rate": shape * rng.uniform(0.7, 1.4),
        "cause_weights": rng.uniform(0.4, 3, causes).tolist(),
    }
    linear, quadratic = rng.uniform(0, 15, causes), np.triu(rng.uniform(5, 30, (causes, causes)))
    if signed:  # a loss that falls and then rises
        linear[0] = -1.9 * math.sqrt(30 * quadratic[0, 0])
    loss = {
        "constant": 30.0 if signed else rng.uniform(0, 3),
        "linear": linear.tolist(),
        "quadratic": quadratic.tolist(),
    }
    if seed % 3 == 2 and not signed:
        loss = {"lot_size": 100, "period": rng.uniform(0.1, 0.6), "claim_costs": rng.uniform(0.5, 2, causes).tolist()}
    item = rng.uniform(0.2, 0.8)
    costs = {"reject": rng.uniform(15, 30), "item": item, "salvage": item * rng.uniform(0, 0.8)}
    return {
        "prior": prior,
        "loss": loss,
        "costs": costs | {"time": rng.uniform(0, 0.5), "inspection": rng.uniform(0, 0.3)},
    }


def random_plan(seed, most_n=6, most_k=3, equal=True):
    rng = np.random.default_rng([seed, 1])
    n, k = int(rng.integers(1, most_n + 1)), int(rng.integers(2 - equal, most_k + 1))
    return bsp.Plan.equal(n, rng.uniform(0.1, 0.8), k) if equal else bsp.Plan(n, np.cumsum(rng.uniform(0.1, 0.8, k)))
