"""The corpus: seeded search problems over every rule, both losses, one to four causes and a range of stakes."""

import math
from pathlib import Path
from typing import NamedTuple

import numpy as np

import bsp_fast as bsp

TIGHT_SEEDS = range(1000, 2000)
SEEDS = [
    *(seed for seed in range(72) if seed not in (41, 65)),  # those two take minutes
    *(112, 183, 255, 423, 861, 2036),  # the hardest of some hundreds more
    *TIGHT_SEEDS[:8],
]
# Without early stopping, and without the Bayes rule under risk limits.
QUICK_SEEDS = [seed for seed in SEEDS if seed not in TIGHT_SEEDS and seed % 6 != 5 and seed % 24 not in (12, 18)]
LIMITED = Path(__file__).parents[2] / "tests" / "lab_files" / "limited.toml"


class Case(NamedTuple):
    problem: bsp.Problem
    rule: object
    space: bsp.SearchSpace
    life: float  # the prior's typical MTBF


def case(seed):
    rng = np.random.default_rng([seed, 10])
    if seed in TIGHT_SEEDS:
        return _tight(seed, rng)
    life = 10 ** rng.uniform(-1, 4)
    rule = _rule(seed, life, rng)
    causes = int(rng.integers(1, 5))
    stakes = _stakes(rule, causes, rng)
    shape = math.exp(rng.uniform(-0.3, 2))
    prior = bsp.GammaDirichlet(shape, shape * life, rng.uniform(0.4, 3, causes))
    loss = _warranty(causes, stakes, life, rng) if rng.random() < 0.5 else _quadratic(causes, stakes, life, rng)
    item = rng.uniform(0.2, 0.8)
    costs = bsp.Costs(
        reject=_untested_loss(prior, loss) * rng.uniform(0.6, 1.2),
        item=item,
        salvage=item * rng.uniform(0, 0.8),
        time=rng.uniform(0.02, 1) / life,
        inspection=rng.uniform(0.01, 0.4),
    )
    return Case(bsp.Problem(prior, loss, costs), rule, _space(seed, life, rng), life)


def _tight(seed, rng):
    """The Bayes rule, under limits that `max_n` items only just meet. The cheap plans do so in narrow windows of h."""
    max_n = 60
    consumer_risk = 0.1
    if seed > TIGHT_SEEDS[0]:
        max_n = int(rng.integers(15, 60))
        consumer_risk *= math.exp(0.026 * (60 - max_n) + rng.uniform(-0.03, 0.15))
    space = bsp.SearchSpace(max_n=max_n, risk_limits=bsp.RiskLimits(40_000, 0.1, 10_000, consumer_risk))
    return Case(bsp.read_problem(LIMITED).problem, bsp.BayesRule(), space, 25_000)


def _rule(seed, life, rng):
    mission = life / 5
    threshold = round(math.exp(-rng.uniform(0.7, 1.3) / 5), 3)
    rules = [
        bsp.BayesRule(),
        bsp.ReliabilityRule(mission),
        bsp.CountRule(),
        bsp.ReliabilityRule(mission, threshold),
        bsp.CountRule(int(rng.integers(0, 7))),
        bsp.SequentialRule(),
    ]
    return rules[seed % 6]


def _stakes(rule, causes, rng):
    """Up to what the rule can search in seconds."""
    most = 300
    if rule == bsp.BayesRule():
        most = (300, 300, 60, 15)[causes - 1]
    if rule == bsp.SequentialRule():
        most = (10, 6, 3, 2)[causes - 1]
    return most ** rng.random()


def _warranty(causes, stakes, life, rng):
    return bsp.WarrantyLoss(round(200 * stakes), life * rng.uniform(0.1, 0.6), rng.uniform(0.5, 2, causes).round(2))


def _quadratic(causes, stakes, life, rng):
    linear = rng.uniform(0, 15, causes) * stakes * life
    quadratic = np.triu(rng.uniform(5, 30, (causes, causes))) * stakes * life**2
    return bsp.QuadraticLoss(rng.uniform(0, 3) * stakes, linear, quadratic)


def _untested_loss(prior, loss):
    dear = bsp.Costs(reject=1e12, item=1, salvage=0, time=0, inspection=0)
    return float(f"{bsp.evaluate(bsp.Problem(prior, loss, dear), bsp.Plan(0)).risk:.6g}")


def _space(seed, life, rng):
    """Each rule meets each of the four pairings of `h_step` and risk limits."""
    step = float(f"{life * rng.uniform(0.01, 0.1):.1g}")
    duration = life * rng.uniform(0.3, 2)
    ratio = rng.uniform(2.5, 6)
    good = life * ratio ** rng.uniform(0.3, 0.7)
    limits = bsp.RiskLimits(good, rng.uniform(0.02, 0.15), good / ratio, rng.uniform(0.02, 0.15))
    kind = seed // 6 % 4
    return bsp.SearchSpace(
        h_step=step if kind in (1, 3) else None,
        risk_limits=limits if kind in (2, 3) else None,
        max_duration=duration if rng.random() < 0.25 else None,
    )
