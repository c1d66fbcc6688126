"""Under risk limits, a rule with a threshold to move may beat one that has none."""

from collections.abc import Callable

from ..model.errors import InputError
from ..model.results import Optimum
from ..model.rules import CountRule, ReliabilityRule, Rule
from ..model.space import RiskLimits
from ..model.values import figure

_CHEAPER = 1 - 1e-9  # less than this is a tie, but for rounding


def better_rival(search: Callable[[Rule], Optimum], limits: RiskLimits, risk: float) -> str | None:
    """In words, the plan of the simplest rule with a threshold that meets the limits for less than `risk`."""
    life = limits.bad_mtbf or limits.good_mtbf or 0.0
    mission = limits.mission_time or float(f"{life / 10:.1g}")  # any would do: the best threshold moves with it
    rivals = {
        'max_failures = "best"': CountRule(),
        f"mission_time = {figure(mission)}": ReliabilityRule(mission),
    }
    for setting, rule in rivals.items():
        try:
            best = search(rule)
        except InputError:
            continue
        if best.risk < risk * _CHEAPER:
            return (
                f"a rule with a threshold does better under the risk limits: {type(rule).__name__} ({setting}) meets "
                f"them with {best.plan}, accepting on {best.rule}, at an expected cost of {figure(best.risk)}"
            )
    return None
