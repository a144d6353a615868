"""What every simulated tower offers."""

from contextlib import AbstractContextManager
from typing import Any

from hw_mocks.mechanics import Turntable

SWITCH_DEG = -1.0  # the home switch is an end stop, tripped at and below this angle from the turntable's home


class MockTower(AbstractContextManager["MockTower"]):
    """Serves its wire while it is entered."""

    pin_factory: Any = None

    def __init__(self, turntable: Turntable) -> None:
        self.turntable = turntable

    def slip(self, deg: float) -> None:
        """Make the motor lose this much of its next forward travel, while the count goes on."""
        raise NotImplementedError

    def settings(self) -> dict[str, Any]:
        """The [tower] table of a kit that uses this tower."""
        table = self.turntable
        return {
            "homing": True,
            "speed_deg_per_s": table.speed_deg_per_s,
            "acceleration_deg_per_s2": table.acceleration_deg_per_s2,
            "settle_s": table.sway_s,
            "poll_s": max(0.01 / table.speed, 0.0005),
        }
