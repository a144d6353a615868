"""How long a turning run still needs."""

import time

PLAN_WEIGHT = 0.5  # the plan's estimate counts as much as this share of a row that has been measured


class TimeLeft:
    """Starts from the plan's estimate, and follows the real pace as the sweeps come."""

    def __init__(self, planned_s: float, missing: int, row_count: int) -> None:
        self._missing, self._weight = max(missing, 1), PLAN_WEIGHT * row_count
        self._planned_s, self._began_at = planned_s, time.monotonic()

    def left_s(self, missing: int) -> float:
        spent_s = time.monotonic() - self._began_at + self._weight * self._planned_s / self._missing
        return spent_s / (self._missing - missing + self._weight) * missing
