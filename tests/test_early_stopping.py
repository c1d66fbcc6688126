"""Early stopping, mostly at unequal times, against plain recursion over whole histories."""

import functools
import itertools
import math

import numpy as np
import pytest
from pytest import approx

import bsp_fast as bsp
from bsp_fast.risk import histories, sequential, sequential_unequal
from bsp_fast.risk.acceptance import acceptance_chances
from bsp_fast.risk.accuracy import Accuracy
from bsp_fast.risk.belief import belief_of
from bsp_fast.risk.schedules import batch_of
from bsp_fast.risk.threads import SERIAL

from .cases import EXAMPLE, plan_of, problem_of, random_keys, random_plan, real_cases
from .oracle import Oracle, vectors, ways

RULE = bsp.SequentialRule()
WEEKLY = real_cases("readouts")[4]
READOUTS = problem_of(real_cases("readouts")[0]["problem"])
LONG = bsp.Plan(12, (0.05, 0.12, 0.2, 0.35, 0.45, 0.7))


class Recursion:
    """Values are weighted by the chance of one ordering of a history."""

    def __init__(self, keys, plan):
        self.oracle = Oracle(keys)
        self.costs = keys["costs"]
        self.n = plan.n
        self.times = (0, *plan.times)
        self.best = functools.cache(self.best)

    def steps(self, totals, causes):
        alive = self.n - sum(totals)
        for new in vectors(alive, len(causes)):
            yield ways(alive, new), new, ((*totals, sum(new)), tuple(map(sum, zip(causes, new, strict=True))))

    def best(self, totals, causes):
        made = len(totals)
        mass, loss = self.oracle.mass_and_loss(*self.oracle.evidence(self.n, self.times[1:], totals), causes)
        options = [(loss, "accept"), (self.costs["reject"] * mass, "reject")] if made else []
        if made + 1 < len(self.times) and sum(totals) < self.n:
            going = mass * (self.costs["inspection"] + self.costs["time"] * (self.times[made + 1] - self.times[made]))
            for count, new, state in self.steps(totals, causes):
                going += count * self.best(*state)[0]
                going += count * sum(new) * self.costs["salvage"] * self.mass(*state)
            options.append((going, "continue"))
        return min(options, key=lambda option: option[0])

    def mass(self, totals, causes):
        return self.oracle.mass_and_loss(*self.oracle.evidence(self.n, self.times[1:], totals), causes)[0]

    def endings(self, state=None, count=1):
        """(orderings, totals, causes, action) of each way in which the best policy ends."""
        state = state or ((), (0,) * self.oracle.causes)
        action = self.best(*state)[1]
        if action != "continue":
            yield count, *state, action
            return
        for more, _, later in self.steps(*state):
            yield from self.endings(later, count * more)

    def acceptance(self, rate, shares):
        total = 0.0
        for count, totals, causes, action in self.endings():
            if action == "accept":
                exposure, failures = self.oracle.evidence(self.n, self.times[1:], totals)
                law = math.exp(-rate * exposure) * math.prod((-math.expm1(-rate * w)) ** d for w, d in failures)
                total += count * law * math.prod(map(pow, shares, causes))
        return total


def small_case(seed):
    keys = random_keys(seed, signed=seed % 4 == 3) | ({"weibull_shape": 1.7} if seed % 2 else {})
    return keys, bsp.Plan(3 + seed % 2, np.cumsum(np.random.default_rng(seed).uniform(0.1, 0.6, 3)))


def skip_sure_stops(monkeypatch, *, always):
    monkeypatch.setattr(sequential, "_LEAST_BOUNDED_STATES", 0 if always else math.inf)
    monkeypatch.setattr(sequential, "_LEAST_BOUNDED_ROWS", 0)


@pytest.mark.parametrize("case", real_cases("early_stopping"))
@pytest.mark.parametrize("method", ["auto", "merge", "enumerate"])
def test_real_cases(case, method):
    found = bsp.evaluate(problem_of(case["problem"]), plan_of(case["plan"]), rule=RULE, method=method)
    assert found.method == method.replace("auto", "merge")
    assert found.error_bound <= 1e-9 * found.risk
    assert found.risk == approx(case["expected"]["risk"], abs=5e-9 * found.risk + found.error_bound)


@pytest.mark.parametrize("seed", range(8))
def test_figures_match_recursion(seed):
    keys, plan = small_case(seed)
    problem = problem_of(keys)
    plain = Recursion(keys, plan)
    found = bsp.evaluate(problem, plan, rule=RULE, tolerance=0)
    sums = np.zeros(4)
    for count, totals, causes, action in plain.endings():
        figures = [action == "accept", sum(totals), len(totals), plan.times[len(totals) - 1]]
        sums += float(count * plain.mass(totals, causes)) * np.array(figures)
    assert found.risk == approx(plain.oracle.sequential_risk(plan.n, plan.times), rel=1e-11)
    assert [found.p_accept, found.expected_failures, found.expected_inspections, found.expected_duration] == approx(
        sums.tolist(), abs=1e-11
    )
    rates = np.array([0.01, 0.5, 2.0, 40.0])
    shares = np.random.default_rng(seed).dirichlet(np.ones(plain.oracle.causes))
    chances = acceptance_chances(belief_of(problem), plan, RULE, rates, shares, None)
    assert chances.accept == approx([plain.acceptance(rate, shares) for rate in rates], abs=2e-9)


@pytest.mark.parametrize("seed", range(4))
def test_every_decision_matches_recursion(seed, monkeypatch):
    monkeypatch.setattr(sequential_unequal, "_FIRST_SETTING", 1.0)  # so that a first pass closes nearly everything
    keys, plan = small_case(seed)
    plain = Recursion(keys, plan)
    policy = sequential_unequal.policy_of(belief_of(problem_of(keys)), plan)
    states = [((), (0,) * plain.oracle.causes)]
    for _ in plan.times:
        states = sorted({later for state in states for *_, later in plain.steps(*state)})
        actions = policy.after(*map(np.array, zip(*states, strict=True)))
        assert [("accept", "reject", "continue")[code] for code in actions] == [plain.best(*s)[1] for s in states]


@pytest.mark.filterwarnings("ignore::bsp_fast.ModelWarning")
def test_decide_follows_the_policy():
    keys = real_cases("early_stopping")[0]["problem"]
    plan = bsp.Plan(5, (3000, 9000, 20_000))
    problem = problem_of(keys)
    prior = {"shape": problem.prior.shape, "rate": problem.prior.rate, "cause_weights": [2, 1]}
    plain = Recursion(keys | {"prior": prior}, plan)
    seen = set()
    for first in vectors(5, 2):
        action = bsp.decide(problem, plan, [first], rule=RULE).action
        assert action == plain.best((sum(first),), first)[1]
        seen.add(action)
    assert {"continue", "reject"} <= seen
    assert bsp.decide(problem, plan, [], rule=RULE).foregone is None


def test_a_test_too_short_to_matter_is_foregone():
    keys = random_keys(0, causes=2)
    keys["costs"]["reject"] = 1e5
    assert bsp.decide(problem_of(keys), bsp.Plan(3, (0.1, 0.3)), [], rule=RULE).foregone == "accept"


@pytest.mark.parametrize("seed", range(6))
def test_equal_intervals_match_the_lattice(seed):
    problem = problem_of(random_keys(seed, signed=seed == 3))
    plan = random_plan(seed, most_n=14, most_k=5)
    lattice = bsp.evaluate(problem, plan, rule=RULE)
    tree = bsp.evaluate(problem, plan, rule=RULE, method="enumerate")
    assert (tree.risk, tree.p_accept) == approx((lattice.risk, lattice.p_accept), rel=1e-11)


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("crude", [False, True])
def test_error_bounds_are_true(seed, crude, monkeypatch):
    problem = problem_of(random_keys(seed, signed=seed % 4 == 3))
    belief = belief_of(problem)
    rates = np.array([0.3, 1.0, 4.0])
    exact = bsp.evaluate(problem, LONG, rule=RULE, method="enumerate")
    chances = acceptance_chances(belief, LONG, RULE, rates, belief.mean_shares, None, Accuracy(0, 0, math.inf))
    monkeypatch.setattr(sequential_unequal, "_FIRST_SETTING", 1e-2)
    if crude:
        monkeypatch.setattr(histories, "_MOST_KNOWN", 0)
    for tolerance in 0.3, 1e-2, 1e-4, 1e-7:
        found = bsp.evaluate(problem, LONG, rule=RULE, tolerance=tolerance)
        assert -1e-12 <= found.risk - exact.risk <= found.error_bound + 1e-12
        assert found.error_bound <= tolerance * found.risk
        near = acceptance_chances(belief, LONG, RULE, rates, belief.mean_shares, None, Accuracy(tolerance, 1, 1e9))
        assert (abs(near.accept - chances.accept) <= near.error + 1e-12).all()


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("least", [1e-3, 1e-11])
def test_screening_on_the_lattice_has_a_true_bound(seed, least, monkeypatch):
    monkeypatch.setattr(sequential, "_LEAST_SCREENED", least)
    skip_sure_stops(monkeypatch, always=seed % 2 == 1)
    belief = belief_of(problem_of(random_keys(seed, signed=seed == 3)))
    pricer = sequential.SequentialPricer(belief, RULE, SERIAL)
    plans = batch_of(bsp.Plan.equal(20, 0.02 * 3**seed, 7), belief.clock)
    screened = pricer.policy(plans, likely_only=True)
    assert abs(screened.cost - pricer.policy(plans).cost) <= screened.error + 1e-12
    assert screened.error < 2 * 20 * 7 * least * (belief.costs.reject + 20 * belief.costs.salvage)


def even_case(seed, n, k):
    keys = small_case(seed)[0]
    hazard = np.random.default_rng(seed).uniform(0.3, 3) / k
    return keys, bsp.Plan(n, (hazard * np.arange(1, k + 1)) ** (1 / keys.get("weibull_shape", 1)))


@pytest.mark.parametrize("seed", range(8))
def test_skipping_sure_stops_matches_recursion(seed, monkeypatch):
    skip_sure_stops(monkeypatch, always=True)
    keys, plan = even_case(seed, 3, 1 + seed % 4)
    recursion = Recursion(keys, plan)
    cost, _ = recursion.best((), (0,) * recursion.oracle.causes)
    assert sequential.even_policy(belief_of(problem_of(keys)), plan).cost == approx(cost, rel=1e-11)


@pytest.mark.parametrize("seed", range(24))
def test_skipping_sure_stops_and_splits_changes_nothing(seed, monkeypatch):
    keys, plan = even_case(seed, 14, 7)
    belief = belief_of(problem_of(keys))
    skip_sure_stops(monkeypatch, always=False)
    plain = sequential.even_policy(belief, plan)
    figures = np.ravel(plain.itemised()[:6])
    skip_sure_stops(monkeypatch, always=True)
    monkeypatch.setattr(sequential, "_BLOCK", 11)
    monkeypatch.setattr(sequential, "_STATES_A_CALL", 1)
    quick = sequential.even_policy(belief, plan)
    for made in range(1, plan.k + 1):
        assert np.array_equal(quick.every_action(made)[0], plain.every_action(made)[0])
    assert np.ravel(quick.itemised()[:6]) == approx(figures, rel=1e-11, abs=1e-13)


def test_the_bound_covers_failures_past_the_last_split(monkeypatch):
    plan = bsp.Plan(40, (168, 500, 2000))
    exact = bsp.evaluate(READOUTS, plan, rule=RULE, method="enumerate")
    monkeypatch.setattr(sequential_unequal, "_MOST_FAILURES", 4)
    found = bsp.evaluate(READOUTS, plan, rule=RULE, tolerance=0.2)
    assert 0 < found.risk - exact.risk <= found.error_bound
    with pytest.raises(bsp.TooLargeError, match="BayesRule"):
        bsp.evaluate(READOUTS, plan, rule=RULE)


def test_plans_of_real_size():
    for problem, plan in (
        (problem_of(WEEKLY["problem"]), plan_of(WEEKLY["plan"])),
        (READOUTS, bsp.Plan(300, (168, 500, 1000))),
    ):
        found = bsp.evaluate(problem, plan, rule=RULE, tolerance=1e-4)
        assert found.risk < bsp.evaluate(problem, plan, tolerance=1e-4).risk
        assert found.expected_inspections < plan.k


def test_simulation_agrees():
    found = bsp.evaluate(EXAMPLE, LONG, rule=RULE)
    lots = bsp.simulate(EXAMPLE, found, lots=3000, rng=1)
    assert lots.risk == approx(found.risk, abs=4 * lots.standard_error)
    assert lots.expected_inspections == approx(found.expected_inspections, abs=4 * lots.inspections.std() / 3000**0.5)


def test_search_over_fixed_readouts():
    times = (0.1, 0.3, 0.7, 1.5)
    space = bsp.SearchSpace(times=times, max_n=9)
    best = bsp.optimize(EXAMPLE, rule=RULE, space=space, workers=1)
    plans = [bsp.Plan(n, times[:k]) for n, k in itertools.product(range(1, 10), range(1, 5))]
    assert best.risk == approx(min(bsp.evaluate(EXAMPLE, plan, rule=RULE).risk for plan in plans), rel=1e-9)
    assert best.risk < best.best_fixed.risk
    assert best.risk == bsp.optimize(EXAMPLE, rule=RULE, space=space, workers=3).risk


def test_search_on_a_weekly_grid():
    problem = problem_of(real_cases("early_stopping")[1]["problem"])
    space = bsp.SearchSpace(h_step=168, max_n=8, max_k=4, max_duration=4032)
    best = bsp.optimize(problem, rule=RULE, space=space)
    sizes = itertools.product(range(1, 9), range(1, 25), range(1, 5))
    plans = [bsp.Plan.equal(n, 168 * weeks, k) for n, weeks, k in sizes if weeks * k <= 24]
    assert best.plan.h % 168 == 0
    assert best.risk == approx(min(bsp.evaluate(problem, plan, rule=RULE).risk for plan in plans), rel=1e-9)


def test_search_under_risk_limits():
    times = (0.1, 0.3, 0.7, 1.5)
    limits = bsp.RiskLimits(good_mtbf=2.0, bad_mtbf=0.25, producer_risk=0.03, consumer_risk=0.2)
    best = bsp.optimize(EXAMPLE, rule=RULE, space=bsp.SearchSpace(times=times, max_n=16, risk_limits=limits))
    belief = belief_of(EXAMPLE)
    risks = []
    for n, k in itertools.product(range(1, 17), range(1, 5)):
        plan = bsp.Plan(n, times[:k])
        good, bad = acceptance_chances(belief, plan, RULE, np.array([0.5, 4.0]), belief.mean_shares, None).accept
        if good >= 0.97 and bad <= 0.2:
            risks.append(bsp.evaluate(EXAMPLE, plan, rule=RULE).risk)
    assert best.risk == approx(min(risks), rel=1e-9)


def test_chances_keep_their_bits_for_any_workers():
    belief = belief_of(EXAMPLE)
    rates = np.geomspace(0.1, 10, 20)
    one, many = (acceptance_chances(belief, LONG, RULE, rates, belief.mean_shares, w).accept for w in (1, 3))
    assert one.tolist() == many.tolist()


@pytest.mark.parametrize(
    ("call", "advice"),
    [
        (lambda: bsp.evaluate(READOUTS, bsp.Plan(500, np.arange(1, 41) ** 2 * 10.0), rule=RULE), "BayesRule"),
        (lambda: bsp.evaluate(READOUTS, bsp.Plan(90, np.arange(1, 13) ** 2), rule=RULE, method="enumerate"), "auto"),
        (lambda: bsp.evaluate(EXAMPLE, LONG, rule=RULE, method="lattice"), "merge"),
        (lambda: bsp.optimize(EXAMPLE, rule=RULE, space=bsp.SearchSpace(spacing="free")), "equal intervals"),
    ],
)
def test_refusals_say_what_to_do(call, advice):
    with pytest.raises((bsp.InputError, bsp.TooLargeError), match=advice):
        call()
