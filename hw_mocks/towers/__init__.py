"""Simulated towers. Each turns a shared `Turntable` from the far end of its wire."""

from collections.abc import Callable
from pathlib import Path

from hw_mocks.mechanics import Turntable
from hw_mocks.towers.base import MockTower
from hw_mocks.towers.gpio import MockStepper
from hw_mocks.towers.grbl import MockGrbl

TOWERS: dict[str, Callable[[Path, Turntable], MockTower]] = {"grbl": MockGrbl, "gpio": MockStepper}

__all__ = ["TOWERS", "MockTower"]
