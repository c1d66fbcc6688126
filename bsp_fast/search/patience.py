"""When a stage of the search gives up."""

import math

from .ledger import Ledger

GAIN = 1e-7  # of the stakes; less is flat ground, where the search stays with the smaller test
_NEARER = 0.01  # of a miss, while no plan meets the risk limits: smaller gains could go on for ever
_WORK_A_PLAN = 4e6  # a slower plan uses up as much patience as several


class Patience:
    """It lasts for so many plans after the last gain. The stakes are what a score is above the `floor`."""

    def __init__(self, ledger: Ledger, plans: float, floor: float) -> None:
        self._ledger = ledger
        self._plans = plans
        self._floor = floor
        self._record = math.inf
        self._last_plan = 0.0
        self._last_work = 0.0
        self.has_gained = False  # at the last look

    def lasts(self, least_score: float) -> bool:
        """Whether to go on, now that this is the least score so far."""
        ledger = self._ledger
        share = GAIN if ledger.best_risk < math.inf else _NEARER
        self.has_gained = least_score < self._record - share * abs(least_score - self._floor)
        if self.has_gained:
            self._record = least_score
            self._last_plan = len(ledger) + self._plans
            self._last_work = ledger.spent + self._plans * _WORK_A_PLAN
        return self.has_gained or (len(ledger) < self._last_plan and ledger.spent < self._last_work)
