"""Tests that stop early, solved exactly by backward induction on the lattice."""

import math
from typing import NamedTuple

import numpy as np

from ..kernels.lattice_means import lattice_means
from ..kernels.new_failures import Forecast, evidence_growth
from ..kernels.posterior import RateMeans
from ..kernels.sequential import Induction, induce
from ..kernels.sequential_forward import Masses, follow_step
from ..kernels.sequential_reach import MET_TO, MOST_NEW, OPEN_FROM, OPEN_TO, Stakes, doubtful_spans, narrow_reach
from ..kernels.sequential_types import Actions, SplitTree, StepPayoff
from ..kernels.types import Nodes, Plans
from ..model.arrays import Floats, Ints, Numbers
from ..model.errors import Fault, InputError, Instead, Wording
from ..model.plan import Plan
from ..model.problem import cost_of_test
from ..model.rules import SequentialRule
from .accuracy import Accuracy
from .belief import Belief, share_factors, wide_nodes
from .claims import Urn
from .combinations import count_within, rank_of, vectors_within
from .pricer import Pricer
from .prices import Chances, Prices, joined
from .schedules import Size, batch_of, single_size, singly
from .summing import known_rate
from .threads import SERIAL, Threads
from .truth import tilted_prices

SURELY = 1 - 1e-13  # a greater chance of rejecting leaves no loss but rounding
_MOST_STATES = 4e7  # at one inspection, 40 bytes each
_MOST_ACTIONS = 1e9  # the states at the last inspection times the inspections, a byte each
_LEAST_SCREENED = 1e-11  # the chance that screening may drop from a row of states; in all, about 1e-8
_ALWAYS_WHOLE = 5e6  # work: a smaller plan is solved in full even when screening
_MOST_HAZARD = 1e3  # in one interval: no item survives it, to the last digit
_BLOCK = 512  # scores that are taken together: enough to vectorise, few enough to stay in the cache
_STATES_A_CALL = 5_000_000  # few enough that Ctrl-C is answered soon
# Finding the sure stops takes longer than it saves in a plan with fewer states, or with fewer splits × inspections.
_LEAST_BOUNDED_STATES = 40_000
_LEAST_BOUNDED_ROWS = 8

# Work, in nanoseconds, for a plan in which no stop is sure. Most plans of two causes take a third of it.
_PLAN_WORK = 100_000  # of setting up the arrays
_INSPECTION_WORK = 5000  # of setting up its level
_MEANS_WORK = 150  # of the posterior of one (d, s)
_STATE_WORK = 6  # of choosing a state's action
_READ_WORK = 0.25  # a state reads a value for each cause, and one more, for each number of new failures
_CHANCE_WORK = 5  # of the chance of that number. The splits share it, so it fades about as the cube of the causes
_PASSES_WITH_LIMITS = 3  # risk limits add one for the good lot and one for the bad


class Course(NamedTuple):
    """How the tests under a policy go, for some lots. The last three are expected values."""

    accept: float
    reject: float
    failures: float
    duration: float
    inspections: float


def split_tree(belief: Belief, n: int) -> SplitTree:
    """Every split of up to n failures by rising total, and the links between them."""
    terms = belief.terms
    splits = vectors_within(n, belief.cause_count)
    splits = splits[np.argsort(splits.sum(axis=1), kind="stable")]
    totals = splits.sum(axis=1)
    first = np.append(0, np.cumsum(np.bincount(totals)))
    one_more = np.eye(belief.cause_count, dtype=np.int64)
    child = np.column_stack([first[totals + 1] + rank_of(splits + failure) for failure in one_more])
    weights = terms.weights + splits
    chance = weights / weights.sum(axis=1, keepdims=True)
    return SplitTree(first, child, chance, *share_factors(terms.linear, terms.quadratic, weights))


def _forecast_of(means: RateMeans) -> Forecast:
    return Forecast(means.log_evidence, evidence_growth(means.log_evidence))


class Policy:
    """The cheapest action at every state of one plan, and its expected cost from the start, the items aside.

    With `likely_only`, rare states are left out: `cost` is good to `error`, and nothing else may be asked.
    """

    def __init__(self, belief: Belief, plans: Plans, tree: SplitTree, *, likely_only: bool = False) -> None:
        self._costs = belief.costs
        self._n = n = plans.n.item()
        self._k = k = plans.k.item()
        self._h = h = float(plans.hazard[0, 0])
        self._clock = plans.clock[0, :k]
        self._tree = tree
        self._means = lattice_means(wide_nodes(belief, n, n * k * h, plans.hazard[0, :1]), n, k, h)
        splits = np.diff(tree.first[: n + 2])
        states = np.zeros((k + 1, n + 2), np.int64)  # [m, d + 1]
        states[0, 1] = 1  # nothing has failed before the test
        states[1:, 1:] = splits * (np.outer(np.arange(k), np.arange(n + 1)) + 1)
        self._offsets = states.cumsum(axis=1)  # [m, d]: where the states of d failures start, after m inspections
        self._most_splits = int(splits[n])
        self._first_action = np.append(0, self._offsets[:, -1].cumsum())  # [m]
        self._negligible = math.exp(-belief.mass_depth)
        self._actions = np.empty(self._first_action[-1], np.int8)
        self._on_accept = float(belief.terms.constant)
        self._on_going = self._costs.inspection + self._costs.time * self._clock
        self._forecast = _forecast_of(self._means)
        self._reach = self._whole_reach()
        self._on_leaving = 0.0
        self.error = 0.0
        if likely_only:
            lost = narrow_reach(self._forecast, _LEAST_SCREENED, self._reach)
            self._on_leaving = float(self._costs.reject)
            self.error = lost * (self._costs.reject + n * self._costs.salvage)
        self.cost = self._induce()

    def _whole_reach(self) -> Ints:
        """Every state is met, and a test may go on from any at which it does not surely stop."""
        n = self._n
        k = self._k
        failures = np.arange(n + 1)
        alive = n - failures
        reach = np.zeros((k + 1, n + 1, MOST_NEW + 1), np.int64)
        reach[0, 0, MET_TO] = 1
        reach[1:, :, MET_TO] = np.outer(np.arange(k), failures) + 1
        reach[:-1, :-1, OPEN_TO] = reach[:-1, :-1, MET_TO]
        reach[:, :, MOST_NEW] = alive
        if len(self._actions) >= _LEAST_BOUNDED_STATES and self._most_splits * k >= _LEAST_BOUNDED_ROWS:
            starts, stops = doubtful_spans(self._means, self._forecast, self._stakes()).T
            survived = np.outer(np.arange(k - 1), alive)  # before the last interval, by the items that still work
            reach[1:-1, :, OPEN_FROM] = np.clip(starts - survived, 0, reach[1:-1, :, MET_TO])
            reach[1:-1, :, OPEN_TO] = np.clip(stops - survived, 0, reach[1:-1, :, MET_TO])
        return reach

    def _stakes(self) -> Stakes:
        first = self._tree.first[: self._n + 2]

        def extremes(factor: Floats) -> Floats:
            own = factor[: first[-1]]
            return np.column_stack([np.minimum.reduceat(own, first[:-1]), np.maximum.reduceat(own, first[:-1])])

        return Stakes(
            on_accept=self._on_accept,
            g1=extremes(self._tree.g1),
            g2=extremes(self._tree.g2),
            on_reject=float(self._costs.reject),
            per_failure=float(self._costs.salvage),
            on_going=float(self._on_going.min()),
        )

    def _induce(self) -> float:
        """Choose every action, from the last inspection back. Returns the cost."""
        payoff = StepPayoff(
            on_accept=self._on_accept,
            on_reject=float(self._costs.reject),
            per_failure=float(self._costs.salvage),
            negligible=self._negligible,
            on_leaving=self._on_leaving,
        )
        states = self._offsets[-1, -1]
        plan = Induction(
            reach=self._reach,
            on_going=np.append(self._on_going, 0.0),  # no interval follows the last inspection
            offsets=self._offsets,
            first_action=self._first_action,
            actions=self._actions,
            values=np.empty((2, states)),
            rejected_below=np.empty((2, self._tree.first[self._n + 1]), np.int64),
        )
        levels = max(_STATES_A_CALL // int(states), 1)
        for last in range(self._k, -1, -levels):
            induce(self._tree, self._means, self._forecast, payoff, plan, last, max(last + 1 - levels, 0), _BLOCK)
        return float(plan.values[0, 0])

    def _actions_after(self, made: int) -> Actions:
        return self._actions[self._first_action[made] : self._first_action[made + 1]]

    def _follow(self, tree: SplitTree, forecast: Forecast) -> Course:
        """For lots whose causes follow `tree`, and whose rates give the `forecast`."""
        splits = tree.first[self._n + 1]
        now, later = (Masses(np.zeros(self._offsets[-1, -1]), np.zeros((splits, 2), np.int64)) for _ in range(2))
        now.values[0] = 1.0
        now.spans[0] = 0, 1
        flows = []
        for m in range(self._k + 1):
            actions = self._actions_after(m)
            flows.append(follow_step(tree, forecast, m, self._offsets, actions, self._negligible, _BLOCK, now, later))
            now, later = later, now
        accept, reject, going_on, failures = np.array(flows).T
        total = accept.sum() + reject.sum()
        return Course(
            accept=float(accept.sum() / total),
            reject=float(reject.sum() / total),
            failures=float(failures.sum() / total),
            duration=float(going_on[:-1] @ self._clock),
            inspections=float(going_on.sum()),
        )

    def total(self) -> Prices:
        """With the whole cost of running and deciding entered as the loss, which takes no further pass."""
        zero = np.zeros(1)
        return Prices(zero, zero, np.array([self.cost]), zero, zero, zero, error=np.array([self.error]))

    def itemised(self) -> Prices:
        accept, reject, failures, duration, inspections = self._follow(self._tree, self._forecast)
        running = float(cost_of_test(self._costs, 0, failures=failures, duration=duration, inspections=inspections))
        loss = self.cost - running - self._costs.reject * reject if reject < SURELY else 0.0
        return Prices(*np.array([[accept, reject, loss, failures, duration, inspections]]).T)

    def course_for(self, nodes: Nodes, urn: Urn) -> Course:
        """For lots with these laws of the rate and the shares."""
        splits = vectors_within(self._n, len(urn.weights))
        weights = urn.weights + urn.reinforcement * splits[np.argsort(splits.sum(axis=1), kind="stable")]
        return self._course(nodes, weights / weights.sum(axis=1, keepdims=True))

    def acceptance(self, rate: float, shares: Floats) -> float:
        """P(accept) for a lot whose rates are known."""
        splits = self._tree.first[self._n + 1]  # the tree may be that of a far larger plan
        nodes = known_rate(min(rate, _MOST_HAZARD / self._h))
        return self._course(nodes, np.tile(shares, (splits, 1))).accept

    def _course(self, nodes: Nodes, chance: Floats) -> Course:
        """For lots with this law of the rate, and this `chance` of each cause after each split."""
        means = lattice_means(nodes, self._n, self._k, self._h)
        return self._follow(self._tree._replace(chance=chance), _forecast_of(means))

    def after(self, totals: Ints, causes: Ints) -> Actions:
        """The action for each row of failures by interval so far, and by cause."""
        made = totals.shape[1]
        return self.at(made, causes, totals @ np.arange(made))

    def at(self, made: int, causes: Ints, lived: Ints) -> Actions:
        """The same, from the whole intervals that the failed items lived."""
        d = causes.sum(axis=1)
        row = self._offsets[made, d]
        return self._actions_after(made)[row + rank_of(causes) * (d * (made - 1) + 1) + lived]

    def every_action(self, made: int) -> tuple[Actions, Ints]:
        """By failures, then split, then intervals lived; and where each number of failures starts."""
        return self._actions_after(made), self._offsets[made, :-1]

    def first_actions(self) -> Actions:
        """Those that the first inspection can lead to."""
        return np.unique(self._actions_after(1))


class SequentialPricer(Pricer):
    method = "lattice"
    most_work = 1e10  # one plan cannot be shared among threads, nor interrupted within an inspection
    most_search_work = 6e8  # a search prices about a hundred plans near the best
    _tree: SplitTree | None = None  # the largest so far, which serves every smaller n

    def work(self, size: Size) -> Numbers:
        n, k, _ = size
        causes = self.belief.cause_count
        mean_failures = n * causes / (causes + 1)  # over the splits
        mean_alive = n / (causes + 2)  # over the states
        states = count_within(n, causes) * (mean_failures * (k - 1) + 1)  # at the last inspection; half that on average
        state_work = _STATE_WORK + mean_alive * (_READ_WORK * (causes + 1) + _CHANCE_WORK / causes**3)
        work = _PLAN_WORK + _INSPECTION_WORK * k + _MEANS_WORK * n * n * k + states / 2 * k * state_work
        passes = _PASSES_WITH_LIMITS if self.demands else 1
        return np.where((states > _MOST_STATES) | (states * k > _MOST_ACTIONS), math.inf, passes * work)

    def _refusal(self, size: Size) -> Wording:
        reach = f" can solve n up to {self.largest_n(size, self.most_work):,} with these inspections; or use "
        return Fault("rule", "SequentialRule"), reach, Instead("rule", "BayesRule"), ", with no early stop"

    def policy(self, plans: Plans, *, likely_only: bool = False) -> Policy:
        tree = self._tree
        if tree is None or len(tree.first) < plans.n.item() + 2:
            self._tree = tree = split_tree(self.belief, plans.n.item())
        return Policy(self.belief, plans, tree, likely_only=likely_only)

    def _price_chunk(self, plans: Plans, threads: Threads) -> Prices:
        return joined([self._price(plan) for plan in singly(plans)])

    def _price(self, plan: Plans) -> Prices:
        total_only = self.screening and self.demands is None
        policy = self.policy(plan, likely_only=total_only and bool(self.work(single_size(plan)) > _ALWAYS_WHOLE))
        prices = policy.total() if self.screening else policy.itemised()
        if self.demands is None:
            return prices
        accepted = [policy.acceptance(rate, self.belief.mean_shares) for rate in self.demands.rates]
        return self._with_risks(prices, Chances.exact(np.array([accepted])), self.demands)

    def price_for(self, plans: Plans, truth: Belief) -> Prices:
        policy = self.policy(plans)

        def chance_of(nodes: Nodes, urn: Urn, _: Accuracy) -> Chances:
            return Chances.exact(np.array([[policy.course_for(nodes, urn).accept]]))

        n, _, duration = single_size(plans)
        nodes = truth.nodes(int(n), float(n * duration), truth.node_depth)
        course = policy.course_for(nodes, Urn(truth.terms.weights, 1.0))
        return tilted_prices(plans, truth, True, chance_of, self.accuracy)._replace(
            failures=np.array([course.failures]),
            duration=np.array([course.duration]),
            inspections=np.array([course.inspections]),
        )

    def acceptance(self, plans: Plans, rates: Floats, shares: Floats, threads: Threads) -> Chances:
        policy = self.policy(plans)
        return Chances.exact(np.array([threads.map(lambda rate: policy.acceptance(rate, shares), rates.tolist())]))


def require_sequential(belief: Belief) -> None:
    if not belief.separates:
        raise InputError(
            Fault("rule", "SequentialRule"),
            " needs a GammaDirichlet or RateDirichlet prior; or use ",
            Instead("rule", "BayesRule"),
        )


def even_policy(belief: Belief, plan: Plan) -> Policy:
    """Of a plan whose intervals are equal in hazard time."""
    require_sequential(belief)
    plans = batch_of(plan, belief.clock)
    pricer = SequentialPricer(belief, SequentialRule(), SERIAL)
    pricer.check_size(plans)
    return pricer.policy(plans)
