"""The producer's and the consumer's risk of a plan, beside their limits."""

from typing import NamedTuple

from ..model.plan import Plan
from ..model.rules import Rule
from ..model.space import RiskLimits
from ..model.values import percent
from .acceptance import acceptance_chances, merging_warning
from .belief import Belief
from .demands import Demands


class Risks(NamedTuple):
    """A side that has no limit has no risk."""

    producer: float | None
    consumer: float | None
    error: float = 0.0  # of merging

    def missed(self, limits: RiskLimits) -> list[str]:
        """In words, each risk that is above its limit."""
        sides = ("producer", self.producer, limits.producer_risk), ("consumer", self.consumer, limits.consumer_risk)
        return [
            f"the {side}'s risk is {percent(risk)}, above its limit of {percent(limit)}"
            for side, risk, limit in sides
            if risk and limit and risk > limit
        ]

    def warnings(self, limits: RiskLimits) -> tuple[str, ...]:
        missed = self.missed(limits)
        unmet = (f"this plan and rule do not meet the risk limits: {' and '.join(missed)}",) if missed else ()
        return unmet + merging_warning(self.error)


def risks_of(belief: Belief, plan: Plan, rule: Rule, limits: RiskLimits) -> Risks:
    """Exact, at the prior's mean cause shares, for a rule whose threshold is filled in."""
    demands = Demands.of(limits, belief.clock)
    chances = acceptance_chances(belief, plan, rule, demands.rates, belief.mean_shares, workers=1, limits=limits)
    good, bad = chances.accept.tolist()
    return Risks(
        producer=1 - good if demands.has_producer else None,
        consumer=bad if demands.has_consumer else None,
        error=float(chances.error.max()),
    )
