"""A problem as the arrays that kernels take, and what its prior makes of any evidence."""

import math
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np

from ..kernels.posterior import RateMeans, posterior_means
from ..kernels.types import Nodes, Terms
from ..model.arrays import TINY, Flags, Floats, Ints
from ..model.errors import InputError
from ..model.priors import Draws, GammaLaw
from ..model.problem import Problem, cause_names, clock_of, is_uncertain, shape_range
from ..model.quadrature import PanelRule, Reach
from ..model.rules import Rule, Statistic
from ..model.values import derived
from .combinations import distinct_rows, log_share_means
from .evidence import Evidence, log_fail
from .gamma import gamma_rule, gamma_strides

DEPTH = 36.0  # mass below e^-DEPTH may be left out of a sum: it is less than float64 can add to 1
FEW_DRAWS = 100  # a posterior that rests on fewer effective draws gets a warning
_BLOCK = 2_000_000  # entries of an outcomes × draws table held at once
_FEWEST_IN_BLOCK = 8  # outcomes, however many draws there are
_LEAST_LOG_WEIGHT = -200  # of a draw, beside the heaviest; keeps squares clear of the slow subnormal numbers
_PRIOR_EXTRA_DEPTH = 10  # the untested loss is computed once, and sets the depth of everything else
_MOST_DEEPENING = 100.0  # enough for one action to cost 1e43 times the other
_TAIL_DEPTH = 30.0  # e^-30, or 1e-13, of the expected loss may be left out with the rarest lots
_MOST_MASS_DEPTH = 260.0  # the kernels' sums would underflow
_MOST_LOSS = 1e200  # leaves room for the sums and products that follow
_OUTCOMES_A_CALL = 20_000  # few enough that Ctrl-C is answered soon


class Posteriors(NamedTuple):
    """An entry an outcome."""

    loss: Floats
    log_evidence: Floats  # log E[likelihood of one ordering of the items' fates]
    effective_draws: Floats  # infinite for a prior that is not sampled


class DrawnLots(NamedTuple):
    """True lots, with their rates and shares in use."""

    shapes: Floats
    rates: Floats
    shares: Floats
    losses: Floats


class Belief:
    """Base of the three kinds: the rate is independent of the rest, or tied to it in draws, or by the model."""

    separates: ClassVar[bool]  # whether the rate is independent of Dirichlet shares, as the exact methods need
    is_tied: ClassVar[bool] = False  # whether it is a `TiedBelief`
    draw_count = 0
    terms: Terms

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.costs = problem.costs
        self.clock = clock_of(problem)
        self.shapes = shape_range(problem)  # None if the shape is known
        self.cause_names = cause_names(problem)
        self.cause_count = len(self.cause_names)
        weights = problem.prior.weights()
        self.mean_shares = weights / weights.sum()

    def nodes(
        self, failures: int, exposure: float, depth: float, width: float | None = None, fineness: float = 1
    ) -> Nodes:
        """A quadrature rule for the total rate, with the arguments of `Reach`."""
        raise NotImplementedError

    def strides(self, resolved: int, failures: Ints) -> Ints:
        """Of the nodes for `resolved` failures, every so many are enough for each of these."""
        return np.ones_like(failures)

    def shape_rule(self, failures: float) -> tuple[Floats, Floats]:
        """The Weibull shapes that lots may have, and their chances, finely enough for so many failures."""
        return np.array([self.clock.shape]), np.ones(1)

    def posteriors(self, evidence: Evidence) -> Posteriors:
        raise NotImplementedError

    def weighings(self, failures: float, timings: float, outcomes: float) -> float:
        """The pairs of a lot and an outcome that `posteriors` weighs, if the outcomes have so many distinct timings."""
        return outcomes * self.draw_count

    def draw(self, rng: np.random.Generator, size: int) -> Draws:
        """`size` lots at random, in no order."""
        raise NotImplementedError

    def draw_lots(self, rng: np.random.Generator, size: int) -> DrawnLots:
        """The same, with their shapes and losses."""
        drawn = self.draw(rng, size)
        return DrawnLots(np.full(size, self.clock.shape), drawn.rates, drawn.shares, self.losses(drawn))

    def sample(self, rng: np.random.Generator, size: int) -> Draws:
        """The lots that Monte Carlo averages over."""
        return self.draw(rng, size)

    def losses(self, lots: Draws) -> Floats:
        return self.problem.loss.at(lots.rates, lots.shares, self.clock)

    def mean_loss(self, nodes: Nodes) -> Floats:
        """The loss at each node, averaged over the cause shares."""
        return self.terms.constant + self.terms.mean1 * nodes.f1 + self.terms.mean2 * nodes.f2

    def accepts(self, rule: Rule, evidence: Evidence, losses: Floats | None = None) -> Flags:
        """Whether a rule whose cut is known accepts each finished test. `losses` spares recomputing the posterior."""
        return rule.accepts(Observations(self, evidence, losses))

    def rises_with_failures(self, statistic: Statistic) -> bool:
        """Whether more failures, or earlier ones, are sure not to lower the statistic while their causes are fixed."""
        if statistic in (Statistic.POSTERIOR_LOSS, Statistic.BLIND_LOSS):
            return self.terms.monotone
        return statistic in (Statistic.RATE, Statistic.COUNT)

    @cached_property
    def prior_loss(self) -> float:
        """The expected loss of accepting the lot untested."""
        with np.errstate(over="ignore", invalid="ignore"):
            nodes = self.nodes(0, 0.0, DEPTH + _PRIOR_EXTRA_DEPTH)
            loss = float(np.exp(nodes.log_weight) @ self.mean_loss(nodes))
        if not loss < _MOST_LOSS:
            raise InputError("the prior and the loss give costs too large to compute with; choose other units")
        return max(loss, 0.0)

    @property
    def accepts_untested(self) -> bool:
        return self.prior_loss <= self.costs.reject

    @property
    def untested_risk(self) -> float:
        return min(self.prior_loss, self.costs.reject)

    @cached_property
    def node_depth(self) -> float:
        """DEPTH, deepened where one action costs so much more than the other that rarer lots matter."""
        imbalance = math.log(max(self.costs.reject, TINY)) - math.log(max(self.prior_loss, TINY))
        return DEPTH + min(abs(imbalance), _MOST_DEEPENING)

    @cached_property
    def mass_depth(self) -> float:
        """For a sum that leaves lots out by their mass alone. The nodes allow for the loss's growth, and it must too.

        Under a heavy tail, much of the expected loss comes from lots that are very rare and very dear.
        """
        nodes = self.nodes(0, 0.0, DEPTH)
        log_excess = np.log(np.maximum(self.mean_loss(nodes), TINY)) - math.log(max(self.prior_loss, TINY))
        matters = nodes.log_weight + log_excess > -_TAIL_DEPTH
        return max(self.node_depth, min(_TAIL_DEPTH + float(log_excess[matters].max(initial=0.0)), _MOST_MASS_DEPTH))


class SeparableBelief(Belief):
    separates = True

    def __init__(self, problem: Problem, law: GammaLaw | PanelRule) -> None:
        super().__init__(problem)
        self.law = law
        self._growth = problem.loss.growth()
        linear, quadratic = problem.loss.factors()
        weights = problem.prior.weights()
        mean1, mean2 = share_factors(linear, quadratic, weights)
        self.terms = Terms(
            constant=problem.loss.constant,
            linear=linear,
            quadratic=quadratic,
            weights=weights,
            mean1=float(mean1),
            mean2=float(mean2),
            reject=problem.costs.reject,
            monotone=bool((linear >= 0).all() and (quadratic >= 0).all()),
        )

    def nodes(
        self, failures: int, exposure: float, depth: float, width: float | None = None, fineness: float = 1
    ) -> Nodes:
        reach = Reach(failures, exposure, depth, self._growth, width, fineness)
        if isinstance(self.law, GammaLaw):
            rates, log_weights = gamma_rule(self.law.shape, self.law.rate, reach)
        else:
            rates, log_weights = self.law.rule(reach)
        return Nodes(rates, log_weights, *self.problem.loss.features(rates, self.clock))

    def strides(self, resolved: int, failures: Ints) -> Ints:
        if isinstance(self.law, GammaLaw):
            return gamma_strides(self.law.shape, resolved, failures)
        return super().strides(resolved, failures)

    def draw(self, rng: np.random.Generator, size: int) -> Draws:
        if isinstance(self.law, GammaLaw):
            rates = rng.gamma(self.law.shape, 1 / self.law.rate, size)
        else:
            rates = self.law.distribution.draw(rng, size)
        return Draws(rates, rng.dirichlet(self.terms.weights, size))

    def posteriors(self, evidence: Evidence) -> Posteriors:
        evidence = evidence.merged()
        first, same = distinct_rows(np.column_stack([evidence.totals, evidence.exposure]))
        means = rate_means(self, evidence.rows(first))
        g1, g2 = share_factors(self.terms.linear, self.terms.quadratic, self.terms.weights + evidence.causes)
        return Posteriors(
            loss=self.terms.constant + g1 * means.f1[same] + g2 * means.f2[same],
            log_evidence=means.log_evidence[same] + log_share_means(self.terms.weights, evidence.causes),
            effective_draws=np.full(len(same), math.inf),
        )


class SampledBelief(Belief):
    """Its nodes are the draws, and their f1 is each draw's whole loss."""

    separates = False

    def __init__(self, problem: Problem, draws: Draws) -> None:
        super().__init__(problem)
        self.draws = draws
        self.draw_count = len(draws.rates)
        self._losses = self.losses(draws)
        linear, quadratic = problem.loss.factors()
        self.terms = Terms(
            constant=0.0,
            linear=linear,
            quadratic=quadratic,
            weights=problem.prior.weights(),
            mean1=1.0,
            mean2=0.0,
            reject=problem.costs.reject,
            monotone=False,
        )

    def nodes(
        self, failures: int, exposure: float, depth: float, width: float | None = None, fineness: float = 1
    ) -> Nodes:
        log_weights = np.full(self.draw_count, -math.log(self.draw_count))
        return Nodes(self.draws.rates.copy(), log_weights, self._losses.copy(), np.zeros(self.draw_count))

    def draw(self, rng: np.random.Generator, size: int) -> Draws:
        picked = rng.integers(self.draw_count, size=size)
        return Draws(self.draws.rates[picked], self.draws.shares[picked])

    def sample(self, rng: np.random.Generator, size: int) -> Draws:
        return self.draws

    def posteriors(self, evidence: Evidence) -> Posteriors:
        evidence = evidence.merged()
        first, same = distinct_rows(np.column_stack([evidence.totals, evidence.exposure, evidence.causes]))
        step = max(_BLOCK // self.draw_count, _FEWEST_IN_BLOCK)
        blocks = [self._weighed(evidence.rows(first[at : at + step])) for at in range(0, len(first), step)]
        return Posteriors(*np.hstack(blocks)[:, same])

    def _weighed(self, evidence: Evidence) -> Posteriors:
        weights = evidence.lot_log_likelihoods(self.draws.rates, self.draws.shares)
        peak = weights.max(axis=1)
        weights -= peak[:, None]
        np.exp(np.maximum(weights, _LEAST_LOG_WEIGHT, out=weights), out=weights)
        total = weights.sum(axis=1)
        return Posteriors(
            loss=weights @ self._losses / total,
            log_evidence=peak + np.log(total / self.draw_count),
            effective_draws=total**2 / np.einsum("ij,ij->i", weights, weights),
        )


class Observations:
    """Finished tests as a rule sees them. Only the statistic that it asks for is computed."""

    def __init__(self, belief: Belief, evidence: Evidence, losses: Floats | None = None) -> None:
        self.clock = belief.clock
        self.reject_cost = belief.costs.reject
        self._belief = belief
        self._evidence = evidence
        self._losses = losses

    def values(self, statistic: Statistic) -> Floats:
        if statistic is Statistic.COUNT:
            return self._evidence.totals.sum(axis=1).astype(float)
        if statistic is Statistic.RATE:
            return self._evidence.total_rates()
        if statistic is Statistic.BLIND_LOSS:
            return self._belief.posteriors(self._evidence._replace(causes=0 * self._evidence.causes)).loss
        return self._belief.posteriors(self._evidence).loss if self._losses is None else self._losses


def belief_of(problem: Problem) -> Belief:
    return derived(problem, _new_belief)


def _new_belief(problem: Problem) -> Belief:
    if is_uncertain(problem):
        from .tied_belief import TiedBelief  # it is built on the beliefs here

        return TiedBelief(problem)
    law = problem.prior.law()
    return SampledBelief(problem, law) if isinstance(law, Draws) else SeparableBelief(problem, law)


def share_factors(linear: Floats, quadratic: Floats, weights: Floats | Ints) -> tuple[Floats, Floats]:
    """E[linear·p] and E[p·Q·p] for p ~ Dirichlet(weights), over the last axis of `weights`."""
    total = weights.sum(axis=-1)
    second = (weights * (weights @ quadratic + np.diag(quadratic))).sum(axis=-1)
    return weights @ linear / total, second / (total * (total + 1))


def wide_nodes(belief: Belief, failures: int, exposure: float, widths: Floats) -> Nodes:
    """A quadrature rule that covers the posterior after any outcome up to this size."""
    return belief.nodes(failures, exposure, belief.node_depth, float(widths.min()))


def rate_means(belief: Belief, evidence: Evidence) -> RateMeans:
    """For a belief that separates, from the interval totals alone."""
    widths, totals, exposure, *_ = evidence.merged()
    nodes = wide_nodes(belief, int(totals.sum(axis=1).max()), float(exposure.max()), widths)
    bases = log_fail(widths, nodes.rate)
    blocks = (slice(at, at + _OUTCOMES_A_CALL) for at in range(0, len(exposure), _OUTCOMES_A_CALL))
    return RateMeans(*np.hstack([posterior_means(nodes, bases, totals[rows], exposure[rows]) for rows in blocks]))


def few_draws_warning(effective: float) -> tuple[str, ...]:
    if effective >= FEW_DRAWS:
        return ()
    return (f"this result rests on only about {effective:.0f} effective draws and may be far off; use more draws",)
