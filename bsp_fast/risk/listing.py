"""Every vector of counts that a plan can give."""

from ..model.arrays import Floats, Ints
from ..model.errors import TooLargeError
from ..model.plan import Plan
from .belief import Belief
from .combinations import count_in_words, count_within, log_ways, vectors_within
from .evidence import Evidence, evidence_of_counts
from .schedules import hazard_widths

_MOST_ENTRIES = 6e7  # numbers in the list, at 8 bytes each
_OTHER_NUMBERS = 4  # for each outcome, beside its counts
_MOST_WEIGHINGS = 1e10  # outcomes × draws


def listed(belief: Belief, plan: Plan) -> tuple[Ints, Evidence, Floats]:
    """All counts, what they say, and the log of the number of ways in which the items can give them."""
    cells = plan.k * belief.cause_count
    count = count_within(plan.n, cells)
    weighings = belief.weighings(plan.n, float(count_within(plan.n, plan.k)), float(count))
    if count * (cells + _OTHER_NUMBERS) > _MOST_ENTRIES or weighings > _MOST_WEIGHINGS:
        raise TooLargeError(
            f"this plan has {count_in_words(plan.n, cells)} outcomes, too many to list; "
            "evaluate prices it without listing them, and simulate draws a sample"
        )
    vectors = vectors_within(plan.n, cells)
    counts = vectors.reshape(len(vectors), plan.k, -1)
    evidence = evidence_of_counts(plan.n, hazard_widths(plan, belief.clock), counts)
    return counts, evidence, log_ways(vectors, plan.n)
