"""One lot under an uncertain model: the law of its shape, and how far sampled shares leave its loss in doubt."""

import math
from typing import NamedTuple

import numpy as np

from ..model.arrays import Floats
from ..model.errors import Fault, InputError
from ..model.life_test import LifeTest
from ..model.rules import Rule
from ..model.values import figure
from ..risk.belief import FEW_DRAWS, Belief
from ..risk.evidence import Evidence
from ..risk.lot_sets import LotSet
from ..risk.tied_belief import TiedBelief

_SHAPE_CELLS = 20_000  # a hundred or more to a standard deviation, after as many failures as can be weighed
_MOST_DEGREE = 40  # the log density is smooth, however sharp the density
_DOUBTFUL_ERRORS = 3.0  # a loss within this many standard errors of the cost of rejecting may be on the wrong side


class ShapeLaw(NamedTuple):
    """Equal cells that fill the range of shapes, and the chance of each."""

    edges: Floats
    chances: Floats

    @property
    def middles(self) -> Floats:
        return (self.edges[1:] + self.edges[:-1]) / 2

    @property
    def mean(self) -> float:
        return float(self.chances @ self.middles)

    def quantiles(self, levels: Floats) -> Floats:
        return np.asarray(np.interp(levels, np.append(0, np.cumsum(self.chances)), self.edges))


def shape_law(belief: Belief, evidence: Evidence | None) -> ShapeLaw | None:
    """None if the shape is known. A polynomial carries the log likelihood from the belief's shapes to all others."""
    if not isinstance(belief, TiedBelief) or belief.shapes is None:
        return None
    ends = [belief.shapes.low, belief.shapes.high]
    prior = ShapeLaw(np.linspace(ends[0], ends[1], _SHAPE_CELLS + 1), np.full(_SHAPE_CELLS, 1 / _SHAPE_CELLS))
    if evidence is None:
        return prior
    lots, logs = _weighed_lots(belief, evidence)
    shapes, weights = belief.shape_rule(int(evidence.totals.sum()))
    firsts = np.searchsorted(lots.group, np.arange(len(shapes)) * (len(lots.shape) // len(shapes)))
    log_likelihoods = np.logaddexp.reduceat(logs, firsts) - np.log(weights)
    degree = min(len(np.unique(shapes)) - 1, _MOST_DEGREE)
    fitted = np.polynomial.Legendre.fit(shapes, log_likelihoods, degree, domain=ends)(prior.middles)
    chances = np.exp(fitted - fitted.max())
    return prior._replace(chances=chances / chances.sum())


def _weighed_lots(belief: TiedBelief, evidence: Evidence) -> tuple[LotSet, Floats]:
    """With the logs of their posterior weights, up to a constant."""
    lots = belief.lots_for(evidence)
    return lots, lots.log_weight + belief.lot_log_likelihoods(lots, evidence)[0]


def require_later_failures(test: LifeTest) -> None:
    """For a range of shapes."""
    if any(record.end == 0 for record in test.irregular):
        raise InputError(
            "a failure at time 0 exactly cannot go with a range of ",
            Fault("weibull_shape"),
            ", since its density is 0 or infinite; give it as a failure between 0 and the first time it could be seen",
        )


def sampling_doubts(belief: Belief, rule: Rule, evidence: Evidence, is_verdict: bool) -> tuple[str, ...]:
    """The error is that of independent draws, which quasi-random ones seldom reach."""
    if not (isinstance(belief, TiedBelief) and belief.samples_shares(int(evidence.totals.sum()))):
        return ()
    lots, logs = _weighed_lots(belief, evidence)
    weights = np.exp(logs - logs.max())
    weights /= weights.sum()
    losses = belief.mean_losses(lots)
    loss = float(weights @ losses)
    point = lots.group % np.count_nonzero(lots.shape == lots.shape[0])  # every shape has the same shares
    effective = 1 / float((np.bincount(point, weights) ** 2).sum())
    error = math.sqrt((np.bincount(point, weights * (losses - loss)) ** 2).sum())
    sampled = "with an acceleration for each of so many causes the shares are sampled"
    if effective < FEW_DRAWS:
        return (f"{sampled}, and the posterior loss rests on only about {effective:.0f} of them; it may be far off",)
    if is_verdict and not rule.has_threshold and abs(loss - belief.costs.reject) < _DOUBTFUL_ERRORS * error:
        return (
            f"{sampled}, and the posterior loss (standard error {figure(error, 2)}) is so near the cost of rejecting "
            "that the verdict is in doubt",
        )
    return ()
