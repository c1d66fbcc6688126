"""Every vector of counts that a plan can give."""

from ..kernels.types import Floats, Ints
from ..model.checks import TooLargeError
from ..model.plan import Plan
from ..model.problem import Problem
from .combinations import count_in_words, count_within, log_ways, vectors_within
from .posterior import Evidence, evidence_of
from .schedules import hazard_widths

_MOST_ENTRIES = 6e7  # counts, and a few more numbers for each outcome
_MOST_WEIGHINGS = 1e10  # outcomes × draws


def listed(problem: Problem, plan: Plan) -> tuple[Ints, Evidence, Floats]:
    """All counts, what they say, and the log of the number of ways in which the items can give them."""
    cells = plan.k * problem._cause_count
    count = count_within(plan.n, cells)
    if count * (cells + 4) > _MOST_ENTRIES or count * len(getattr(problem.prior, "draws", ())) > _MOST_WEIGHINGS:
        raise TooLargeError(
            f"this plan has {count_in_words(plan.n, cells)} outcomes, too many to list; "
            "evaluate prices it without listing them, and simulate draws a sample"
        )
    vectors = vectors_within(plan.n, cells)
    counts = vectors.reshape(len(vectors), plan.k, -1)
    return counts, evidence_of(plan.n, hazard_widths(plan, problem.weibull_shape), counts), log_ways(vectors, plan.n)
