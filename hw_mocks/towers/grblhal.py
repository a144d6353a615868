"""A grblHAL board that must be homed before it moves. It follows the source of grblHAL/core."""

from collections.abc import Callable

from hw_mocks.mechanics import Turntable
from hw_mocks.towers.grbl import MockGrbl
from hw_mocks.towers.grbl_firmware import Firmware

HOMING_ON, HOMING_REQUIRED = 1, 4  # bits of $22


class GrblHalFirmware(Firmware):
    banner = "GrblHAL 1.1f ['$' or '$HELP' for help]"
    silent_states = ("Home",)

    def __init__(self, turntable: Turntable, write: Callable[[bytes], None]) -> None:
        super().__init__(turntable, write)
        self.eeprom |= {22: HOMING_ON | HOMING_REQUIRED}
        self._is_homed = False

    def reboot(self) -> None:
        self._is_homed = False
        super().reboot()

    def _must_home(self) -> bool:
        required = HOMING_ON | HOMING_REQUIRED
        return int(self.eeprom[22]) & required == required and not self._is_homed

    def _greet(self, locked: bool) -> None:
        super()._greet(locked or self._must_home())

    def _lock_notice(self) -> str:
        return "ALARM:11\r\n[MSG:Homing cycle required]" if self._must_home() else super()._lock_notice()

    def _real_time(self, command: str) -> None:
        if command == "\x85":  # it also empties the input
            self._lines.clear()
            self._partial = ""
        super()._real_time(command)

    def _system(self, command: str) -> int | None:
        if self.state == "Critical" and command != "$":
            return 79
        if command == "X" and self.state == "Alarm" and self._must_home():
            return 46
        travel_deg = self.eeprom[130]
        error = super()._system(command)
        if self.eeprom[130] != travel_deg:
            self._is_homed = False
            if self._must_home():
                self.state = "Alarm"
                self._say(self._lock_notice())
        return error

    def _home(self) -> None:
        self._is_homed = False
        super()._home()

    def _homed(self) -> None:
        self._is_homed = True
        super()._homed()


class MockGrblHal(MockGrbl):
    firmware_class = GrblHalFirmware
