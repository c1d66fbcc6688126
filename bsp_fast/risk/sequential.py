"""Tests that stop early, solved exactly by backward induction on the lattice."""

import copy
from typing import Any, Self

import numpy as np

from ..kernels.posterior import lattice_means
from ..kernels.sequential import SplitTree, induction_step
from ..kernels.types import ACCEPTED_LOSS, COLUMNS, CUT, EXCESS, Floats, Ints, Plans
from ..model.checks import InputError
from ..model.plan import Plan
from ..model.problem import Problem, share_factors
from ..model.rules import Rule, SequentialRule
from .combinations import count_within, rank_of, vectors_within
from .exact import known_rate
from .posterior import wide_nodes
from .pricer import Pricer, limits_excess
from .schedules import batch_of, even_spacing, is_even, take
from .threads import SERIAL, Threads

_MOST_STATES = 4e7  # at one inspection


def split_tree(problem: Problem, n: int) -> SplitTree:
    """Every split of up to n failures by rising total, and the links between them."""
    terms, causes = problem._terms, problem._cause_count
    splits = vectors_within(n, causes)
    totals = splits.sum(axis=1)
    splits, first = splits[np.argsort(totals, kind="stable")], np.append(0, np.cumsum(np.bincount(totals)))
    after = first[np.sort(totals) + 1]
    child = np.column_stack([after + rank_of(splits + more) for more in np.eye(causes, dtype=np.int64)])
    weights = terms.weights + splits
    chance = weights / weights.sum(axis=1, keepdims=True)
    return SplitTree(first, child, chance, *share_factors(terms.linear, terms.quadratic, weights))


class Policy:
    """The cheapest action at every state of one plan, and its expected cost from the start."""

    def __init__(self, problem: Problem, plans: Plans, tree: SplitTree) -> None:
        self.n, self.k, self.h = n, k, h = plans.n.item(), plans.k.item(), float(plans.hazard[0, 0])
        self.problem, self.tree, self.clock = problem, tree, plans.clock[0, :k]
        self.table = lattice_means(wide_nodes(problem, n, n * k * h, plans.hazard[0, :1]), n, k, h)
        splits, lengths = np.diff(tree.first[: n + 2]), np.outer(np.arange(k), np.arange(n + 1)) + 1
        self._ends = np.cumsum(splits * lengths, axis=1)  # [m − 1, d]
        self._work_size = int(splits[n] * lengths[-1, n])
        self.actions = [np.empty(size, np.int8) for size in (1, *self._ends[:, -1])]
        costs = problem.costs
        steps = costs.inspection + costs.time * self.clock
        self.cost = self._induce([problem._terms.constant, 1, costs.reject, costs.salvage], steps, choose=True)

    def _induce(self, payoff: list[float], steps: Any = 0.0, *, choose: bool = False, law: Any = None) -> float:
        """The expected payoff, in the kernel's terms. `law` is a tree and a table in place of the prior's."""
        tree, table = law or (self.tree, self.table)
        payoffs = np.zeros((self.k + 1, 5))
        payoffs[:, :4], payoffs[:-1, 4] = payoff, steps
        values, work = np.empty((2, self._ends[-1, -1])), np.empty((3, self._work_size))
        for m in range(self.k, -1, -1):
            induction_step(tree, table, m, m == self.k, payoffs[m], choose, self.actions[m], values, work)
        return float(values[0, 0])

    def means(self, threads: Threads) -> list[float]:
        """P(accept), P(reject), E[loss; accept], and the expected failures, duration and inspections."""
        nothing, costs, steady = [0.0] * 4, self.problem.costs, is_even(self.clock)
        wanted: list[tuple[list[float], Any]] = [([0, 0, 1, 0], 0), ([0, 0, 0, 1], 0), (nothing, 1)]
        wanted += [] if steady else [(nothing, self.clock)]
        reject, failures, inspections, *timed = threads.map(lambda payoff: self._induce(*payoff), wanted)
        duration = inspections * float(self.clock[0]) if steady else timed[0]
        loss = self.cost - costs._of_test(0, failures, duration, inspections) - costs.reject * reject
        return [1 - reject, reject, loss if reject < 1 - 1e-13 else 0.0, failures, duration, inspections]

    def acceptance(self, rate: float, shares: Floats) -> float:
        """P(accept) for a lot whose rates are known."""
        tree = self.tree._replace(chance=np.tile(shares, (len(self.tree.chance), 1)))
        table = lattice_means(known_rate(min(rate, 1e3 / self.h)), self.n, self.k, self.h)
        return self._induce([1, 0, 0, 0], law=(tree, table))

    def at(self, m: int, causes: Ints, lived: Ints) -> Any:
        """The action after m inspections, given failures by cause and the whole intervals that failed items lived."""
        d = causes.sum(axis=1)
        return self.actions[m][np.append(0, self._ends[m - 1])[d] + rank_of(causes) * (d * (m - 1) + 1) + lived]


class SequentialPricer(Pricer):
    method = "lattice"
    most_work = 1e10
    most_search_work = 6e8
    _itemised = True
    _tree: SplitTree | None = None

    def for_search(self) -> Self:
        """The whole cost of running and deciding is entered as the loss, which takes one pass and not four."""
        other = copy.copy(self)
        other._itemised = False
        return other

    def with_rule(self, rule: Rule) -> Self:
        other = super().with_rule(rule)
        other._itemised = True
        return other

    def work(self, n: Any, k: Any) -> Any:
        causes = self.problem._cause_count
        states = count_within(n, causes).clip(max=1e100) * (n * (k - 1) * causes / (causes + 1) + 1)
        steps = states * k / 2 * (6 + n / (causes + 2) * (causes + 1 + 20 / causes**3) / 4)
        work = (100_000 + 5000 * k + 150 * n * n * k + steps) * (3 if self.limits else 1)
        return work + ((states > _MOST_STATES) | (states * k > 25 * _MOST_STATES)) * 1e300

    def _refusal(self, n: int, k: int) -> str:
        most = self.largest_n(k, self.most_work)
        return f"SequentialRule can solve n up to {most:,} with these inspections; or use BayesRule, with no early stop"

    def policy(self, plans: Plans) -> Policy:
        tree = self._tree
        if tree is None or len(tree.first) < plans.n.item() + 2:
            self._tree = tree = split_tree(self.problem, plans.n.item())
        return Policy(self.problem, plans, tree)

    def _price_chunk(self, plans: Plans, threads: Threads) -> Floats:
        table = np.zeros((len(plans.n), COLUMNS))
        for index, row in enumerate(table):
            policy = self.policy(take(plans, np.array([index])))
            if self._itemised:
                row[:CUT] = policy.means(threads)
            else:
                row[ACCEPTED_LOSS] = policy.cost
            if self.limits:
                chances = (
                    policy.acceptance(rate, self.problem._mean_shares) for rate in self._limit_rates(self.limits)
                )
                row[EXCESS] = limits_excess(self.limits, *chances)
        return table

    def acceptance(self, plans: Plans, rates: Floats, shares: Floats, threads: Threads) -> Floats:
        policy = self.policy(plans)
        return np.array([threads.map(lambda rate: policy.acceptance(rate, shares), rates)])


def require_sequential(problem: Problem, even: bool, plan: Plan | None) -> None:
    if not problem.prior._separable:
        raise InputError("SequentialRule needs a GammaDirichlet or RateDirichlet prior; or use BayesRule")
    if not even:
        raise InputError(
            f"SequentialRule needs {even_spacing(problem.weibull_shape, plan)}; for other times use BayesRule"
        )


def policy_of(problem: Problem, plan: Plan) -> Policy:
    plans, pricer = batch_of(plan, problem.weibull_shape), SequentialPricer(problem, SequentialRule(), SERIAL)
    require_sequential(problem, is_even(plans.hazard[0]), plan)
    pricer.check_size(plan.n, plan.k)
    return pricer.policy(plans)
