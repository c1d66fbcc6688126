"""A belief in which the rate is tied to the causes, by a factor for each, or to an uncertain shape."""

import copy
import dataclasses
import math
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from ..kernels.types import Nodes
from ..model.arrays import TINY, Floats, Ints, Numbers
from ..model.clock import Clock
from ..model.errors import Fault, InputError, TooLargeError
from ..model.priors import Draws
from ..model.problem import Problem, factors_of
from ..model.rules import Statistic
from .belief import Belief, DrawnLots, Posteriors, SeparableBelief, share_factors
from .combinations import distinct_rows, log_share_means
from .evidence import Evidence, Spans
from .lot_sets import LotSet, ShareRule, joined_lots, product_shares, sampled_shares, share_order

_SHAPE_NODES = 10  # for a range of shapes, whatever the test
_NARROW_NODES = 3  # for one too narrow to tell its ends apart
_NARROW_GROWTH = 100  # for each unit of log shape: a range of 7% has all of the first
_SPAN_NODES = 8  # more for each unit of log shape
_SPAN_NODES_GROWTH = 2  # and for each unit of √failures, as the posterior narrows
_RATE_NODES = 40  # about as many as a rule in the rate has with no failure
_RATE_NODES_GROWTH = 8  # and for each unit of √failures
_MOST_GROUPS = 20_000  # of a product rule in the shares; past it they are sampled
_SAMPLED_SHARES = 1024
_ROUGH_SHARES = 64  # enough to compare plans, since a verdict that they get wrong is one that matters little
_MOST_ORDER = 3000  # of the rule for one share
_MOST_LOTS = 3e7
_BLOCK = 2_000_000  # entries of an outcomes × lots table held at once
_LINEAR_HAZARD = 1e-16  # below it 1 − e^(−x) is x
_LEAST_LOG = -600.0  # keeps weights clear of the slow subnormal numbers


class TiedBelief(Belief):
    """Given its shape, and in use, a lot is one of a `SeparableBelief`. `terms` are those of the middle shape."""

    separates = False
    is_tied = True

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self.factors = factors_of(problem)
        self.ties_shares = bool(np.ptp(self.factors) > 0)
        law = problem.prior.law()
        if isinstance(law, Draws):
            raise InputError(
                "a SampledPrior cannot go with an ",
                Fault("acceleration"),
                " for each cause; use a GammaDirichlet or RateDirichlet prior, or one factor",
            )
        self._middle = SeparableBelief(self._known(self.clock.shape), law)
        self._by_shape = {self.clock.shape: self._middle}
        self.terms = self._middle.terms
        self._most_groups = _MOST_GROUPS
        self._sampled_shares = _SAMPLED_SHARES

    def roughly(self) -> "TiedBelief":
        """For a search that samples: with few shares, where there are more than two causes."""
        rough = copy.copy(self)
        rough._most_groups = rough._sampled_shares = _ROUGH_SHARES
        return rough

    def _known(self, shape: float) -> Problem:
        return dataclasses.replace(self.problem, weibull_shape=shape, acceleration=1.0)

    def in_use(self, shape: float) -> SeparableBelief:
        """What is believed of a lot in use, given its shape."""
        if shape not in self._by_shape:
            problem = self._known(shape)
            law = problem.prior.law()
            assert not isinstance(law, Draws)
            self._by_shape[shape] = SeparableBelief(problem, law)
        return self._by_shape[shape]

    def shape_rule(self, failures: float) -> tuple[Floats, Floats]:
        """Gauss-Legendre nodes and weights. Both the failures' timing and their number tell of the shape."""
        if self.shapes is None:
            return super().shape_rule(failures)
        low, high = self.shapes.low, self.shapes.high
        points, weights = _legendre_rule(self.shape_count(failures))
        return low + (high - low) * (points + 1) / 2, weights / 2

    def shape_count(self, failures: float) -> int:
        if self.shapes is None:
            return 1
        span = math.log(self.shapes.high / self.shapes.low)
        least = min(_NARROW_NODES + _NARROW_GROWTH * span, _SHAPE_NODES)
        return 2 * math.ceil((least + span * (_SPAN_NODES + _SPAN_NODES_GROWTH * math.sqrt(failures))) / 2)

    def share_count(self, failures: float) -> float:
        """Of the product rule."""
        return float(self._share_order(failures)) ** (self.cause_count - 1) if self.ties_shares else 1.0

    def _share_order(self, failures: float) -> int:
        highest_shape = self.shapes.high if self.shapes else self.clock.shape
        log_ratio = highest_shape * math.log(self.factors.max() / self.factors.min())
        return share_order(failures, math.exp(min(log_ratio, 60)))

    def samples_shares(self, failures: float) -> bool:
        groups = self.share_count(failures) * self.shape_count(failures)
        return self.ties_shares and self.cause_count > 2 and groups > self._most_groups

    def group_count(self, failures: float) -> float:
        shares = self._sampled_shares if self.samples_shares(failures) else self.share_count(failures)
        return shares * self.shape_count(failures)

    def lot_count(self, failures: float) -> float:
        """Roughly, of `lots`."""
        return self.group_count(failures) * (_RATE_NODES + _RATE_NODES_GROWTH * math.sqrt(failures))

    def weighings(self, failures: float, timings: float, outcomes: float) -> float:
        """Outcomes that differ only in their causes share the sums over the rate."""
        return timings * self.lot_count(failures) + outcomes * self.group_count(failures)

    def rises_with_failures(self, statistic: Statistic) -> bool:
        """Early failures also argue for a low shape, or for a cause that the test speeds up."""
        return not statistic.uses_timing

    def _share_rule(self, failures: float) -> ShareRule:
        weights = tuple(self.terms.weights.tolist())
        if self.samples_shares(failures):
            return sampled_shares(weights, self._sampled_shares)
        if self._share_order(failures) > _MOST_ORDER:
            raise TooLargeError(
                "the factors of ",
                Fault("acceleration"),
                " are so far apart that the slowest cause is never seen on test; leave it out of the problem",
            )
        return product_shares(weights, self._share_order(failures))

    def speeds(self, shape: float) -> Floats:
        """Each cause's hazard on test for each unit of its hazard in use, beyond that of the reference clock."""
        return np.asarray((self.factors / self.clock.factor) ** shape)

    def lots(self, failures: int, exposure: float, width: float | None = None, items: float | None = None) -> LotSet:
        """They resolve the posterior after these failures and this exposure in τ, of these `items`.

        With the shortest interval's `width` they cover it after any outcome, however unlikely.
        """
        if self.lot_count(failures) > _MOST_LOTS:
            raise TooLargeError(f"{failures:,} failures are too many for an uncertain model; use one shape and factor")
        rule = self._share_rule(failures) if self.ties_shares else None
        parts = []
        for shape, weight in zip(*(values.tolist() for values in self.shape_rule(failures)), strict=True):
            power = shape / self.clock.shape
            speeds = self.speeds(shape)
            # Without the items, whichever of one and very many gives this shape more exposure is allowed for.
            own_exposure = max(count * (exposure / count) ** power for count in ([items] if items else [1.0, 1e7]))
            own_width = width**power * float(speeds.min()) if width else None
            nodes = self.in_use(shape).nodes(failures, own_exposure * float(speeds.max()), self.node_depth, own_width)
            parts.append(self.lots_of(shape, nodes._replace(log_weight=nodes.log_weight + math.log(weight)), rule))
        return joined_lots(parts)._replace(is_sampled=self.samples_shares(failures))

    def lots_of(self, shape: float, nodes: Nodes, rule: ShareRule | None) -> LotSet:
        """Every pair of a rate in use and a row of shares, for one shape."""
        count = len(nodes.rate)
        power = shape / self.clock.shape
        if rule is None:
            group = np.zeros(count, np.int64)
            powers = np.full(count, power)
            return LotSet(
                np.array([shape]), None, None, group, nodes.log_weight, nodes.rate, nodes.rate, powers, nodes.f1
            )
        groups = len(rule.shares)
        on_test = rule.shares * self.speeds(shape)
        speed = on_test.sum(axis=1)
        first = rule.shares @ self.terms.linear
        second = ((rule.shares @ self.terms.quadratic) * rule.shares).sum(axis=1)
        return LotSet(
            shape=np.full(groups, shape),
            shares=rule.shares,
            test_shares=on_test / speed[:, None],
            group=np.repeat(np.arange(groups), count),
            log_weight=np.add.outer(rule.log_weights, nodes.log_weight).ravel(),
            use_rate=np.tile(nodes.rate, groups),
            rate=np.outer(speed, nodes.rate).ravel(),
            power=np.full(groups * count, power),
            feature=(np.outer(first, nodes.f1) + np.outer(second, nodes.f2)).ravel(),
        )

    def mean_losses(self, lots: LotSet) -> Floats:
        return self.terms.constant + lots.feature * (self.terms.mean1 if lots.shares is None else 1.0)

    def nodes(
        self, failures: int, exposure: float, depth: float, width: float | None = None, fineness: float = 1
    ) -> Nodes:
        """Of the middle shape, in use: a guide to the scale of things, and no more."""
        return self._middle.nodes(failures, exposure, depth, width, fineness)

    @cached_property
    def prior_loss(self) -> float:
        shapes, weights = self.shape_rule(0)
        return float(weights @ [self.in_use(shape).prior_loss for shape in shapes.tolist()])

    def draw_lots(self, rng: np.random.Generator, size: int) -> DrawnLots:
        if self.shapes is None:
            return self._middle.draw_lots(rng, size)
        shapes = rng.uniform(self.shapes.low, self.shapes.high, size)
        shares = rng.dirichlet(self.terms.weights, size)
        # The log of the prior's shape and rate are smooth in the Weibull shape, so a polynomial follows them closely.
        grid = np.polynomial.chebyshev.chebpts1(self.shape_count(0))
        known = (self.shapes.low + (self.shapes.high - self.shapes.low) * (grid + 1) / 2).tolist()
        logs = np.log(np.array([self.in_use(shape).law for shape in known]))
        fits = [np.polynomial.Chebyshev.fit(known, column, len(known) - 1) for column in logs.T]
        rates = rng.gamma(np.exp(fits[0](shapes))) / np.exp(fits[1](shapes))
        return DrawnLots(shapes, rates, shares, self.problem.loss.at_shapes(rates, shares, shapes))

    def _timing_logs(self, lots: LotSet, spans: Spans) -> Floats:
        """Indexed [outcome, lot]."""
        if len(spans.items) == 1:
            return _one_timing_log(lots, spans)[None]
        failed = np.isfinite(spans.width)
        logs = -lots.hazards(spans.start)
        within = lots.hazards_within(spans.start[failed], spans.width[failed])
        logs[failed] += np.log(-np.expm1(-np.maximum(within, TINY)))
        return np.asarray(spans.items @ logs)

    def _spans(self, evidence: Evidence) -> Spans:
        if self.shapes is None:  # only the widths and the exposure matter
            items = np.column_stack([evidence.totals, evidence.exposure])
            return Spans(np.append(0 * evidence.widths, 1.0), np.append(evidence.widths, math.inf), items)
        return evidence.spans or evidence.scheduled_spans()

    def lot_log_likelihoods(self, lots: LotSet, evidence: Evidence) -> Floats:
        """Indexed [outcome, lot]. The causes count only where they are tied to the rate."""
        logs = self._timing_logs(lots, self._spans(evidence))
        if lots.test_shares is None:
            return logs
        return np.asarray(logs + (evidence.causes @ log_shares(lots.test_shares).T)[:, lots.group])

    def lots_for(self, evidence: Evidence) -> LotSet:
        """Those that cover the posterior after each of these outcomes."""
        failures = int(evidence.totals.sum(axis=1).max())
        exposure = max(float(evidence.exposure.max()), TINY)
        items = float(self._spans(evidence).items.sum(axis=1).max()) if self.shapes else 1.0
        return self.lots(failures, exposure, float(evidence.widths.min(initial=exposure)), items)

    def posteriors(self, evidence: Evidence) -> Posteriors:
        spans = self._spans(evidence)
        first, same = distinct_rows(np.column_stack([spans.items, evidence.causes]))
        distinct = spans._replace(items=spans.items[first])
        found = self._distinct_posteriors(self.lots_for(evidence), distinct, evidence.causes[first])
        return Posteriors(*found[:, same])

    def _distinct_posteriors(self, lots: LotSet, spans: Spans, causes: Ints) -> Floats:
        """A row a field of `Posteriors`. Outcomes that differ only in their causes share a pass over the lots."""
        first, same = distinct_rows(spans.items.astype(float))
        order = np.argsort(same, kind="stable")
        step = max(_BLOCK // len(lots.rate), 1)
        found = np.empty((len(Posteriors._fields), len(same)))
        for at in range(0, len(first), step):
            sums = self._group_sums(lots, spans._replace(items=spans.items[first[at : at + step]]))
            start, stop = np.searchsorted(same[order], [at, at + step])
            for rows in np.array_split(order[start:stop], (stop - start) * len(lots.shape) // _BLOCK + 1):
                own = same[rows] - at
                found[:, rows] = self._with_causes(lots, sums.log_mass[own], sums.feature[own], causes[rows])
        return found

    def _group_sums(self, lots: LotSet, spans: Spans) -> "_GroupSums":
        logs = self._timing_logs(lots, spans) + lots.log_weight
        starts = np.searchsorted(lots.group, np.arange(len(lots.shape)))
        peaks = np.maximum.reduceat(logs, starts, axis=1)
        weights = np.exp(np.maximum(logs - peaks[:, lots.group], _LEAST_LOG))
        mass = np.add.reduceat(weights, starts, axis=1)
        return _GroupSums(peaks + np.log(mass), np.add.reduceat(weights * lots.feature, starts, axis=1) / mass)

    def _with_causes(self, lots: LotSet, log_mass: Floats, feature: Floats, causes: Ints) -> Posteriors:
        terms = self.terms
        factor: Numbers = 1.0
        if lots.test_shares is None:
            factor, _ = share_factors(terms.linear, terms.quadratic, terms.weights + causes)
            log_mass = log_mass + log_share_means(terms.weights, causes)[:, None]
        else:
            log_mass = log_mass + causes @ log_shares(lots.test_shares).T
        peak = log_mass.max(axis=1)
        weights = np.exp(np.maximum(log_mass - peak[:, None], _LEAST_LOG / 2))
        total = weights.sum(axis=1)
        effective = total**2 / (weights**2).sum(axis=1) / len(np.unique(lots.shape))
        return Posteriors(
            loss=terms.constant + factor * (weights * feature).sum(axis=1) / total,
            log_evidence=peak + np.log(total),
            effective_draws=effective if lots.is_sampled else np.full(len(total), math.inf),
        )

    def known_lots(self, rate: float, shares: Floats, mission_time: float | None, failures: float) -> LotSet:
        """Lots of every shape with these shares in use, as good as one of the middle shape with this rate.

        That is by the reliability at `mission_time`, or else by the MTBF.
        """
        rule = ShareRule(shares[None], np.zeros(1))
        parts = []
        for shape, weight in zip(*(values.tolist() for values in self.shape_rule(failures)), strict=True):
            own = Clock(shape).rate_of(float(self.clock.mtbf_of(rate))) if self.shapes else rate
            if mission_time:
                own = rate * mission_time ** (self.clock.shape - shape)
            nodes = Nodes(np.array([own]), np.array([math.log(weight)]), np.zeros(1), np.zeros(1))
            parts.append(self.lots_of(shape, nodes, rule))
        return joined_lots(parts)


class _GroupSums(NamedTuple):
    """Indexed [outcome, group], from the failures by interval alone."""

    log_mass: Floats
    feature: Floats  # its posterior mean


@lru_cache(maxsize=64)
def _legendre_rule(count: int) -> tuple[Floats, Floats]:
    """Kept, since it takes an eigenproblem and every plan of a search asks for one."""
    return np.polynomial.legendre.leggauss(count)


def _one_timing_log(lots: LotSet, spans: Spans) -> Floats:
    """For a lab's records, which may be many. Powers are taken once a shape, and exact times are added up first."""
    powers, which = np.unique(lots.power, return_inverse=True)
    unit = lots._replace(rate=np.ones(len(powers)), power=powers)
    items = spans.items[0]
    failed = np.isfinite(spans.width) & (items > 0)
    failures = items[failed]
    within = np.maximum(unit.hazards_within(spans.start[failed], spans.width[failed]), TINY)
    brief = within.max(axis=1) * lots.rate.max() < _LINEAR_HAZARD
    logs = (failures[brief] @ np.log(within[brief]))[which] - (items @ unit.hazards(spans.start))[which] * lots.rate
    logs += failures[brief].sum() * np.log(np.maximum(lots.rate, TINY))
    for count, hazards in zip(failures[~brief], within[~brief], strict=True):
        logs += count * np.log(-np.expm1(-np.maximum(hazards[which] * lots.rate, TINY)))
    return np.asarray(logs)


def log_shares(shares: Floats) -> Floats:
    return np.asarray(np.log(np.maximum(shares, TINY)))
