"""Every outcome of a tiny plan under an uncertain model, on dense grids. It imports nothing from the package."""

import itertools
import math

import numpy as np
import scipy.optimize
import scipy.special


def _gamma(prior, shape):
    """The one whose tails match the MTBF range."""
    tail = (1 - prior["confidence"]) / 2
    slow, fast = ((math.gamma(1 + 1 / shape) / prior[key]) ** shape for key in ("mtbf_high", "mtbf_low"))

    def misfit(alpha):
        return scipy.special.gammaincinv(alpha, 1 - tail) / scipy.special.gammaincinv(alpha, tail) - fast / slow

    alpha = scipy.optimize.brentq(misfit, 0.1, 1e4, xtol=1e-14)
    return alpha, scipy.special.gammaincinv(alpha, tail) / slow


def _shapes(stated):
    shape = stated.get("weibull_shape", 1)
    if not isinstance(shape, dict):
        return [(shape, 1.0)]
    x, w = np.polynomial.legendre.leggauss(24)
    return list(zip(shape["low"] + (shape["high"] - shape["low"]) * (x + 1) / 2, w / 2, strict=True))


def _shares(weights):
    shares, chances = np.ones((1, 1)), np.ones(1)
    for j in range(len(weights) - 1):
        x, w = scipy.special.roots_jacobi(60 if len(weights) == 2 else 24, sum(weights[j + 1 :]) - 1, weights[j] - 1)
        shares = np.array([[*row[:-1], row[-1] * (1 + b) / 2, row[-1] * (1 - b) / 2] for row in shares for b in x])
        chances = np.outer(chances, w / w.sum()).ravel()
    return shares, chances


def _cells(stated, times, shape, rates):
    """[lot, cell], the survivors last, from each lot's cause rates in use."""
    on_test = rates * np.asarray(stated.get("acceleration", 1), float) ** shape
    total = on_test.sum(axis=1, keepdims=True)
    hazards = total * np.append(0, times) ** shape
    by_interval = np.exp(-hazards[:, :-1]) * -np.expm1(-np.diff(hazards))
    cells = by_interval[:, :, None] * (on_test / total)[:, None, :]
    return np.column_stack([cells.reshape(len(rates), -1), np.exp(-hazards[:, -1])])


def _chances(counts, cells):
    ways = scipy.special.gammaln(counts[0].sum() + 1) - scipy.special.gammaln(counts + 1).sum(axis=1)
    return np.exp(np.maximum(ways[:, None] + counts @ np.log(np.maximum(cells, 1e-200)).T, -200))


def outcomes(n, cells):
    return np.array([np.bincount(c, minlength=cells) for c in itertools.combinations_with_replacement(range(cells), n)])


def sums(stated, n, times):
    """For each outcome, its counts, its chance, and its chance times the loss."""
    loss = stated["loss"]
    shares, share_chances = _shares(stated["prior"]["cause_weights"])
    counts = outcomes(n, len(times) * shares.shape[1] + 1)
    mass, cost = np.zeros((2, len(counts)))
    for shape, shape_chance in _shapes(stated):
        alpha, eta = _gamma(stated["prior"], shape)
        x = np.arange(-30 / alpha, 4.5, 0.2)
        density = np.exp(alpha * (x - np.exp(x)))
        totals = alpha / eta * np.exp(x)
        weights = shape_chance * np.outer(density / density.sum(), share_chances).ravel()
        claimed = np.outer(-np.expm1(-totals * loss["period"] ** shape), shares @ loss["claim_costs"]).ravel()
        chances = _chances(
            counts, _cells(stated, times, shape, (totals[:, None, None] * shares).reshape(len(weights), -1))
        )
        mass += chances @ weights
        cost += chances @ (weights * (loss["constant"] + loss["lot_size"] * claimed))
    return counts, mass, cost


def acceptance(stated, times, counts, accepted, rate_of, shares):
    """Of a lot whose total rate in use is `rate_of(shape)`."""
    return sum(
        chance * _chances(counts, _cells(stated, times, shape, rate_of(shape) * np.array([shares])))[accepted].sum()
        for shape, chance in _shapes(stated)
    )
