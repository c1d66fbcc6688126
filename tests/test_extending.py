"""A new rule, prior or loss needs its class and one line of file keys. Each here is a twin of one that exists."""

import csv
import dataclasses
import itertools
import json
import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import bsp_fast as bsp
from bsp_fast.files import problem_file
from bsp_fast.lots.decision_table import decision_table
from bsp_fast.model.losses import Loss
from bsp_fast.model.priors import GammaLaw, Prior, Statement
from bsp_fast.model.rules import Rule, Statistic

PLAN = bsp.Plan.equal(4, 0.3, 3)
COSTS = bsp.Costs(reject=30, item=0.5, salvage=0.25, time=0.3, inspection=0.1)


@dataclass(frozen=True)
class RejectionNumber(Rule):
    rejection_number: int | None = None

    statistic = Statistic.COUNT
    has_threshold = True
    lowest_cut = 0.5

    def cut(self, clock):
        return None if self.rejection_number is None else self.rejection_number - 0.5

    def between(self, below, above, clock):
        return RejectionNumber(max(math.ceil(above), 1)), None

    def untested(self, accept):
        return RejectionNumber(self.rejection_number or 1)

    def opened(self):
        return RejectionNumber()

    def __str__(self):
        return f"fewer than {self.rejection_number} failures"


@dataclass(frozen=True)
class ExponentialPrior(Prior):
    mean_rate: float
    cause_weights: tuple[float, ...]

    def __post_init__(self):
        self._set(cause_weights=tuple(self.cause_weights))

    def law(self):
        return GammaLaw(1.0, 1 / self.mean_rate)

    def statement(self):
        return Statement(self.to_dict(), ExponentialPrior)


@dataclass(frozen=True)
class LinearLoss(Loss):
    """Its keys are some of those of QuadraticLoss."""

    constant: float
    linear: tuple[float, ...]

    per_cause_key = "linear"

    def __post_init__(self):
        self._set(linear=tuple(self.linear))

    def growth(self):
        return 1

    def features(self, rates, clock):
        return rates, np.zeros_like(rates)

    def factors(self):
        return np.array(self.linear), np.zeros((len(self.linear), len(self.linear)))


NEW = bsp.Problem(ExponentialPrior(2.0, (1.5, 1.8)), LinearLoss(2.0, (10.0, 18.0)), COSTS)
TWIN = bsp.Problem(bsp.GammaDirichlet(1, 0.5, (1.5, 1.8)), bsp.QuadraticLoss(2, (10, 18), ((0, 0), (0, 0))), COSTS)


@pytest.fixture(autouse=True)
def file_keys(monkeypatch):
    for table, kind in {"rule": RejectionNumber, "prior": ExponentialPrior, "loss": LinearLoss}.items():
        monkeypatch.setitem(problem_file._FORMS, table, (*problem_file._FORMS[table], problem_file._by_fields(kind)))


def test_a_saved_plan_reaches_a_report_and_a_decision(command):
    best = bsp.optimize(NEW, rule=RejectionNumber())
    assert best.risk == approx(bsp.optimize(TWIN, rule=bsp.CountRule()).risk, rel=1e-9)
    result = bsp.evaluate(NEW, PLAN, rule=RejectionNumber(3))
    bsp.write_problem("plan.toml", NEW, result)
    assert bsp.read_problem("plan.toml") == bsp.ProblemFile(NEW, RejectionNumber(3), bsp.SearchSpace(), PLAN)
    assert command("evaluate", "plan.toml", "--report", "plan.html").code == 0
    page = Path("plan.html").read_text("utf-8")
    assert all(
        words in page for words in ("Accept the lot on fewer than 3 failures", "prior.mean_rate", "verdict-form")
    )
    Path("counts.csv").write_text("time,a,b\n0.3,1,0\n0.6,0,1\n0.9,1,0\n")
    assert json.loads(command("decide", "plan.toml", "counts.csv", "--json").out)["action"] == "reject"


def test_a_sweep_varies_the_new_keys_and_lists_the_new_threshold():
    vary = {"prior.mean_rate": [2.5], "loss.linear[0]": [8.0]}
    [row] = csv.DictReader(bsp.sweep(NEW, vary, rule=RejectionNumber()).to_csv().splitlines())
    [twin] = bsp.sweep(TWIN, {"prior.rate": [0.4], "loss.linear[0]": [8.0]}, rule=bsp.CountRule())
    assert float(row["risk"]) == approx(twin.risk, rel=1e-9)
    assert int(row["rejection_number"]) == twin.rule.max_failures + 1


def test_tables_and_decisions_are_the_twins():
    for rule, twin in (RejectionNumber(3), bsp.CountRule(2)), (bsp.BayesRule(), bsp.BayesRule()):
        found = decision_table(NEW, PLAN, rule).entries[PLAN.k]
        wanted = decision_table(TWIN, PLAN, twin).entries[PLAN.k]
        assert [entry.by_split for entry in found] == [entry.by_split for entry in wanted]
        for first in itertools.product(range(3), repeat=2):
            decision = bsp.decide(NEW, PLAN, [first], rule=rule)
            assert dataclasses.replace(decision, rule=twin) == bsp.decide(TWIN, PLAN, [first], rule=twin)
