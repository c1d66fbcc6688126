"""The posterior of a lot with two causes, on a dense grid. It imports nothing from the package."""

import math

import numpy as np
from scipy import optimize, special, stats


def gamma_for(prior, shape):
    """The law of the rate in use that puts the stated chance on the stated range of MTBF."""
    low, high = ((math.gamma(1 + 1 / shape) / prior[key]) ** shape for key in ("mtbf_high", "mtbf_low"))
    tails = np.array([1 - prior["confidence"], 1 + prior["confidence"]]) / 2
    a = optimize.brentq(lambda a: np.diff(np.log(special.gammaincinv(a, tails)))[0] - math.log(high / low), 0.05, 1e3)
    return stats.gamma(a, scale=low / special.gammaincinv(a, tails[0]))


def grid_posterior(stated, records, shape_points=40, share_points=100, rate_points=400):
    """Flat arrays by name. A record is (start, end or None, cause or None, items), on the test's own clock."""
    shapes, shape_weights = [stated.get("weibull_shape", 1.0)], [1.0]
    if isinstance(shapes[0], dict):
        low, high = shapes[0]["low"], shapes[0]["high"]
        points, shape_weights = special.roots_legendre(shape_points)
        shapes = low + (high - low) * (points + 1) / 2
    points, share_weights = special.roots_legendre(share_points)
    share = (points[:, None] + 1) / 2
    share_weights = share_weights[:, None] * stats.beta.pdf(share, *stated["prior"]["cause_weights"])
    factors = np.ones(2) * stated.get("acceleration", 1.0)
    loss = stated["loss"]
    columns = []
    for shape, shape_weight in zip(shapes, shape_weights, strict=True):
        law = gamma_for(stated["prior"], shape)
        rate = np.geomspace(law.ppf(1e-9), law.isf(1e-30), rate_points)
        weight = shape_weight * share_weights * law.pdf(rate) * rate * math.log(rate[1] / rate[0])
        by_cause = [rate * share * factors[0] ** shape, rate * (1 - share) * factors[1] ** shape]
        total = sum(by_cause)
        for start, end, cause, items in records:
            chance = np.exp(-total * start**shape)
            if end == start:
                chance = chance * total * shape * start ** (shape - 1)
            elif end is not None:
                chance = chance * -np.expm1(-total * (end**shape - start**shape))
            weight = weight * (chance if cause is None else chance * by_cause[cause] / total) ** items
        claim = share * loss["claim_costs"][0] + (1 - share) * loss["claim_costs"][1]
        cost = loss["constant"] - loss["lot_size"] * claim * np.expm1(-rate * loss["period"] ** shape)
        mtbf = math.gamma(1 + 1 / shape) * rate ** (-1 / shape)
        b10 = (-math.log(0.9) / rate) ** (1 / shape)
        columns.append(np.reshape(np.broadcast_arrays(weight, cost, shape, share, rate, mtbf, b10), (7, -1)))
    found = dict(zip(("weight", "loss", "shape", "share", "rate", "mtbf", "b10"), np.hstack(columns), strict=True))
    found["weight"] /= found["weight"].sum()
    return found


def chance_below(grid, values, bounds):
    """A grid point's weight is spread between its neighbours."""
    distinct, which = np.unique(values, return_inverse=True)
    weights = np.bincount(which, grid["weight"])
    return np.interp(bounds, distinct, np.cumsum(weights) - weights / 2)
