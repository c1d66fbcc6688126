"""How far a search goes to prove its answer, and the floor on every plan's risk that it reaches."""

from ..model.space import SearchSpace
from ..risk.pricer import Pricer
from .branch import PROOF_MARGIN, BranchAndBound
from .finder import Finder
from .floors import Floors

# The work that branch and bound may take: for a `gap`, to prove a plan on a grid best, and to prove no test best.
_GAP_WORK = 3e11
_GRID_WORK = 4e9
_NO_TEST_WORK = 3e8
_SEARCH_SHARE = 0.05  # of the search's own work, if that is more than either of the last two
_DEFAULT_GAP = 1e-3  # with a continuous h there must be one; it is a share of the saving, so 0 where no test is best


def proof_margin(pricer: Pricer) -> float:
    """Where outcomes are merged, plans are told apart only to the tolerance."""
    return 2 * (PROOF_MARGIN + pricer.accuracy.wanted)


def lower_bound(finder: Finder, floors: Floors, space: SearchSpace, gap: float | None, skipping: float) -> float:
    """A floor on the risk of every plan in the space. Finding it may add better plans to the finder's ledger.

    `skipping` is the risk of no test, or infinite if that is not in the space.
    """
    ledger = finder.ledger
    domain = ledger.domain
    pricer = ledger.pricer
    # The bounds between two values of h rest on one shape, and on the rate being separate from the causes.
    if not pricer.exact or (pricer.belief.is_tied and not domain.times):
        return domain.min_n * (pricer.costs.item - pricer.costs.salvage) + floors.perfect

    is_equal = space.spacing == "equal"
    if gap is not None and is_equal:
        budget = _GAP_WORK
    elif domain.is_finite:
        budget = max(_GRID_WORK, ledger.spent * _SEARCH_SHARE)
    elif skipping <= ledger.best_risk:
        budget = max(_NO_TEST_WORK, ledger.spent * _SEARCH_SHARE)
    else:
        return floors.of_risk(domain.min_n, domain.max_n, ledger.best_risk)
    if gap is None:
        gap = 0.0 if domain.is_finite else _DEFAULT_GAP

    record = ledger.best_risk
    bound = BranchAndBound(ledger, floors, finder.untested, skipping=skipping, gap=gap, budget=budget).lowest_risk()
    if ledger.best_risk < record:
        finder.grid()
    best = min(ledger.best_risk, skipping)
    if is_equal and best - bound <= proof_margin(pricer) * best + gap * abs(finder.untested - best):
        return bound
    from_lifetimes = floors.of_risk(domain.min_n, domain.max_n, ledger.best_risk)
    return max(bound if is_equal else 0.0, from_lifetimes)
