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

    def turn_deg(self, position_deg: float, by_deg: float) -> float:
        """The turn within the travel that points as `by_deg` would: itself, or else the other way round."""
        slack_deg = self.resolution_deg / 2 + SLACK_DEG
        for turn_deg in sorted((by_deg + 360 * turns for turns in range(-3, 4)), key=lambda each: abs(each - by_deg)):
            if self.min_deg - slack_deg <= position_deg + turn_deg <= self.max_deg + slack_deg:
                return turn_deg
        raise Refusal(
            f"by_deg: the tower cannot point at {position_deg + by_deg - self.zero_deg:.1f}° either way round, since"
            f" its travel is {self.span}; turn the antenna on its mount, or widen the travel if the cable allows"
        )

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
    placing: tuple[tuple[str, str], ...] = ()  # what a person must place, and how

    def with_position(self, tower: str, position_deg: float) -> "Stop":
        return self._replace(positions_deg={**self.positions_deg, tower: position_deg})
