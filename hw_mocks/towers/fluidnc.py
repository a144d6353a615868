"""A FluidNC board. It follows the source of bdring/FluidNC."""

from collections.abc import Callable

from hw_mocks.mechanics import Turntable
from hw_mocks.towers.base import SWITCH_DEG
from hw_mocks.towers.grbl import MockGrbl
from hw_mocks.towers.grbl_firmware import Firmware

NUMBERED = (10, 20, 21, 22, 23, 100, 110, 120, 130)  # all that `$$` lists of X; only $10 can be written
SEEK_SCALER = -1  # it has no number in Grbl
FLAGS = {"report_inches": 13, "axes/x/soft_limits": 20, "axes/x/motor0/hard_limits": 21}
ITEMS = FLAGS | {
    "stepping/idle_ms": 1,
    "axes/x/homing/feed_mm_per_min": 24,
    "axes/x/homing/seek_mm_per_min": 25,
    "axes/x/homing/settle_ms": 26,
    "axes/x/motor0/pulloff_mm": 27,
    "axes/x/max_travel_mm": 130,
    "axes/x/homing/seek_scaler": SEEK_SCALER,
}


class FluidNcFirmware(Firmware):
    """`eeprom` stands for the configuration. An item that the host changes lasts until the next boot."""

    banner = "Grbl 3.9 [FluidNC v3.9.1 (wifi) '$' for help]"
    silent_states = ()

    def __init__(self, turntable: Turntable, write: Callable[[bytes], None]) -> None:
        super().__init__(turntable, write)
        self.eeprom |= {1: 255, SEEK_SCALER: 1.1}
        self._from_file: dict[int, float] = {}
        self._booting = False

    def reboot(self) -> None:
        self.eeprom |= self._from_file
        self._from_file, self._booting = {}, True
        super().reboot()

    def _lock_notice(self) -> str:
        booting, self._booting = self._booting, False
        return "[MSG:INFO: ALARM: Unhomed]\r\nALARM:14" if booting else super()._lock_notice()

    def _system(self, command: str) -> int | None:
        name, assigns, value = command.lower().partition("=")
        if command == "$":
            for number in NUMBERED:
                self._say(f"${number}={self.eeprom[number]:.{3 if number >= 100 else 0}f}")
        elif name.isdigit() and name != "10":
            return 162 if int(name) in NUMBERED else 3
        elif name.startswith("/"):
            return self._item(name[1:], value if assigns else None)
        else:
            return super()._system(command)
        return 0

    def _item(self, path: str, value: str | None) -> int:
        if path not in ITEMS:
            return 3
        number = ITEMS[path]
        if value is not None:
            self._from_file.setdefault(number, self.eeprom[number])
            self.eeprom[number] = float(value in ("true", "yes", "on", "1") if path in FLAGS else value)
        elif path in FLAGS:
            self._say(f"$/{path}={'true' if self.eeprom[number] else 'false'}")
        else:
            self._say(f"$/{path}={self.eeprom[number]:.3f}")
        return 0

    def _search_deg(self) -> float:
        return self.eeprom[SEEK_SCALER] * self.eeprom[130]

    def _fail_homing(self, alarm: int) -> None:
        self.state = "Alarm"  # no restart follows
        self._say(f"ALARM:{alarm}\r\nok")

    def _homed(self) -> None:
        self._rest()
        # mpos_mm, which is set here so that the soft limits span what they do in Grbl.
        mpos_deg = -self._from_file.get(130, self.eeprom[130])
        self._origin_deg = self._table.home_deg + SWITCH_DEG + self.eeprom[27] - mpos_deg
        self._say("ok")


class MockFluidNc(MockGrbl):
    firmware_class = FluidNcFirmware
