"""A 28BYJ-48 behind a ULN2003, with a home switch, on gpiozero's mock pins."""

import time
from pathlib import Path
from typing import Any

from hw_mocks.mechanics import Turntable
from hw_mocks.towers.gpio import PinTower

COIL_PINS = (5, 6, 13, 19)
HALF_STEPS_PER_TURN = 64 * 25792 / 405  # by the gears' teeth; it is sold as 4096
FIELDS = {"1000": 0, "1100": 1, "0100": 2, "0110": 3, "0010": 4, "0011": 5, "0001": 6, "1001": 7}


class MockUln2003(PinTower):
    """The rotor turns to the coils' field by the shorter way. It may jump when they are first switched on."""

    steps_per_turn = HALF_STEPS_PER_TURN

    def __init__(self, folder: Path, turntable: Turntable, beside: PinTower | None = None) -> None:
        super().__init__(turntable, dict.fromkeys(COIL_PINS, self._follow), COIL_PINS, beside)
        self.rotor = 0  # the field in which it rests

    def settings(self) -> dict[str, Any]:
        return super().settings() | {"driver": "uln2003", "coil_pins": [self.pins[pin] for pin in COIL_PINS]}

    @property
    def coils(self) -> str:
        pins = (self.pin_factory.pin(self.pins[pin]) for pin in COIL_PINS)
        return "".join("1" if pin.function == "output" and pin.state else "0" for pin in pins)

    def _follow(self, _: bool) -> None:
        field = FIELDS.get(self.coils)
        if field is None or (pull := (field - self.rotor + 4) % 8 - 4) in (0, -4):  # opposite: no torque
            return
        self.rotor = field
        if not self._loses(pull > 0):
            self.turntable.step(time.monotonic(), pull * 360 / self.steps_per_turn)
