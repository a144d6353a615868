"""A four-wire stepper, such as the 28BYJ-48, whose coils a ULN2003 switches from GPIO pins."""

from typing import Any

from firmware_host.towers.gpio import GpioMotor
from firmware_host.towers.settings import TowerSettings
from firmware_host.waiting import Waiter

HALF_STEPS = ("1000", "1100", "0100", "0110", "0010", "0011", "0001", "1001")  # IN1 to IN4


class Uln2003Motor(GpioMotor):
    """Half steps change one pin at a time, so the rotor never sees a pattern in between."""

    def __init__(self, settings: TowerSettings, waiter: Waiter, pin_factory: Any = None) -> None:
        super().__init__(settings, waiter, pin_factory)
        self._coils = settings.coil_pins or ()
        self.identity = f"ULN2003 on GPIO{', '.join(map(str, self._coils))}"

    def _open_outputs(self, factory: Any) -> None:
        from gpiozero import OutputDevice

        for pin in self._coils:
            self._pins[f"coil{pin}"] = OutputDevice(pin, pin_factory=factory)

    def _power(self, on: bool) -> None:
        self._set_coils(HALF_STEPS[self._count % 8] if on else "0000")

    def _set_direction(self, sign: int) -> None:
        """The order of the patterns is the direction."""

    def _step(self, sign: int) -> None:
        self._set_coils(HALF_STEPS[(self._count + sign) % 8])
        self._count += sign

    def _set_coils(self, pattern: str) -> None:
        for pin, level in zip(self._coils, pattern, strict=True):
            self._pins[f"coil{pin}"].value = level == "1"
