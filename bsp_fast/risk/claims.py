"""Choosing how the Bayes rule looks at the causes: split by split, or by a table of claim points.

The table serves a loss that is linear in the shares. It is exact if the costs are whole numbers of some unit that is
not too fine. Otherwise its cells are as fine as a `precision` asks, which is about its error relative to the risk.
"""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ..kernels.claims import OTHER_LAWS, Spans, claim_table
from ..kernels.types import Causes, Nodes, Plans
from ..model.arrays import Floats, Ints, Numbers
from ..model.errors import Fault, TooLargeError
from ..model.values import derived
from .accuracy import MOST_WORK
from .belief import Belief
from .combinations import count_within
from .rows import mean_ranges

_NO_TABLE = np.empty((0, 0))
_UNIT_DIGITS = 7
_FINEST_UNIT = 10**_UNIT_DIGITS  # cells between the least and the greatest cost
_SAME_COST = 1e-14  # relative to the greatest
_MOST_CELLS = 1.5e7  # of all the laws that the recursion holds: 120 MB
_FEWEST_CELLS = 1000  # across a row; fewer would save nothing
_MOST_KNOTS = 4e6  # 100 MB
_KNOTS_A_CELL = 100  # in all, for each cell across a row; more would be finer than the precision asks
_CELL_WORK = 0.5  # for each cause
_SHARED_CELL = 4  # times the work of a whole one
_SUMMING_CAUSES = 4  # summing up a row takes the work of this many causes
TABLE_WORK = 3e5  # of setting one up
_EXACTNESS = 0.3  # this over the precision is work that is spent for an exact answer, needed or not
_MOST_FOR_EXACTNESS = 1e9  # about a second
_ROUNDING_SCALE = 10  # with c cells across a row of d failures, the error is about d / (this × c²)
_LEAST_MEAN = 1e-200  # of f1; the limit on g1 is divided by it, and must stay finite


class Urn(NamedTuple):
    """The law of the causes: Dirichlet(weights) shares at `reinforcement` 1, and the shares `weights` at 0."""

    weights: Floats
    reinforcement: float

    def listed(self) -> Causes:
        return Causes(self.weights, self.reinforcement, _NO_TABLE, _NO_TABLE)


def has_claims(belief: Belief) -> bool:
    """Whether a table can serve. Two causes have no more splits than it would have cells."""
    return belief.cause_count > 2 and not belief.terms.quadratic.any()


def whole_cells(belief: Belief) -> float:
    """The fewest between the least and the greatest cost that put each cost on one; infinite if there are too many."""
    return derived(belief, _whole_cells)


def _whole_cells(belief: Belief) -> float:
    costs = belief.terms.linear
    spread = float(np.ptp(costs))
    cells = 1
    for cost in np.unique(costs)[1:-1].tolist():
        place = (cost - costs.min()) / spread
        fraction = Fraction(place).limit_denominator(_FINEST_UNIT)
        # Rounding in the costs may hide a simple fraction behind a nearer one.
        for digits in range(1, _UNIT_DIGITS + 1):
            simple = fraction.limit_denominator(10**digits)
            if abs(place - simple) * spread <= _SAME_COST * costs.max():
                break
        else:
            return math.inf
        cells = math.lcm(cells, simple.denominator)
    return cells if cells <= _FINEST_UNIT else math.inf


def table_work(belief: Belief, rows: Numbers, precision: float) -> Floats:
    """A quick estimate, for a table of this many rows."""
    whole = rows * whole_cells(belief) / 2
    shared = _SHARED_CELL * _cells_for(rows / 2, precision) if precision else math.inf
    return np.asarray(
        TABLE_WORK + rows * np.minimum(whole, shared) * _CELL_WORK * (belief.cause_count + _SUMMING_CAUSES)
    )


def _cells_for(failures: Numbers, precision: float) -> Floats:
    """Sharing costs between cells adds a variance of d/6 cells², to a law about a fifth of the row wide."""
    return np.asarray(np.maximum(np.sqrt(failures / (_ROUNDING_SCALE * precision)), _FEWEST_CELLS))


class Table(NamedTuple):
    causes: Causes
    is_exact: bool
    work: float


class ClaimPlanner:
    """For plans judged under `nodes`, with up to `most` failures. `split_work` is that of listing one split."""

    def __init__(
        self, belief: Belief, nodes: Nodes, plans: Plans, most: int, urn: Urn, split_work: float, for_chances: bool
    ) -> None:
        terms = belief.terms
        self._belief = belief
        self._urn = urn
        self._for_chances = for_chances
        self._spread = float(np.ptp(terms.linear)) or 1.0
        # Points are counted here in units of that spread, so that d failures have from 0 to d.
        self._costs, kinds = np.unique((terms.linear - terms.linear.min()) / self._spread, return_inverse=True)
        self._weights = np.bincount(kinds, urn.weights).astype(float)
        self._laws = len(self._costs) + OTHER_LAWS
        self._d = d = np.arange(most + 1)
        size = terms.weights.sum() + d
        self._base = (terms.weights @ terms.linear + d * terms.linear.min()) / size
        self._per_point = self._spread / size
        means = mean_ranges(nodes, plans, most)
        limits = (terms.reject - terms.constant) / np.maximum([means.high1, means.low1], _LEAST_MEAN)
        low, high = np.sort((limits - self._base) / self._per_point, axis=0)
        self._always = low > d
        self._never = high < 0
        self._low = np.maximum(low, -1)
        self._high = np.where(self._always | self._never, -1, np.minimum(high, d))
        doubtful = d[~self._always & ~self._never]
        self._listing_work = len(plans.n) * split_work * count_within(doubtful, belief.cause_count - 1).sum()

    def exact_table(self, precision: float) -> Table | None:
        """One with no error, unless that takes much more work than this precision needs."""
        cells = whole_cells(self._belief)
        whole_work = self._work(cells, is_whole=True)
        least = min(whole_work, self._listing_work)
        if precision:
            spare = min(_EXACTNESS / precision, _MOST_FOR_EXACTNESS)
            if least > max(self._work(self._cells(precision), is_whole=False), spare):
                return None
        if whole_work < self._listing_work:
            table = self._table(cells, precision, is_whole=True)
            if table.is_exact or precision:
                return table
        if self._listing_work > MOST_WORK:
            raise TooLargeError(Fault("tolerance"), " cannot be 0 with so many causes and failures; leave it out")
        return Table(self._urn.listed(), is_exact=True, work=self._listing_work)

    def table(self, precision: float) -> Table:
        return self.exact_table(precision) or self._table(self._cells(precision), precision, is_whole=False)

    def _cells(self, precision: float) -> float:
        """To a unit of points. They are whole, so that no mass is spread beyond the dearest split."""
        widest = int(self._high.argmax())
        across = min(float(_cells_for(widest, precision)), _MOST_CELLS / 2 / self._laws)
        return max(math.floor(across / max(float(self._high[widest]), 1.0)), 1)

    def _widths(self, cells: float, margin: Numbers = 0) -> Floats:
        wanted = np.where(self._high < 0, 0, np.floor(self._high * cells) + 1 + margin)
        later = np.maximum.accumulate(wanted[::-1])[::-1]
        return np.asarray(np.minimum(later, self._d * math.ceil(cells) + 1))

    def _work(self, cells: float, is_whole: bool) -> float:
        if cells == math.inf:
            return math.inf
        widths = self._widths(cells)
        if is_whole and widths.max() * self._laws > _MOST_CELLS:
            return math.inf
        each = _CELL_WORK * (len(self._costs) + _SUMMING_CAUSES) * (1 if is_whole else _SHARED_CELL)
        return TABLE_WORK + float(widths.sum()) * each

    def _table(self, cells: float, precision: float, *, is_whole: bool) -> Table:
        lowest = np.floor(self._low * cells)
        spanned = np.where(self._high < 0, 0, np.floor(self._high * cells) - np.maximum(lowest, -1))
        most_knots = _MOST_KNOTS
        if precision:
            most_knots = min(_KNOTS_A_CELL * float(_cells_for(int(self._high.argmax()), precision)), _MOST_KNOTS)
        stride = max(math.ceil(spanned.sum() / most_knots), 1)
        lowest = np.where((lowest < 0) | self._never, -stride, lowest)
        # The last knot serves any limit beyond it. Where those pass the dearest split, it must accept them all.
        reach = np.floor(self._high * cells) + np.where(self._high == self._d, stride - 1, 0)
        count = np.where(self._never, 1, (reach - lowest) // stride + 1)
        spans = Spans(
            lowest=_whole(np.where(self._always, 0, lowest)),
            knots=_whole(np.where(self._always, 0, count)),
            width=_whole(self._widths(cells, margin=2 * stride + np.sqrt(self._d) + 1)),
            base=self._base,
            per_cell=self._per_point / cells,
            mean=self._belief.terms.mean1,
            stride=stride,
            for_chances=self._for_chances,
        )
        costs = np.rint(self._costs * cells) if is_whole else self._costs * cells
        rows, knots = claim_table(self._weights, self._urn.reinforcement, costs, is_whole, spans)
        causes = Causes(self._urn.weights, self._urn.reinforcement, rows, knots)
        return Table(causes, is_exact=is_whole and stride == 1, work=self._work(cells, is_whole))


def _whole(values: Floats) -> Ints:
    return values.astype(np.int64)
