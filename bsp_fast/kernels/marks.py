"""The Bayes rule across the splits, for all the states of a lattice row at once.

The states' posterior means m1 and m2 never rise. Each split marks the states at which it starts or stops being
accepted, and a running sum of the marks gives each state its accepted splits.
"""

import numpy as np

from .claims import accepted_claims
from .jit import helper
from .splits import (
    ALL_ACCEPTED,
    MIXED,
    Branch,
    SplitLaw,
    along_line,
    branch_shares,
    branch_verdict,
    is_line,
    line_length,
    line_of,
    next_branch,
)
from .types import Causes, Floats, Ranges, Terms, int64

MASS, G1, G2, SLACK = range(4)  # the columns of `shares`: a state's accepted `Shares`, and a claim table's slack
SHARE_COLUMNS = 4


@helper
def _mark(marks: Floats, at: np.uint64, mass: float, g1: float, g2: float) -> None:
    marks[at, MASS] += mass
    marks[at, G1] += g1
    marks[at, G2] += g2


@helper
def _mark_thresholds(
    terms: Terms, law: SplitLaw, d: int, rest: int, m1: Floats, m2: Floats, marks: Floats, guess: np.uint64
) -> np.uint64:
    """Mark the first accepted state of each split of a line, walking on from that of the split before.

    It returns the first split's, as a `guess` for the next line. Unsigned indices spare the check for negative ones.
    """
    margin = terms.reject - terms.constant
    one = np.uint64(1)
    end = np.uint64(len(m1))
    line = line_of(terms, law, d, rest)
    at = guess
    mass = total = first = second = 0.0
    for x in range(line_length(law, rest)):
        mass, g1, g2 = along_line(law, line, rest, x, mass)
        before = at
        while at < end and g1 * m1[at] + g2 * m2[at] > margin:
            at += one
        while at > 0 and g1 * m1[at - one] + g2 * m2[at - one] <= margin:
            at -= one
        if at != before:
            _mark(marks, before, total, first, second)
            total = first = second = 0.0
            if x == 0:
                guess = at
        total += mass
        first += mass * g1
        second += mass * g2
    _mark(marks, at, total, first, second)
    return guess


@helper
def _mark_runs(terms: Terms, law: SplitLaw, d: int, rest: int, m1: Floats, m2: Floats, marks: Floats) -> None:
    """Mark where each split's runs of accepted states begin and end, for factors of any sign.

    The means at a run's ends bound the loss within it, so runs grow for as long as that decides.
    """
    margin = terms.reject - terms.constant
    size = len(m1)
    line = line_of(terms, law, d, rest)
    mass = 0.0
    for x in range(line_length(law, rest)):
        mass, g1, g2 = along_line(law, line, rest, x, mass)
        at = 0
        run = size
        accepting = False
        while at < size:
            run = min(run, size - at)
            last = at + run - 1
            accept = max(g1 * m1[at], g1 * m1[last]) + max(g2 * m2[at], g2 * m2[last]) <= margin
            reject = min(g1 * m1[at], g1 * m1[last]) + min(g2 * m2[at], g2 * m2[last]) > margin
            if run > 1 and not accept and not reject:
                run //= 2
                continue
            if accept != accepting:
                change = mass if accept else -mass
                _mark(marks, np.uint64(at), change, change * g1, change * g2)
                accepting = accept
            at += run
            run *= 2
        if not accepting:
            marks[size, MASS] += mass


@helper
def _mark_splits(terms: Terms, law: SplitLaw, d: int, m1: Floats, m2: Floats, marks: Floats) -> None:
    """Splits that end up rejected are marked past the last state."""
    size = len(m1)
    means = Ranges(m1[size - 1], m1[0], m2[size - 1], m2[0])
    guess = np.uint64(size // 2)
    branch = Branch(int64(0), d)
    while branch.fixed >= 0:
        verdict = branch_verdict(terms, law, branch, means)
        if verdict != MIXED:
            mass, g1, g2 = branch_shares(terms, law, d, branch)
            _mark(marks, np.uint64(0 if verdict == ALL_ACCEPTED else size), mass, g1, g2)
        elif is_line(law, branch) and terms.monotone:
            guess = _mark_thresholds(terms, law, d, branch.rest, m1, m2, marks, guess)
        elif is_line(law, branch):
            _mark_runs(terms, law, d, branch.rest, m1, m2, marks)
        branch = next_branch(law, branch, verdict == MIXED and not is_line(law, branch))


@helper
def accepted_shares(
    terms: Terms, causes: Causes, law: SplitLaw, d: int, m1: Floats, m2: Floats, shares: Floats
) -> float:
    """Fill a row of `shares` for each state. Returns the mass of all splits.

    That is 1 as it was summed here, so that nothing at all is left over where every split is accepted.
    """
    size = len(m1)
    if len(causes.rows) > 0:
        for state in range(size):
            mass, g1, slack = accepted_claims(causes, d, terms.reject - terms.constant, m1[state])
            shares[state, MASS] = mass
            shares[state, G1] = g1
            shares[state, G2] = 0.0
            shares[state, SLACK] = slack
        return 1.0
    for state in range(size + 1):
        for column in range(SHARE_COLUMNS):
            shares[state, column] = 0.0
    _mark_splits(terms, law, d, m1, m2, shares)
    mass = g1 = g2 = 0.0
    for state in range(size):
        mass += shares[state, MASS]
        g1 += shares[state, G1]
        g2 += shares[state, G2]
        shares[state, MASS] = mass
        shares[state, G1] = g1
        shares[state, G2] = g2
    return mass + shares[size, MASS]
