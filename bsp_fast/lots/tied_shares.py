"""The joint law of a lot's rate and shares in use, under a known shape and a factor for each cause.

Given its counts c, a lot's shares p have the density Dirichlet(w + c) times a function of its speed p·s alone, where s
is how much the test speeds each cause up. They are drawn from a mixture of Dirichlet laws tilted by 1 + t s, which
spans both a test that says nothing (t = 0) and one that swamps the prior, and are weighed on a grid of rates.
"""

import math
from typing import NamedTuple

import numpy as np

from ..model.arrays import TINY, Floats
from ..model.imports import scipy
from ..risk.belief import Belief
from ..risk.evidence import Evidence
from ..risk.in_use import speeds_of

_TILTS = 8  # a power of 2, so that each gets a balanced block of the Sobol points
_TILT_MARGIN = 100.0  # the extreme tilts are this far beyond the speeds, and so as good as none and as infinite
_DEPTH = 25.0  # mass below e to minus this moves no quantile
_MOST_CELLS = 4e6  # of the table of shares by rates; it is made coarser to fit
_LOG_STEP = 0.02  # in standard deviations of the log rate: interpolating the log likelihood then errs by 5e-5
_BLOCK = 2_000_000  # entries of a widths × rates table held at once
_LEAST_LOG = -600.0  # keeps weights clear of the slow subnormal numbers


class Detail(NamedTuple):
    points: int  # log2 of the shares drawn for each tilt
    fineness: int  # of the grid of rates


FULL = Detail(points=10, fineness=8)
FOR_EACH_SHAPE = Detail(points=7, fineness=3)  # the average over the shapes smooths the rest


class JointLaw(NamedTuple):
    shares: Floats  # a row a point
    rates: Floats  # rising
    weights: Floats  # indexed [point, rate]; they add up to 1


def joint_law(belief: Belief, evidence: Evidence | None, detail: Detail) -> JointLaw:
    speeds = speeds_of(belief.problem)
    causes = np.zeros(belief.cause_count, np.int64) if evidence is None else evidence.causes[0]
    shares, log_weights = _tilted_shares(belief.terms.weights + causes, speeds, detail.points)
    failures = 0 if evidence is None else int(evidence.totals.sum())
    exposure = 0.0 if evidence is None else evidence.exposure.item() * float(speeds.max())
    width = None if evidence is None else float(evidence.widths.min()) * float(speeds.min())
    coarse = belief.nodes(failures, exposure, _DEPTH, width)
    fineness = int(np.clip(_MOST_CELLS / (len(shares) * len(coarse.rate)), 1, detail.fineness))
    nodes = belief.nodes(failures, exposure, _DEPTH, width, fineness)
    log_speeds = np.log(shares @ speeds)
    logs = np.add.outer(log_weights - causes.sum() * log_speeds, nodes.log_weight)
    if evidence is not None:
        logs += timing_logs(evidence, np.add.outer(log_speeds, np.log(np.maximum(nodes.rate, TINY))))
    weights = np.exp(np.maximum(logs - logs.max(), _LEAST_LOG))
    return JointLaw(shares, nodes.rate, weights / weights.sum())


def timing_logs(evidence: Evidence, log_rates: Floats) -> Floats:
    """One outcome's log likelihood at many total rates, interpolated from a grid if that is less work."""
    low = float(log_rates.min())
    high = float(log_rates.max())
    count = int((high - low) * math.sqrt(evidence.totals.sum() + 1) / _LOG_STEP) + 2
    if count >= log_rates.size:
        return _in_blocks(evidence, log_rates.ravel()).reshape(log_rates.shape)
    grid = np.linspace(low, high, count)
    return np.asarray(np.interp(log_rates, grid, _in_blocks(evidence, grid)))


def _in_blocks(evidence: Evidence, log_rates: Floats) -> Floats:
    blocks = np.array_split(np.exp(log_rates), len(log_rates) * len(evidence.widths) // _BLOCK + 1)
    return np.concatenate([evidence.log_likelihoods(rates)[0] for rates in blocks])


def _tilted_shares(weights: Floats, speeds: Floats, points: int) -> tuple[Floats, Floats]:
    """Seeded quasi-random shares, and the log weights that make them Dirichlet."""
    levels = scipy("stats").qmc.Sobol(len(weights), seed=0).random_base2(points + _TILTS.bit_length() - 1)
    gammas = np.maximum(scipy("special").gammaincinv(weights, levels), TINY)
    tilts = np.geomspace(1 / (_TILT_MARGIN * speeds.max()), _TILT_MARGIN / speeds.min(), _TILTS)
    scales = 1 + np.outer(tilts, speeds)
    shares = gammas / np.repeat(scales, len(gammas) // _TILTS, axis=0)
    shares /= shares.sum(axis=1, keepdims=True)
    log_densities = np.log(scales) @ weights - weights.sum() * np.log(shares @ scales.T)
    return shares, -np.logaddexp.reduce(log_densities, axis=1)
