import dataclasses
import itertools

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import bsp_fast as bsp
from benchmarks.corpus.problems import case
from bsp_fast.risk.belief import belief_of
from bsp_fast.risk.methods import exact_pricer
from bsp_fast.risk.schedules import batch_of
from bsp_fast.risk.threads import SERIAL
from bsp_fast.search import finder
from bsp_fast.search.bounds import BoxBounds
from bsp_fast.search.boxes import Boxes
from bsp_fast.search.domain import Domain
from bsp_fast.search.floors import Floors
from bsp_fast.search.ledger import Ledger
from bsp_fast.search.points import Points

from .cases import EXAMPLE, problem_of, random_keys, reference

RULES = [
    bsp.BayesRule(),
    bsp.ReliabilityRule(0.3),
    bsp.CountRule(),
    bsp.ReliabilityRule(0.3, 0.7),
    bsp.SequentialRule(),
]
LIMITS = bsp.RiskLimits(good_mtbf=3, producer_risk=0.15, bad_mtbf=0.4, consumer_risk=0.1)


def with_costs(**costs):
    return dataclasses.replace(EXAMPLE, costs=dataclasses.replace(EXAMPLE.costs, **costs))


def every_plan(space):
    for n, k in itertools.product(range(max(space.min_n, 1), space.max_n + 1), range(1, space.max_k + 1)):
        for steps in range(1, int(space.max_duration / space.h_step / k + 1e-9) + 1):
            yield bsp.Plan.equal(n, steps * space.h_step, k)


def meets(problem, result, limits):
    good, bad = bsp.oc_curve(problem, result.plan, [limits.good_mtbf, limits.bad_mtbf], rule=result.rule)
    return 1 - good <= limits.producer_risk and bad <= limits.consumer_risk


@pytest.mark.parametrize("seed", range(20))
def test_proofs_and_floors_against_exhaustive_search(seed):
    rule = RULES[seed % 5]
    shape = 1.6 if seed in (10, 11, 12) else 1
    problem = problem_of(random_keys(seed, signed=seed in (5, 6)) | {"weibull_shape": shape})
    space = bsp.SearchSpace(min_n=seed % 3, max_n=8, max_k=3, max_duration=2.0, h_step=0.1)
    plans = [*every_plan(space), *[bsp.Plan(0)] * (space.min_n == 0)]
    least = min(bsp.evaluate(problem, plan, rule=rule).risk for plan in plans)
    best = bsp.optimize(problem, rule=rule, space=space)
    assert best.proved_best
    assert best.lower_bound <= least == approx(best.risk, rel=1e-10)
    assert best.risk == bsp.evaluate(problem, best.plan, rule=best.rule).risk
    loose = bsp.optimize(problem, rule=rule, space=dataclasses.replace(space, h_step=None))
    assert loose.lower_bound <= loose.risk <= least * (1 + 1e-9)
    assert loose.plan.n == 0 or (not loose.proved_best and loose.plan.times[-1] <= 2)


@pytest.mark.parametrize("seed", range(30))
def test_no_plan_in_a_box_costs_less_than_its_floor(seed):
    rng, rule = np.random.default_rng(seed), RULES[seed % 5]
    belief = belief_of(problem_of(random_keys(seed, signed=seed % 15 > 11) | {"weibull_shape": (1, 0.6, 2)[seed % 3]}))
    limits = bsp.RiskLimits(2, 0.3, 0.5, 0.3) if seed >= 15 else None
    domain = Domain.of(belief, rule, bsp.SearchSpace(), "lattice")
    ledger = Ledger(exact_pricer(belief, rule, True, SERIAL, limits).for_search(), domain, 1e12, lambda: None)
    low = Points(rng.integers(1, 9, 30), rng.integers(1, 4, 30), np.exp(rng.uniform(-4, 1.5, 30)))
    more = Points(rng.integers(0, 2, 30), rng.integers(0, 2, 30), low.h * np.exp(rng.uniform(-4, 0.5, 30)))
    bounds = BoxBounds(ledger, Floors(belief, rule.statistic.uses_causes), 1e12)
    enough = np.median(ledger.of(low).risk) if seed % 2 else np.inf
    floors = bounds.of(Boxes(low, Points(*map(np.add, low, more))), enough).floor
    for _ in range(20):
        shares = rng.integers(0, 2, 30), rng.integers(0, 2, 30), rng.random(30)
        inside = ledger.of(Points(*(a + b * share for a, b, share in zip(low, more, shares, strict=True))))
        assert ((floors <= inside.risk * (1 + 1e-12)) | (inside.miss > 0)).all()


@pytest.mark.filterwarnings("ignore:a rule with a threshold")
@pytest.mark.parametrize("seed", range(18))
def test_the_bound_behind_a_gap_lies_below_dense_trials(seed):
    rule = [*RULES, bsp.CountRule(2)][seed % 6]
    problem = problem_of(random_keys(seed, signed=seed == 6) | {"weibull_shape": 1.6 if seed in (7, 8) else 1})
    limits = bsp.RiskLimits(3, 0.2, 0.4, 0.2) if seed >= 12 else None
    space = bsp.SearchSpace(max_n=7, max_k=3, risk_limits=limits)
    best = bsp.optimize(problem, rule=rule, space=space, gap=1e-3)
    belief = belief_of(problem)
    domain = Domain.of(belief, rule, space, "auto")
    pricer = exact_pricer(belief, rule, belief.clock.is_linear, SERIAL, limits)
    n, k, h = np.meshgrid(range(1, 8), range(1, 4), np.geomspace(0.02, 8, 40 if rule == RULES[4] else 120))
    trials = Ledger(pricer.for_search(), domain, 1e12, lambda: None).of(Points(n.ravel(), k.ravel(), h.ravel()))
    least = trials.risk[trials.miss == 0].min()
    assert best.lower_bound <= least
    assert best.risk <= least * (1 + 1e-9)
    assert best.gap <= 1e-3 or "the gap is" in best.warnings[-1]
    assert best.gap <= 1e-3 or (limits and rule == RULES[4])


def test_gap_on_the_example():
    quick, proved = bsp.optimize(EXAMPLE), bsp.optimize(EXAMPLE, gap=1e-4)
    assert quick.gap == approx((quick.risk - quick.lower_bound) / quick.saving) == quick.to_dict()["gap"]
    assert proved.gap <= 1e-4 < quick.gap
    assert proved.plan == quick.plan == bsp.Plan.equal(4, 0.296153, 3)
    assert bsp.optimize(with_costs(reject=1), gap=1e-4).gap == 0


def test_a_gap_that_cannot_be_closed_gets_a_warning():
    with pytest.warns(bsp.ModelWarning, match=r"the gap is 0\.\d+, not the 0.0001 asked for"):
        bsp.optimize(EXAMPLE, space=bsp.SearchSpace(max_n=3, max_k=2, spacing="free"), gap=1e-4)


def test_closing_a_gap_shows_progress_and_can_be_stopped():
    def interrupt(done, total):
        if done > 60:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        bsp.optimize(EXAMPLE, gap=1e-9, progress=interrupt)


@pytest.mark.parametrize("seed", range(6))
def test_lifetimes_are_worth_more_than_any_inspections(seed):
    problem = problem_of(random_keys(seed, signed=seed == 4))
    floors = Floors(belief_of(problem), by_cause=True)
    for n in (1, 5, 60):
        decision = bsp.evaluate(problem, bsp.Plan.equal(n, 0.05, 300 // n**0.5 // 1)).decision_cost
        assert floors.perfect <= floors.at(np.array([n]))[0] <= decision


@pytest.mark.parametrize("n", [1, 7, 150, 2300])
@pytest.mark.parametrize("shape", [1.8, 2.8, 60])
def test_the_floor_from_lifetimes_is_just_below_its_closed_form(shape, n):
    """With a gamma prior of mean 1, the posterior mean is (shape + n) B / shape, for B from Beta(shape, n)."""
    costs = dataclasses.replace(EXAMPLE.costs, reject=10)
    problem = bsp.Problem(bsp.GammaDirichlet(shape, shape, [1]), bsp.QuadraticLoss(0, [10], [[0]]), costs)
    verge = shape / (shape + n)
    exact = 10 * (stats.beta.cdf(verge, shape + 1, n) + stats.beta.sf(verge, shape, n))
    assert 0.99 * exact < Floors(belief_of(problem), by_cause=True)._after_lifetimes(n) <= exact


def test_the_floor_of_perfect_knowledge():
    assert 27.95 < Floors(belief_of(with_costs(item=0.005, salvage=0)), by_cause=True).perfect < 27.975


@pytest.mark.parametrize("rule", [bsp.BayesRule(), bsp.CountRule(), bsp.ReliabilityRule(0.3), bsp.SequentialRule()])
def test_risk_limits_against_exhaustive_search(rule):
    problem = problem_of(random_keys(0, 2))
    space = bsp.SearchSpace(max_n=9, max_k=2, max_duration=1.6, h_step=0.2, risk_limits=LIMITS)
    kinds = {
        bsp.CountRule: [bsp.CountRule(c) for c in range(9)],
        bsp.ReliabilityRule: [bsp.ReliabilityRule(0.3, r) for r in np.arange(0.55, 0.9, 0.02)],
    }
    priced = [bsp.evaluate(problem, p, rule=r) for p in every_plan(space) for r in kinds.get(type(rule), [rule])]
    least = next(r.risk for r in sorted(priced, key=lambda r: r.risk) if meets(problem, r, LIMITS))
    best = bsp.optimize(problem, rule=rule, space=space)
    assert meets(problem, best, LIMITS)
    assert best.lower_bound <= best.risk <= least * (1 + 1e-10)


@pytest.mark.filterwarnings("ignore:a rule with a threshold")
@pytest.mark.parametrize("rule", RULES[:3])
def test_risk_limits_hold_on_the_printed_plan(rule):
    limits = bsp.RiskLimits(0.6, 0.05, 0.22, 0.05)
    best = bsp.optimize(EXAMPLE, rule=rule, space=bsp.SearchSpace(risk_limits=limits))
    assert all(meets(EXAMPLE, result, limits) for result in (best, *best.runners_up))
    assert best.limits_reached == ("risk_limits",)
    assert best.plan.h == float(f"{best.plan.h:.6g}")


@pytest.mark.filterwarnings("ignore:a rule with a threshold")
@pytest.mark.parametrize(
    ("seed", "plan"),
    [
        pytest.param(1003, (17, 12654.4, 3), id="in a narrow window of the limits"),
        pytest.param(112, (17, 3.54565, 1), id="along an edge that is nearly level"),
        pytest.param(255, (6, 16.7727, 1), id="at the foot of a high jump, far from the others"),
        pytest.param(423, (120, 0.109158, 2), id="after a run of small jumps"),
        pytest.param(861, (51, 1500, 1), id="with far fewer items than the next best"),
        pytest.param(2036, (79, 1400, 1), id="with one inspection, where two or more fit the grid of h by luck"),
    ],
)
def test_plans_that_are_hard_to_find(seed, plan):
    problem, rule, space, _ = case(seed)
    known = bsp.evaluate(problem, bsp.Plan.equal(*plan), rule=rule)
    best = bsp.optimize(problem, rule=rule, space=space)
    assert meets(problem, known, space.risk_limits)
    assert meets(problem, best, space.risk_limits)
    assert best.risk <= known.risk * (1 + 1e-10)


def test_risk_limits_that_cannot_be_met():
    with pytest.raises(ValueError, match=r"no plan .* risk_limits.*max_n"):
        bsp.optimize(EXAMPLE, space=bsp.SearchSpace(max_n=5, risk_limits=bsp.RiskLimits(0.5, 0.01, 0.3, 0.01)))


@pytest.mark.parametrize(
    ("problem", "space", "reached"),
    [
        (EXAMPLE, {}, ()),
        (EXAMPLE, {"max_n": 30, "max_k": 8, "max_duration": 5, "h_step": 0.01, "min_n": 1}, ()),
        (EXAMPLE, {"min_n": 4, "max_n": 4, "max_k": 3}, ()),
        (EXAMPLE, {"max_k": 2}, ("max_k",)),
        (EXAMPLE, {"risk_limits": bsp.RiskLimits(1, 0.1, 0.15, 0.15)}, ()),
        (EXAMPLE, {"max_n": 2}, ("max_n",)),
        (EXAMPLE, {"max_n": 0}, ("max_n",)),
        (EXAMPLE, {"min_n": 12}, ("min_n",)),
        (EXAMPLE, {"max_k": 1}, ("max_k",)),
        (EXAMPLE, {"max_duration": 0.2}, ("max_duration",)),
        (EXAMPLE, {"max_duration": 1e-4}, ("max_duration",)),
        (EXAMPLE, {"h_step": 3}, ("h_step",)),
        (with_costs(inspection=0), {}, ("max_k",)),
        (with_costs(salvage=0.5), {}, ("max_n",)),
        (with_costs(reject=1), {"min_n": 1}, ("min_n",)),
    ],
)
def test_limits_that_decide_are_named(problem, space, reached):
    assert bsp.optimize(problem, space=bsp.SearchSpace(**space)).limits_reached == reached


@pytest.mark.parametrize(("reject", "accepted"), [(1, 0), (20, 0), (1000, 1)])
def test_no_test_can_be_best(reject, accepted):
    best = bsp.optimize(with_costs(reject=reject))
    assert (best.plan, best.p_accept, best.saving, best.proved_best) == (bsp.Plan(0), accepted, 0, True)


def test_runners_up_are_dearer_and_of_other_sizes():
    best = bsp.optimize(EXAMPLE)
    everything = [best, *best.runners_up]
    assert [r.risk for r in everything] == sorted(r.risk for r in everything)
    assert len({(r.plan.n, r.plan.k) for r in everything}) == 6


@pytest.mark.parametrize("seed", range(4))
def test_free_spacing_is_never_worse(seed):
    problem, rule = problem_of(random_keys(seed)), RULES[seed]
    space = bsp.SearchSpace(max_n=6, max_k=3, max_duration=1.5, h_step=0.1 if seed % 2 else None)
    free = bsp.optimize(problem, rule=rule, space=dataclasses.replace(space, spacing="free"))
    assert free.lower_bound <= free.risk <= bsp.optimize(problem, rule=rule, space=space).risk
    assert all(time <= 1.5 and (seed % 2 == 0 or time == round(time, 1)) for time in free.plan.times)


def test_weibull_spacing_follows_the_method():
    problem = problem_of(reference("weibull")[0]["problem"])
    clock, hazard = (bsp.optimize(problem, method=m, space=bsp.SearchSpace(min_n=3)) for m in ("auto", "lattice"))
    assert clock.plan.h
    assert np.diff(np.append(0, hazard.plan.times) ** 1.8) == approx(hazard.plan.times[0] ** 1.8)
    assert bsp.evaluate(problem, hazard.plan).method == "lattice"


def test_progress_rises_to_the_end():
    calls = []
    bsp.optimize(EXAMPLE, progress=lambda done, total: calls.append(done / total))
    assert calls == sorted(calls)
    assert calls[-1] == 1


@pytest.mark.parametrize("seed", range(60))
def test_a_rough_price_is_a_floor_and_nearly_exact(seed):
    rng = np.random.default_rng(seed)
    keys = random_keys(seed, causes=1 + seed % 2, signed=seed % 5 == 0)
    shape = 10 ** rng.uniform(-1, 4)
    keys["prior"] |= {"shape": shape, "rate": shape}
    problem = problem_of(keys)
    k = int(10 ** rng.uniform(0, 1.5))
    plan = bsp.Plan.equal(int(10 ** rng.uniform(0, 2.5)), 10 ** rng.uniform(-3, 2) / k, k)
    belief = belief_of(problem)
    rough = exact_pricer(belief, bsp.BayesRule(), True, SERIAL).for_floors().price(batch_of(plan, belief.clock))
    excess = rough.risk(problem.costs, plan.n).item() - bsp.evaluate(problem, plan).risk
    assert -rough.error.item() < excess < rough.error.item() / 20


def test_limits_that_the_rule_cannot_come_near_are_soon_given_up(monkeypatch):
    """The Bayes rule rejects even the good lot, whose rate is twice that at which accepting breaks even."""
    space = bsp.SearchSpace(max_n=150, risk_limits=bsp.RiskLimits(0.17, 0.05, 0.05, 0.05))
    steps = []
    spread = finder.Finder._spread

    def recorded(self, step, share):
        if self.ledger.best_risk == np.inf and self.ledger.pricer.rule == bsp.BayesRule():
            steps.append(step)
        spread(self, step, share)

    monkeypatch.setattr(finder.Finder, "_spread", recorded)
    with pytest.raises(bsp.InputError, match=r"no plan was found.*CountRule.*n = 11"):
        bsp.optimize(EXAMPLE, space=space)
    assert 0.05 < min(steps) < 0.1


def test_the_normal_approximation_is_searched_across_its_valleys():
    """In the paper's Example 2, plans with two inspections are a trap beside this one."""
    costs = bsp.Costs(reject=40, item=0.15, salvage=0.1, time=0.3, inspection=0.05)
    problem = bsp.Problem(EXAMPLE.prior, EXAMPLE.loss, costs)
    options = {"rule": bsp.ReliabilityRule(0.1), "method": "asymptotic"}
    best = bsp.optimize(problem, space=bsp.SearchSpace(max_k=8), **options)
    assert best.risk <= bsp.evaluate(problem, bsp.Plan.equal(14, 0.15, 3), **options).risk
