"""A table with a scale and no motor. Only a `Hand` turns it."""

from pathlib import Path
from typing import Any

from hw_mocks.mechanics import Turntable
from hw_mocks.towers.base import MockTower

TURN_S, STILL_S = 5.0, 1.0


class MockManualTable(MockTower):
    def __init__(self, _folder: Path, turntable: Turntable) -> None:
        super().__init__(turntable)

    def __exit__(self, *_: object) -> None:
        """It has no wire to close."""

    def settings(self) -> dict[str, Any]:
        speed = self.turntable.speed
        return {"driver": "manual", "turn_s": TURN_S / speed, "still_s": min(STILL_S / speed, 60.0)}
