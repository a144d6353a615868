"""A table that a person turns. It has no wire, so it only holds the angle that was asked for."""

import math

from firmware_host.towers.protocol import Rest
from firmware_host.towers.settings import TowerSettings


class ManualMotor:
    """Its degrees are the marks on the table's scale. The caller must ask the person, and wait, before it sweeps."""

    identity = "turned by hand"
    resolution_deg = 0.5  # the finest that a printed scale can be read

    def __init__(self, settings: TowerSettings) -> None:
        self._angle_deg = settings.offset_deg

    def open(self) -> None:
        """There is nothing to connect to."""

    def close(self) -> None:
        """There is nothing to release."""

    def ping(self) -> None:
        """There is no controller to lose."""

    def limits_deg(self) -> tuple[float, float]:
        return -math.inf, math.inf

    def recover(self) -> float:
        return self._angle_deg

    def read(self) -> float:
        return self._angle_deg

    def start(self, angle_deg: float) -> None:
        self._angle_deg = angle_deg

    def wait(self) -> Rest:
        return Rest(self._angle_deg, -math.inf)  # the sweeps show when it has settled

    def stop(self) -> Rest:
        return self.wait()
