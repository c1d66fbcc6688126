"""What outcomes say about the rates, whatever the prior. Times are hazard times."""

from typing import NamedTuple

import numpy as np

from ..kernels.posterior import mle_rates
from ..model.arrays import TINY, Flags, Floats, Ints


class Spans(NamedTuple):
    """Items that failed within `width` after `start`; or, where that is infinite, were last seen working at `start`."""

    start: Floats
    width: Floats
    items: Floats | Ints  # [outcome, span]


class Evidence(NamedTuple):
    """A row an outcome."""

    widths: Floats  # of the intervals
    totals: Ints  # failures by interval
    exposure: Floats  # time that items are known to have lived
    causes: Ints  # failures by cause
    spans: Spans | None = None  # for an uncertain shape, unless the items share one schedule and none was removed

    def rows(self, which: slice | Ints | Flags) -> "Evidence":
        spans = self.spans and self.spans._replace(items=self.spans.items[which])
        return Evidence(self.widths, self.totals[which], self.exposure[which], self.causes[which], spans)

    def scheduled_spans(self) -> Spans:
        """If the intervals follow one another from the start, and no item was removed."""
        edges = np.append(0, np.cumsum(self.widths))
        survivors = np.rint((self.exposure - self.totals @ edges[:-1]) / edges[-1])
        return Spans(edges, np.append(self.widths, np.inf), np.column_stack([self.totals, survivors]))

    def merged(self) -> "Evidence":
        """With intervals of the same width as one: the likelihood cannot tell them apart."""
        widths, totals = by_width(self.widths, self.totals)
        return Evidence(widths, totals, self.exposure, self.causes, self.spans)

    def total_rates(self) -> Floats:
        """The MLE of the total rate."""
        widths, totals = by_width(self.widths, self.totals)
        return mle_rates(widths, totals, np.ascontiguousarray(self.exposure))

    def log_likelihoods(self, rates: Floats) -> Floats:
        """Indexed [outcome, total rate]. The causes play no part."""
        widths, totals = by_width(self.widths, self.totals)
        return np.asarray(totals @ log_fail(widths, rates) - np.outer(self.exposure, rates))

    def lot_log_likelihoods(self, rates: Floats, shares: Floats) -> Floats:
        """Indexed [outcome, lot], for lots with these total rates and rows of shares."""
        widths, totals = by_width(self.widths, self.totals)
        counts = np.column_stack([totals, self.causes, self.exposure])
        logs = np.vstack([log_fail(widths, rates), np.log(np.maximum(shares.T, TINY)), -rates])
        return np.asarray(counts @ logs)


def exposure_of(n: int, widths: Floats, totals: Ints) -> Floats:
    return np.asarray((n - np.cumsum(totals, axis=1)) @ widths, float)


def evidence_of(n: int, widths: Floats, totals: Ints, causes: Ints) -> Evidence:
    """Of n items on one schedule, none of them removed."""
    return Evidence(widths, totals, exposure_of(n, widths, totals), causes)


def evidence_of_counts(n: int, widths: Floats, counts: Ints) -> Evidence:
    """From counts indexed [outcome, interval, cause]."""
    return evidence_of(n, widths, counts.sum(axis=2), counts.sum(axis=1))


def log_fail(widths: Floats, rates: Floats) -> Floats:
    """log(1 − e^(−ν w)), a row a width."""
    return np.asarray(np.log(-np.expm1(-np.maximum(np.outer(widths, rates), TINY))))


def by_width(widths: Floats, totals: Ints) -> tuple[Floats, Ints]:
    """The distinct widths, and the failures in intervals of each."""
    order = np.argsort(widths, kind="stable")
    distinct, first = np.unique(widths[order], return_index=True)
    return distinct, np.ascontiguousarray(np.add.reduceat(totals[:, order], first, axis=1))
