"""Simulated towers. Each turns a shared `Turntable` from the far end of its wire."""

from collections.abc import Callable

from hw_mocks.towers.base import MockTower
from hw_mocks.towers.fluidnc import MockFluidNc
from hw_mocks.towers.gdansk import MockGdansk
from hw_mocks.towers.gpio import MockStepper
from hw_mocks.towers.grbl import MockGrbl
from hw_mocks.towers.grblhal import MockGrblHal
from hw_mocks.towers.manual import MockManualTable
from hw_mocks.towers.rotctld import MockRotctld
from hw_mocks.towers.uln2003 import MockUln2003

MOTORISED: dict[str, Callable[..., MockTower]] = {
    "grbl": MockGrbl,
    "grblhal": MockGrblHal,
    "fluidnc": MockFluidNc,
    "gpio": MockStepper,
    "uln2003": MockUln2003,
    "gdansk": MockGdansk,
    "rotctld": MockRotctld,
}
TOWERS = MOTORISED | {"manual": MockManualTable}

__all__ = ["MOTORISED", "TOWERS", "MockTower"]
