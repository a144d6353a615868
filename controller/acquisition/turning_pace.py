"""How fast to turn: as the plan allows for the VNA's real pace, and more slowly while holes keep coming."""

from controller.planning.plan import Plan
from firmware_host import Tower

SLOWER = 0.7
GOOD_RUN = 6  # planned angles; holes that lie further apart are accidents, and say nothing of the speed


class Pace:
    def __init__(self) -> None:
        self._share = 1.0
        self._troubled = False  # the last turn ended at a hole

    def speed_deg_per_s(self, plan: Plan, tower: Tower, round_s: float, share: float = 1.0) -> float | None:
        """None if stepping is quicker, or the tower cannot turn so slowly. That bounds what holes can cost."""
        assert plan.turning
        lowest, highest = tower.turn_speeds_deg_per_s
        speed = min(plan.turning.speed_for(round_s), highest, tower.settings.speed_deg_per_s) * self._share * share
        stepping = plan.step_deg / (tower.settings.move_time_s(plan.step_deg) + round_s)
        return speed if speed > stepping and speed >= lowest * (1 - 1e-6) else None

    def note_hole(self, angles_before: int) -> None:
        if self._troubled and angles_before < GOOD_RUN:
            self._share *= SLOWER
        self._troubled = True

    def recover(self) -> None:
        self._share, self._troubled = min(self._share / SLOWER, 1.0), False
