"""The enumeration method: exact for any inspection times, up to about a billion interval totals."""

import math

import numpy as np

from ..kernels.enumeration import enumeration_sums
from ..kernels.enumeration_moments import GammaPrior
from ..kernels.splits import acceptance_chances
from ..kernels.tally import KEPT_COLUMNS
from ..kernels.types import Causes, Nodes, Plans, SetAside, Sums
from ..model.arrays import Numbers
from ..model.errors import Instead, TooLargeError, Wording
from ..model.priors import GammaLaw
from .belief import rate_means
from .combinations import count_in_words, count_within, log_ways, vectors_within
from .evidence import evidence_of
from .exact import ExactPricer
from .schedules import Size, single_size, singly
from .summing import CODES, Aim, Ask, Summed, in_jobs
from .threads import Threads

_MOST_TABLE = 3e7  # entries of the kernel's table of cell probabilities, which each thread holds
_MOST_LISTED = 6e7  # entries of a list of all interval totals
_PART_WORK = 2e6  # a plan with less is not divided
_LONGEST_PART = 1e8  # a longer one delays Ctrl-C
_ENOUGH_PARTS = 8  # to share among threads; there are more only to keep each one short
_PART_WORK_AN_ENTRY = 20  # every part fills the table again, so it must have this much work for each entry

# The estimate of work, in nanoseconds.
_PLAN_WORK = 10_000  # whatever its size
_ENTRY_WORK = 3  # of filling one entry of the table
_TOTALS_WORK = 60  # of the integrals for one vector of interval totals
_LEVEL_WORK = 30  # of descending a level; there are about k / (n + 1) descents for each vector
_SPLIT_WORK = 2  # of judging one split among the causes
_MLE_WORK = 50  # for each interval that has failures
_OPEN_CUT_PASSES = 4  # choosing the cut costs as much as this many passes
_LIMITS_WORK = 2000  # for each vector, of the chances of the good and the bad lot
_PRIOR_NODES = 80  # of the quadrature rule, with no items
_NODES_A_ROOT = 22  # and more for each root of the items, as the likelihood sharpens


class EnumerationPricer(ExactPricer):
    method = "enumerate"
    most_work = 1.5e11  # about a billion interval totals
    most_search_work = 1e8  # a search prices hundreds of plans

    def work(self, size: Size) -> Numbers:
        n, k, _ = size
        each = _TOTALS_WORK + _LEVEL_WORK * k / (n + 1)
        if self.rule.statistic.uses_causes:
            each = each + _SPLIT_WORK * count_within(n, self.belief.cause_count - 1)
        else:
            passes = 1 if self.cut is not None else _OPEN_CUT_PASSES
            each = (each + _MLE_WORK * np.minimum(k, n)) * passes
        if self.demands:
            each = each + _LIMITS_WORK
        table = _table_size(size)
        work = _PLAN_WORK + _ENTRY_WORK * table + count_within(n, k) * each
        return work + np.where(table > _MOST_TABLE, math.inf, 0)

    def _refusal(self, size: Size) -> Wording:
        outcomes = count_in_words(int(size.n), int(size.k) * self.belief.cause_count)
        return (
            f"it has {outcomes} outcomes. With these inspections it can price n up to "
            f"{self.largest_n(size, self.most_work):,}. Use ",
            Instead("method", "auto"),
            ", which takes the lattice or merges outcomes and reaches much further; or estimate with ",
            Instead("method", "monte-carlo"),
        )

    def _parts(self, size: Size) -> int:
        """An even number, and not so many that each one's table of cells is much of its work."""
        work = float(self.work(size))
        if work <= _PART_WORK:
            return 1
        wanted = max(work / _LONGEST_PART, min(work / _PART_WORK, _ENOUGH_PARTS))
        affordable = work / (_PART_WORK_AN_ENTRY * float(_table_size(size)))
        return 2 * math.ceil(min(wanted, affordable) / 2)

    def _summed(self, ask: Ask, causes: Causes, threads: Threads) -> Summed:
        plans = ask.plans
        if ask.judge is not None:
            chances = [self._bayes_chance(plan, ask.truth, causes) for plan in singly(plans)]
            return Summed(Sums.of_chances(np.array(chances)), SetAside(np.empty((0, KEPT_COLUMNS))))
        belief = self.belief
        law = belief.problem.prior.law()
        gamma = GammaPrior(applies=False, shape=math.nan, rate=math.nan)
        if isinstance(law, GammaLaw) and belief.problem.loss.is_polynomial and ask.aim in (Aim.PRICE, Aim.RANK):
            gamma = GammaPrior(applies=True, shape=float(law.shape), rate=float(law.rate))
        code = CODES[ask.statistic]
        parts = self._parts(single_size(plans)) if len(plans.n) == 1 and len(ask.truth.rate) > 1 else 1
        return in_jobs(
            lambda jobs: enumeration_sums(
                ask.truth, belief.terms, plans, jobs, code, ask.cuts, belief.mass_depth, gamma
            ),
            len(plans.n),
            parts,
            threads,
        )

    def _bayes_chance(self, plans: Plans, truth: Nodes, causes: Causes) -> float:
        """From a list of all interval totals."""
        n = plans.n.item()
        k = plans.k.item()
        if count_within(n, k) * (k + len(truth.rate)) > _MOST_LISTED:
            raise TooLargeError(
                f"the Bayes rule's chance of acceptance would list {count_in_words(n, k)} interval totals; use ",
                Instead("method", "auto"),
            )
        totals = vectors_within(n, k)
        evidence = evidence_of(n, plans.hazard[0, :k], totals, totals[:, :0])
        means = rate_means(self.belief, evidence)
        terms = self.belief.terms
        accepted = acceptance_chances(
            terms, causes.weights, causes.reinforcement, totals.sum(axis=1), means.f1, means.f2
        )
        law = np.exp(log_ways(totals, n)[:, None] + evidence.log_likelihoods(truth.rate) + truth.log_weight).sum(axis=1)
        return float(law @ accepted / law.sum())


def _table_size(size: Size) -> Numbers:
    nodes = _PRIOR_NODES + _NODES_A_ROOT * size.n**0.5
    return (size.n + 1) * (size.k + 1) * nodes
