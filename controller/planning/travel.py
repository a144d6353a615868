"""Where a tower must stand to point its antenna, within the travel that its cable allows."""

import math
from typing import NamedTuple

from controller.errors import Refusal

SLACK_DEG = 1e-6


class Axis(NamedTuple):
    min_deg: float
    max_deg: float
    zero_deg: float = 0.0  # the position that a person has called 0°
    resolution_deg: float = 0.0

    def reach_deg(self, angle_deg: float) -> float | None:
        """The lowest position within the travel that points this way, if there is one."""
        turns = math.ceil((self.min_deg - SLACK_DEG - angle_deg - self.zero_deg) / 360)
        position_deg = round(angle_deg + self.zero_deg + 360 * turns, 6)
        return None if position_deg > self.max_deg + SLACK_DEG else min(max(position_deg, self.min_deg), self.max_deg)

    def position_deg(self, angle_deg: float, field: str) -> float:
        if (position_deg := self.reach_deg(angle_deg)) is None:
            raise Refusal(f"{field}: {angle_deg:g}° is beyond the tower's travel; keep within {self.span}")
        return position_deg

    @property
    def span(self) -> str:
        return f"{self.min_deg - self.zero_deg:g}° to {self.max_deg - self.zero_deg:g}°"

    def require_step(self, step_deg: float) -> None:
        if step_deg < self.resolution_deg - SLACK_DEG:
            raise Refusal(
                f"step_deg: {step_deg:g}° is finer than the motor's step; use {self.resolution_deg:.4g}° or more"
            )


class Stop(NamedTuple):
    """Where the towers stand for one sweep, and the VNA port that listens."""

    positions_deg: dict[str, float]
    port: int = 2
