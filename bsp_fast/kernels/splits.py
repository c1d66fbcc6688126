"""The ways in which d failures split among the causes, as a tree.

A branch fixes the counts of the first few causes. A line is a branch with only the last two causes left. After a
split, the loss's factors in the shares have the posterior means g1 and g2, and the Bayes rule accepts if
g1 E[f1] + g2 E[f2] is at most the margin: the cost of rejecting, less the loss's constant.
"""

import math
from typing import NamedTuple

import numpy as np

from .jit import allocating, helper, kernel
from .types import Floats, Ints, Ranges, Shares, Terms, boolean, int64

_LEAST_PRODUCT = 1e-250  # a lower running product is recomputed from logarithms, before it can underflow for good
_LEAST_WEIGHT = 1e-200  # stands for a share of 0, whose logarithm is not finite
MIXED, ALL_ACCEPTED, ALL_REJECTED = range(3)


class SplitLaw(NamedTuple):
    """P(split x | d) = exp(Σ_j log_term[j, x_j] − log_group[0, d])."""

    log_term: Floats
    log_group: Floats  # [j]: the same for the causes from j on, taken as one
    up: Floats  # term[J − 2, x + 1] / term[J − 2, x]
    down: Floats  # term[J − 1, x] / term[J − 1, x + 1]
    counts: Ints  # scratch: the branch in hand


class Branch(NamedTuple):
    """The first `fixed` causes have the law's `counts`. It is −1 when no branch is left."""

    fixed: int
    rest: int  # failures of the other causes


class Line(NamedTuple):
    """With x failures of the last cause but one, g1 = a0 + a1 x and g2 = b0 + b1 x + b2 x²."""

    log_weight: float  # of the fixed causes
    a0: float
    a1: float
    b0: float
    b1: float
    b2: float


@helper
def _fill_log_terms(weight: float, reinforcement: float, logs: Floats) -> None:
    """logs[x] = log Π (weight + reinforcement i) / (i + 1) over i < x, as a compensated sum."""
    value = lost = 0.0
    for x in range(len(logs)):
        logs[x] = value
        term = math.log((max(weight, _LEAST_WEIGHT) + reinforcement * x) / (x + 1)) - lost
        lost = (value + term - value) - term
        value += term


@allocating
def split_law(weights: Floats, reinforcement: float, most_failures: int) -> SplitLaw:
    """Pólya's urn: Dirichlet-multinomial at `reinforcement` 1, and multinomial at 0."""
    causes = len(weights)
    size = most_failures + 1
    groups = max(causes - 2, 1)
    law = SplitLaw(
        np.empty((causes, size)), np.empty((groups, size)), np.empty(size), np.empty(size), np.empty(causes, np.int64)
    )
    group_weight = 0.0
    for j in range(causes - 1, -1, -1):
        _fill_log_terms(weights[j], reinforcement, law.log_term[j])
        group_weight += weights[j]
        if j < groups:
            _fill_log_terms(group_weight, reinforcement, law.log_group[j])
    for x in range(size):
        law.up[x] = (max(weights[max(causes - 2, 0)], _LEAST_WEIGHT) + reinforcement * x) / (x + 1)
        law.down[x] = (x + 1) / (max(weights[causes - 1], _LEAST_WEIGHT) + reinforcement * x)
    return law


@helper
def _quadratic_range(quadratic: Floats, first: int) -> tuple[float, float]:
    """Bounds on y·Q·y, for shares y of the causes from `first` on.

    With c the least entry, y·Q·y ≥ c + Σ (Q_jj − c) y_j² ≥ c + 1 / Σ 1/(Q_jj − c).
    """
    low = math.inf
    high = -math.inf
    for i in range(first, len(quadratic)):
        for j in range(first, len(quadratic)):
            low = min(low, quadratic[i, j])
            high = max(high, quadratic[i, j])
    inverse = 0.0
    for i in range(first, len(quadratic)):
        inverse += 1 / (quadratic[i, i] - low)
    return low + 1 / inverse, high


@helper
def share_range(terms: Terms, d: int) -> Ranges:
    """Bounds on g1 and g2 over all splits of d failures."""
    total = 0.0
    low = math.inf
    high = -math.inf
    for j in range(len(terms.weights)):
        total += terms.weights[j]
        low = min(low, terms.linear[j])
        high = max(high, terms.linear[j])
    prior = total * terms.mean1
    low2, high2 = _quadratic_range(terms.quadratic, int64(0))
    return Ranges((prior + d * low) / (total + d), (prior + d * high) / (total + d), low2, high2)


@helper
def verdict_of(margin: float, g: Ranges, f: Ranges) -> int:
    """Whether g1 f1 + g2 f2 ≤ margin holds always or never. f1 and f2 are not negative."""
    if max(g.high1 * f.low1, g.high1 * f.high1) + max(g.high2 * f.low2, g.high2 * f.high2) <= margin:
        return ALL_ACCEPTED
    if min(g.low1 * f.low1, g.low1 * f.high1) + min(g.low2 * f.low2, g.low2 * f.high2) > margin:
        return ALL_REJECTED
    return MIXED


@helper
def is_line(law: SplitLaw, branch: Branch) -> bool:
    return branch.fixed >= len(law.counts) - 2


@helper
def next_branch(law: SplitLaw, branch: Branch, descend: bool) -> Branch:
    """Depth first: the branch's first child, or the next branch outside it."""
    fixed, rest = branch
    if descend:
        law.counts[fixed] = 0
        return Branch(fixed + 1, rest)
    while fixed > 0:
        if rest > 0:
            law.counts[fixed - 1] += 1
            return Branch(fixed, rest - 1)
        fixed -= 1
        rest = law.counts[fixed]
    return Branch(int64(-1), rest)


@helper
def _posterior_weight(terms: Terms, law: SplitLaw, branch: Branch, cause: int) -> float:
    """Before the branch's rest is added."""
    return terms.weights[cause] + (law.counts[cause] if cause < branch.fixed else 0)


@helper
def branch_verdict(terms: Terms, law: SplitLaw, branch: Branch, f: Ranges) -> int:
    """Whether all of a branch's splits share a verdict. A line is not looked at: that costs as much as walking it.

    With b the weights so far and y the shares of the rest r, g2 is (b + r y)·Q·(b + r y) + diag(Q)·(b + r y), scaled.
    """
    if is_line(law, branch) or branch.fixed == 0 or branch.rest == 0:
        return MIXED
    size = float(branch.rest)
    first = second = 0.0
    low1 = low2 = math.inf
    high1 = high2 = -math.inf
    for i in range(len(terms.weights)):
        weight = _posterior_weight(terms, law, branch, i)
        inner = 0.0
        for j in range(len(terms.weights)):
            inner += terms.quadratic[i, j] * _posterior_weight(terms, law, branch, j)
        size += weight
        first += weight * terms.linear[i]
        second += weight * (inner + terms.quadratic[i, i])
        if i >= branch.fixed:
            low1 = min(low1, terms.linear[i])
            high1 = max(high1, terms.linear[i])
            low2 = min(low2, 2 * inner + terms.quadratic[i, i])
            high2 = max(high2, 2 * inner + terms.quadratic[i, i])
    least, most = _quadratic_range(terms.quadratic, branch.fixed)
    rest = branch.rest
    pairs = size * (size + 1)
    g = Ranges(
        (first + rest * low1) / size,
        (first + rest * high1) / size,
        (second + rest * (low2 + rest * least)) / pairs,
        (second + rest * (high2 + rest * most)) / pairs,
    )
    return verdict_of(terms.reject - terms.constant, g, f)


@helper
def branch_shares(terms: Terms, law: SplitLaw, d: int, branch: Branch) -> Shares:
    """Of a whole branch. The causes that are not fixed act as one, within which the shares keep their prior."""
    causes = len(terms.weights)
    log_mass = law.log_group[branch.fixed, branch.rest] - law.log_group[0, d]
    size = float(d)
    group = 0.0
    for j in range(causes):
        size += terms.weights[j]
        if j < branch.fixed:
            log_mass += law.log_term[j, law.counts[j]]
        else:
            group += terms.weights[j]
    growth = (group + branch.rest) / group
    pair_growth = growth * (group + branch.rest + 1) / (group + 1)
    first = second = 0.0
    for i in range(causes):
        weight = _posterior_weight(terms, law, branch, i)
        first += terms.linear[i] * weight * (1.0 if i < branch.fixed else growth)
        for j in range(causes):
            product = terms.quadratic[i, j] * weight * (_posterior_weight(terms, law, branch, j) + (1 if i == j else 0))
            if min(i, j) >= branch.fixed:
                product *= pair_growth
            elif max(i, j) >= branch.fixed:
                product *= growth
            second += product
    mass = math.exp(log_mass)
    return Shares(mass, mass * first / size, mass * second / (size * (size + 1)))


@helper
def line_of(terms: Terms, law: SplitLaw, d: int, rest: int) -> Line:
    causes = len(terms.weights)
    counts = law.counts
    quadratic = terms.quadratic
    u = max(causes - 2, 0)
    v = causes - 1
    counts[u] = 0
    counts[v] = rest
    log_weight = -law.log_group[0, d]
    size = a0 = b0 = b1 = 0.0
    for i in range(causes):
        if i < u:
            log_weight += law.log_term[i, counts[i]]
        posterior = terms.weights[i] + counts[i]
        size += posterior
        a0 += terms.linear[i] * posterior
        inner = quadratic[i, i]
        for j in range(causes):
            inner += quadratic[i, j] * (terms.weights[j] + counts[j])
        b0 += posterior * inner
        b1 += 2 * posterior * (quadratic[u, i] - quadratic[v, i])
    a1 = terms.linear[u] - terms.linear[v]
    b1 += quadratic[u, u] - quadratic[v, v]
    b2 = quadratic[u, u] - 2 * quadratic[u, v] + quadratic[v, v]
    first = 1 / size
    second = 1 / (size * (size + 1))
    return Line(log_weight, a0 * first, a1 * first, b0 * second, b1 * second, b2 * second)


@helper
def line_length(law: SplitLaw, rest: int) -> int:
    return rest + 1 if len(law.counts) > 1 else 1


@helper
def along_line(law: SplitLaw, line: Line, rest: int, x: int, mass_before: float) -> tuple[float, float, float]:
    """P(split | d), g1 and g2 at a line's x-th split, given the mass of the one before, or 0 for the first."""
    causes = len(law.counts)
    if mass_before >= _LEAST_PRODUCT:
        # Unsigned indices spare the check for negative ones.
        mass = mass_before * (law.up[np.uint64(x - 1)] * law.down[np.uint64(rest - x)])
    elif causes > 1:
        mass = math.exp(line.log_weight + law.log_term[causes - 2, x] + law.log_term[causes - 1, rest - x])
    else:
        mass = 1.0
    step = float(x)
    return mass, line.a0 + line.a1 * step, line.b0 + (line.b1 + line.b2 * step) * step


@helper
def every_split(terms: Terms, law: SplitLaw, d: int, m1: float, m2: float) -> Shares:
    """The splits that the Bayes rule accepts at these posterior means of f1 and f2, looking at each one."""
    margin = terms.reject - terms.constant
    total = accepted = first = second = 0.0
    branch = Branch(int64(0), d)
    while branch.fixed >= 0:
        if is_line(law, branch):
            line = line_of(terms, law, d, branch.rest)
            mass = 0.0
            for x in range(line_length(law, branch.rest)):
                mass, g1, g2 = along_line(law, line, branch.rest, x, mass)
                total += mass
                if g1 * m1 + g2 * m2 <= margin:
                    accepted += mass
                    first += mass * g1
                    second += mass * g2
        branch = next_branch(law, branch, not is_line(law, branch))
    return Shares(accepted / total, first / total, second / total)


@kernel
def acceptance_chances(
    terms: Terms, weights: Floats, reinforcement: float, failures: Ints, m1: Floats, m2: Floats
) -> Floats:
    """P(the Bayes rule accepts) after outcomes with these failures and posterior means, for causes from this urn."""
    most = int64(0)
    for d in failures:
        most = max(most, d)
    law = split_law(weights, reinforcement, most)
    chances = np.empty(len(failures))
    for i in range(len(failures)):
        chances[i] = every_split(terms, law, failures[i], m1[i], m2[i]).mass
    return chances


@kernel
def open_share(terms: Terms, splits: Ints, f: Ranges) -> float:
    """The share of these splits, a row each, that lie in no branch that is closed whole."""
    law = split_law(terms.weights, 1.0, int64(0))
    count = 0
    for split in splits:
        branch = Branch(int64(0), int64(split.sum()))
        is_open = boolean(True)
        while is_open and not is_line(law, branch):
            law.counts[branch.fixed] = split[branch.fixed]
            branch = Branch(branch.fixed + 1, branch.rest - split[branch.fixed])
            is_open = branch_verdict(terms, law, branch, f) == MIXED
        if is_open:
            count += 1
    return count / len(splits)
