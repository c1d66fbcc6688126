"""A prior fitted to past lots, by the greatest marginal likelihood."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..model import checks
from ..model.acceleration import checked_factor
from ..model.arrays import Floats, Ints
from ..model.clock import Clock, checked_shape
from ..model.errors import Fault, InputError
from ..model.imports import scipy
from ..model.life_test import LifeTest
from ..model.plan import Plan
from ..model.priors import GammaDirichlet, GammaLaw
from ..model.quadrature import Reach
from ..model.shapes import ShapeRange
from ..model.values import Result, figure
from ..risk.evaluate import issue
from ..risk.evidence import Evidence
from ..risk.gamma import gamma_rule
from .evidence import evidence_of_test

_FEWEST_LOTS = 3  # one more than the gamma law has parameters
_FEW_LOTS = 10  # with fewer, the fit comes with a warning
_MOST_LOTS = 10_000  # each step of the fit holds a table of lots × nodes
_LEAST_WEIGHT = 0.05  # of the gamma shape, and of a cause
_ALIKE = 1.35  # in log likelihood: lots this close to having no spread show none, at the 5% level
_AT_BOUND = 1.01  # a shape within this factor of its least has run into it
_RATE_LEVELS = (0.95, 0.05)  # the fastest and the slowest of the 90% of lots whose MTBF is reported
_DEPTH = 30.0  # a trial prior's mass below e to minus this is left out
_LOG_MEAN_RANGE = (-12, 12)  # of the prior's mean over the pooled rate: far wider than any fit
_UNSEEN_WEIGHT = 0.5  # the most that a cause never seen gets, as in Jeffreys' prior
_RATE_TOLERANCES = {"xatol": 1e-6, "fatol": 1e-9}  # the fit is printed to six digits
_SHARE_TOLERANCES = {"ftol": 1e-13}  # the likelihood is very flat in the weights' sum
# In log shape and log mean: around an exponential prior with the pooled rate as its mean.
_FIRST_SIMPLEX = ((0.5, 0), (-0.5, 0), (0.5, 0.5))


@dataclass(frozen=True, repr=False)
class PriorFit(Result):
    """The fitted `prior`, and what it rests on.

    Attributes
    ----------
    prior : GammaDirichlet
    lots, failures : int
    mtbf_interval : (float, float)
        By this prior, 90% of lots have an MTBF in this range.
    warnings : tuple of str
        Why the fit may mislead: the lots are few, or too alike to show how much lots vary.
    """

    prior: GammaDirichlet
    lots: int
    failures: int
    mtbf_interval: tuple[float, float]
    warnings: tuple[str, ...]

    def _lines(self) -> list[tuple[str, str]]:
        return [
            ("lots", f"{self.lots:,}, with {self.failures:,} failures"),
            ("shape", figure(self.prior.shape, 6)),
            ("rate", figure(self.prior.rate, 6)),
            ("cause_weights", ", ".join(figure(weight, 6) for weight in self.prior.cause_weights)),
            ("MTBF of 90% of lots", " to ".join(figure(end, 4) for end in self.mtbf_interval)),
            *(("warning", warning) for warning in self.warnings),
        ]


def _known_clock(shape: float | ShapeRange, acceleration: float | Sequence[float]) -> Clock:
    if isinstance(shape, ShapeRange):
        raise InputError(
            "a prior cannot be fitted under a range of ",
            Fault("weibull_shape"),
            "; fit it at one shape, and state the range of MTBF that it gives",
        )
    is_list = isinstance(acceleration, list | tuple | np.ndarray) and np.ndim(np.array(acceleration, object)) > 0
    factors = (
        checks.per_cause("acceleration", acceleration, checked_factor)
        if is_list
        else (checked_factor("acceleration", acceleration),)
    )
    if len(set(factors)) > 1:
        raise InputError(
            "a prior cannot be fitted under an ",
            Fault("acceleration"),
            " for each cause; fit it to lots tested at use conditions, or state a range of MTBF",
        )
    return Clock(checked_shape(shape), float(factors[0]))


def fit_prior(
    lots: Sequence[LifeTest | tuple[Plan, ArrayLike]],
    *,
    weibull_shape: float | ShapeRange = 1.0,
    acceleration: float | Sequence[float] = 1.0,
) -> PriorFit:
    """Fit a GammaDirichlet prior to the counts of at least three past lots.

    The prior is never worth more failures than were seen, however alike the lots are.

    Parameters
    ----------
    lots : sequence of LifeTest, or of (plan, counts) pairs
        The plans may differ.
    weibull_shape, acceleration : float
        As in the `Problem` that will use the prior. The lots' times are on test, and the prior is in use.
        A range of shapes, and factors that differ by cause, are refused.
    """
    tests = checks.each("lots", lots, _tested_lot, _MOST_LOTS)
    clock = _known_clock(weibull_shape, acceleration)
    instead = "or state an MTBF range with GammaDirichlet.from_mtbf (mtbf_low and mtbf_high in a problem file)"
    if len(tests) < _FEWEST_LOTS:
        raise InputError(
            "too few ", Fault("lots"), f" ({len(tests)}) to show how lots vary; give {_FEWEST_LOTS} or more, {instead}"
        )
    if len({len(test.counts[0]) for test in tests}) > 1:
        raise InputError(Fault("lots"), " must all have the same causes")
    evidence = _stacked([evidence_of_test(test, clock) for test in tests])
    failures = int(evidence.totals.sum())
    if failures < 2 or not evidence.exposure.any():
        seen = "too few failures" if failures < 2 else "no item that outlived its first interval"
        raise InputError("the ", Fault("lots"), f" have {seen}, so no prior can be fitted; add lots, {instead}")
    law, rate_notes = _fit_rate(evidence)
    weights, share_notes = _fit_shares(evidence.causes)
    warnings = (*rate_notes, *share_notes)
    if len(tests) < _FEW_LOTS:
        warnings = (f"{len(tests)} lots are few: the spread between lots is only roughly known", *warnings)
    low, high = clock.mtbf_of(scipy("special").gammaincinv(law.shape, _RATE_LEVELS) / law.rate).tolist()
    issue(warnings)
    return PriorFit(
        prior=GammaDirichlet(law.shape, law.rate, tuple(weights)),
        lots=len(tests),
        failures=failures,
        mtbf_interval=(low, high),
        warnings=warnings,
    )


def _tested_lot(name: str, lot: object) -> LifeTest:
    if isinstance(lot, tuple | list) and len(lot) == 2:
        with checks.within(name):
            lot = LifeTest(*lot)
    if not isinstance(lot, LifeTest):
        raise InputError(Fault(name), f" must be a LifeTest or a (plan, counts) pair, not {checks.shown(lot)}")
    if not lot.counts:
        raise InputError(Fault(name), " has no counts")
    return lot


def _stacked(rows: list[Evidence]) -> Evidence:
    """A row a lot, over the distinct widths of the intervals in which any lot had a failure."""
    widths = np.unique(np.concatenate([rows[0].widths[:1], *(row.widths[row.totals[0] > 0] for row in rows)]))
    totals = np.zeros((len(rows), len(widths)), np.int64)
    for lot, row in enumerate(rows):
        failed = row.totals[0] > 0
        np.add.at(totals[lot], np.searchsorted(widths, row.widths[failed]), row.totals[0, failed])
    return Evidence(
        widths=widths,
        totals=totals,
        exposure=np.concatenate([row.exposure for row in rows]),
        causes=np.vstack([row.causes for row in rows]),
    )


def _fit_rate(evidence: Evidence) -> tuple[GammaLaw, list[str]]:
    failures = evidence.totals.sum(axis=1)
    reach = Reach(int(failures.max()), float(evidence.exposure.max()), _DEPTH, width=float(evidence.widths.min()))
    pooled = Evidence(
        widths=evidence.widths,
        totals=evidence.totals.sum(axis=0, keepdims=True),
        exposure=evidence.exposure.sum(keepdims=True),
        causes=evidence.causes.sum(axis=0, keepdims=True),
    ).total_rates()

    def law_at(logs: Floats) -> GammaLaw:
        shape, mean = np.exp(logs).tolist()
        return GammaLaw(shape, shape / (mean * pooled.item()))

    def misfit(logs: Floats) -> float:
        law = law_at(logs)
        rates, log_weights = gamma_rule(law.shape, law.rate, reach)
        return -float(scipy("special").logsumexp(log_weights + evidence.log_likelihoods(rates), axis=1).sum())

    bounds = [(math.log(_LEAST_WEIGHT), math.log(failures.sum())), _LOG_MEAN_RANGE]
    options = {**_RATE_TOLERANCES, "initial_simplex": _FIRST_SIMPLEX}
    best = scipy("optimize").minimize(misfit, _FIRST_SIMPLEX[0], method="Nelder-Mead", bounds=bounds, options=options)
    law = law_at(best.x)
    notes = []
    if -best.fun - evidence.log_likelihoods(pooled).sum() < _ALIKE:
        notes.append(
            "the lots are too alike to show any spread in failure rate, so this prior may be far too narrow; "
            "widen it if future lots may differ"
        )
    elif law.shape < _AT_BOUND * _LEAST_WEIGHT:
        notes.append("the lots differ too much for a gamma prior; check that they are one product, in one time unit")
    return law, notes


def _fit_shares(causes: Ints) -> tuple[list[float], list[str]]:
    """Dirichlet-multinomial weights."""
    totals = causes.sum(axis=0)
    seen = causes.any(axis=0)
    notes = [f"cause {j + 1} was never seen, so its weight is a guess" for j in np.flatnonzero(~seen)]
    weights = totals.astype(float)
    if len(totals) == 1:
        return [1.0], []
    if np.count_nonzero(seen) > 1:
        counts = causes[:, seen]
        gammaln = scipy("special").gammaln

        def misfit(logs: Floats) -> float:
            a = np.exp(logs)
            whole = gammaln(a.sum()) - gammaln(a.sum() + counts.sum(axis=1))
            return -float(whole.sum() + (gammaln(a + counts) - gammaln(a)).sum())

        bounds = [(math.log(_LEAST_WEIGHT), math.log(total)) for total in totals[seen]]
        start = np.clip(np.log(2 * totals[seen] / totals.sum()), *np.transpose(bounds))
        best = scipy("optimize").minimize(misfit, start, bounds=bounds, jac="3-point", options=_SHARE_TOLERANCES)
        weights[seen] = np.exp(best.x)
        if -best.fun - scipy("special").xlogy(totals, totals / totals.sum()).sum() < _ALIKE:
            notes.append("the lots are too alike to show any spread in cause shares, so cause_weights may be too large")
    guess = min(_UNSEEN_WEIGHT, max(weights.sum(), 1) / (totals.sum() + 1))
    return np.where(seen, weights, guess).tolist(), notes
