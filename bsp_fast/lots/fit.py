"""A prior fitted to past lots, by the greatest marginal likelihood."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..model import checks
from ..model.arrays import Floats, Ints
from ..model.clock import Clock, checked_shape
from ..model.errors import InputError
from ..model.imports import scipy
from ..model.life_test import LifeTest
from ..model.priors import GammaDirichlet
from ..model.quadrature import Reach
from ..model.values import Result, figure
from ..risk.evaluate import issue
from ..risk.evidence import Evidence
from ..risk.gamma import gamma_rule
from .evidence import evidence_of_test, log_likelihood

_FEWEST_LOTS, _FEW_LOTS, _MOST_LOTS = 3, 10, 10_000
_LEAST_WEIGHT = 0.05  # of the gamma shape, and of a cause
_ALIKE = 1.35  # in log likelihood: lots this close to having no spread show none, at the 5% level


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


def fit_prior(lots: Any, *, weibull_shape: float = 1.0) -> PriorFit:
    """Fit a GammaDirichlet prior to the counts of at least three past lots.

    The prior is never worth more failures than were seen, however alike the lots are.

    Parameters
    ----------
    lots : sequence of LifeTest, or of (plan, counts) pairs
        The plans may differ.
    weibull_shape : float
        As in the `Problem` that will use the prior.
    """
    tests, shape = checks.each("lots", lots, _tested_lot, _MOST_LOTS), checked_shape(weibull_shape)
    instead = "or state an MTBF range with GammaDirichlet.from_mtbf (mtbf_low and mtbf_high in a problem file)"
    if len(tests) < _FEWEST_LOTS:
        raise InputError(f"too few lots ({len(tests)}) to show how lots vary; give {_FEWEST_LOTS} or more, {instead}")
    if len({len(test.counts[0]) for test in tests}) > 1:
        raise InputError("lots must all have the same causes")
    evidence = _stacked([evidence_of_test(test, shape) for test in tests])
    failures = int(evidence.totals.sum())
    if failures < 2 or not evidence.exposure.any():
        seen = "too few failures" if failures < 2 else "no item that outlived its first interval"
        raise InputError(f"the lots have {seen}, so no prior can be fitted; add lots, {instead}")
    gamma_shape, rate, rate_notes = _fit_rate(evidence)
    weights, share_notes = _fit_shares(evidence.causes)
    few = [f"{len(tests)} lots are few: the spread between lots is only roughly known"] * (len(tests) < _FEW_LOTS)
    low, high = Clock(shape).mtbf_of(scipy("special").gammaincinv(gamma_shape, [0.95, 0.05]) / rate).tolist()
    warnings = (*few, *rate_notes, *share_notes)
    issue(warnings)
    return PriorFit(GammaDirichlet(gamma_shape, rate, tuple(weights)), len(tests), failures, (low, high), warnings)


def _tested_lot(name: str, lot: Any) -> LifeTest:
    if isinstance(lot, tuple | list) and len(lot) == 2:
        with checks.within(name):
            lot = LifeTest(*lot)
    checks.instance(name, lot, LifeTest, "a LifeTest or a (plan, counts) pair")
    if not lot.counts:
        raise InputError(f"{name} has no counts")
    return lot


def _stacked(rows: list[Evidence]) -> Evidence:
    """A row a lot, over the distinct widths of the intervals in which any lot had a failure."""
    widths = np.unique(np.concatenate([rows[0].widths[:1], *(row.widths[row.totals[0] > 0] for row in rows)]))
    totals = np.zeros((len(rows), len(widths)), np.int64)
    for lot, row in enumerate(rows):
        failed = row.totals[0] > 0
        np.add.at(totals[lot], np.searchsorted(widths, row.widths[failed]), row.totals[0, failed])
    return Evidence(
        widths, totals, np.concatenate([row.exposure for row in rows]), np.vstack([row.causes for row in rows])
    )


def _fit_rate(evidence: Evidence) -> tuple[float, float, list[str]]:
    failures = evidence.totals.sum(axis=1)
    reach = Reach(int(failures.max()), float(evidence.exposure.max()), 30.0, width=float(evidence.widths.min()))
    pooled = Evidence(
        evidence.widths, evidence.totals.sum(axis=0)[None], evidence.exposure.sum()[None], evidence.causes[:1]
    ).total_rates()

    def misfit(logs: Floats) -> float:
        shape, mean = np.exp(logs)
        rates, log_weights = gamma_rule(shape, shape / (mean * pooled[0]), reach)
        return -float(scipy("special").logsumexp(log_weights + log_likelihood(evidence, rates), axis=1).sum())

    bounds = [(math.log(_LEAST_WEIGHT), math.log(failures.sum())), (-12, 12)]
    options = {"xatol": 1e-6, "fatol": 1e-9, "initial_simplex": [[0.5, 0], [-0.5, 0], [0.5, 0.5]]}
    best = scipy("optimize").minimize(misfit, [0.5, 0], method="Nelder-Mead", bounds=bounds, options=options)
    shape, mean = np.exp(best.x).tolist()
    notes = []
    if -best.fun - log_likelihood(evidence, pooled).sum() < _ALIKE:
        notes.append(
            "the lots are too alike to show any spread in failure rate, so this prior may be far too narrow; "
            "widen it if future lots may differ"
        )
    elif shape < 1.01 * _LEAST_WEIGHT:
        notes.append("the lots differ too much for a gamma prior; check that they are one product, in one time unit")
    return shape, shape / (mean * float(pooled[0])), notes


def _fit_shares(causes: Ints) -> tuple[list[float], list[str]]:
    """Dirichlet-multinomial weights."""
    totals, seen = causes.sum(axis=0), causes.any(axis=0)
    notes = [f"cause {j + 1} was never seen, so its weight is a guess" for j in np.flatnonzero(~seen)]
    weights = totals.astype(float)
    if len(totals) == 1:
        return [1.0], []
    if seen.sum() > 1:
        counts, gammaln = causes[:, seen], scipy("special").gammaln

        def misfit(logs: Floats) -> float:
            a = np.exp(logs)
            whole = gammaln(a.sum()) - gammaln(a.sum() + counts.sum(axis=1))
            return -float(whole.sum() + (gammaln(a + counts) - gammaln(a)).sum())

        bounds = [(math.log(_LEAST_WEIGHT), math.log(total)) for total in totals[seen]]
        start = np.clip(np.log(2 * totals[seen] / totals.sum()), *np.transpose(bounds))
        best = scipy("optimize").minimize(misfit, start, bounds=bounds, jac="3-point", options={"ftol": 1e-13})
        weights[seen] = np.exp(best.x)
        if -best.fun - scipy("special").xlogy(totals, totals / totals.sum()).sum() < _ALIKE:
            notes.append("the lots are too alike to show any spread in cause shares, so cause_weights may be too large")
    return np.where(seen, weights, min(0.5, max(weights.sum(), 1) / (totals.sum() + 1))).tolist(), notes
