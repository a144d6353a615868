"""Grbl 1.1h as built for a single rotary axis: `$H` homes X alone. One move runs at a time."""

import math
import re
import time
from collections import deque
from collections.abc import Callable

from hw_mocks.mechanics import Phase, Turntable, trapezoid
from hw_mocks.towers.base import SWITCH_DEG

BOOT_S = 1.5
RESET_S = 0.5
START_S = 0.005  # a queued move still reads Idle for this long
SLIP_DEG = -0.4  # the cable pulls a released motor back
WORD = re.compile(r"([A-Z])([-+]?(?:\d+\.?\d*|\.\d+))")
KNOWN_G = {0, 1, 4, 21, 53, 90, 91, 92, 94}


class Firmware:
    """Call `advance` when `due` has come, and `receive` with the host's bytes."""

    banner = "Grbl 1.1h ['$' for help]"
    silent_states: tuple[str, ...] = ("Home", "Critical")  # in which `?` goes unanswered

    def __init__(self, turntable: Turntable, write: Callable[[bytes], None]) -> None:
        self._table, self._write = turntable, write
        rate = turntable.speed_deg_per_s * 60
        self.eeprom: dict[int, float] = {0: 10, 1: 25, 3: 0, 10: 1, 13: 0, 20: 0, 21: 0, 22: 1, 23: 1}
        self.eeprom |= {24: rate / 2, 25: rate, 26: 25 / turntable.speed, 27: -SWITCH_DEG}
        self.eeprom |= {100: 40, 110: rate, 120: turntable.acceleration_deg_per_s2, 130: 365}
        self.stored_offset_deg = 0.0  # G54, which outlives a reboot
        self.switch_works = True
        self.switch_stuck = False
        self._stalled = False
        self._to_lose_deg = 0.0
        self._origin_deg = 0.0  # the true angle at which MPos is 0
        self._lines: deque[str] = deque()
        self.power_off()

    def power_off(self) -> None:
        self._table.halt(time.monotonic())
        self.state = "Off"
        self.holds = False  # whether the coils are on at rest
        self.releasing = False  # in the delay of $1 that ends a move
        self._suspended = False
        self._schedule(math.inf, lambda: None)
        self._lines.clear()
        self._partial = ""
        self._relative = False
        self._feed = self._g92_deg = self._moves_at = self._target_deg = 0.0
        self._reports = 0

    def reboot(self) -> None:
        self.power_off()
        self._origin_deg = self._table.shaft_deg(time.monotonic())
        self._restart(BOOT_S, locked=bool(self.eeprom[22]))

    def stall(self, stalled: bool) -> None:
        self._stalled = stalled
        if stalled and self.state in ("Run", "Jog", "Home"):
            self._table.halt(time.monotonic())
            self.due = math.inf

    def slip(self, deg: float) -> None:
        self._to_lose_deg += self._snap(deg)

    def advance(self) -> None:
        while True:
            if self.due <= time.monotonic():
                self._table.halt(self.due)
                self.due = math.inf
                self._then()
            elif self._lines and self._reads_a_line():
                self._execute(self._lines.popleft())
            else:
                return

    def receive(self, data: bytes) -> None:
        for byte in data:
            if self.state == "Off":
                return
            if byte == 0x18:
                self._soft_reset()
            elif byte in b"?!~\x85":
                self._real_time(chr(byte))
            elif byte in b"\r\n":
                self._lines.append(self._partial)
                self._partial = ""
                self.advance()
            elif 0x20 < byte < 0x80:
                self._partial = (self._partial + chr(byte).upper())[:80]

    def _reads_a_line(self) -> bool:
        if self._suspended or self.releasing:
            return False
        if self.state == "Critical":
            return self.state not in self.silent_states
        return self.state in ("Idle", "Alarm") or (self.state == "Jog" and not self._lines[0].startswith("$J="))

    def _say(self, line: str) -> None:
        self._write(f"{line}\r\n".encode())

    def _schedule(self, due: float, then: Callable[[], None]) -> None:
        self.due, self._then = due, then

    def _restart(self, delay_s: float, locked: bool) -> None:
        self.power_off()
        self._schedule(time.monotonic() + delay_s / self._table.speed, lambda: self._greet(locked))

    def _greet(self, locked: bool) -> None:
        self.state = "Alarm" if locked else "Idle"
        self.holds = self.eeprom[1] == 255
        self._say(f"\r\n{self.banner}" + (f"\r\n{self._lock_notice()}" if locked else ""))

    def _lock_notice(self) -> str:
        return "[MSG:'$H'|'$X' to unlock]"

    def _soft_reset(self) -> None:
        alarm = {"Run": 3, "Jog": 3, "Hold:1": 3, "Home": 6}.get(self.state)
        if alarm:
            self._say(f"ALARM:{alarm}")
        if self.state == "Home":
            self._say("ok")
        self._restart(RESET_S if alarm else 0.0, locked=bool(alarm) or self.state in ("Alarm", "Critical"))

    def _real_time(self, command: str) -> None:
        if command == "?" and self.state not in self.silent_states:
            self._report()
        elif command == "\x85" and self.releasing:  # gnea/grbl#195
            self._suspended = True
        elif command in "!\x85" and self.state == "Jog":
            self._brake(self._arrive)
        elif command == "!" and self.state in ("Run", "Idle"):
            if self.state == "Idle":
                self._target_deg = self._machine_deg()
            self.state = "Hold:1"
            self._brake(lambda: setattr(self, "state", "Hold:0"))
        elif command == "~" and self.state == "Hold:0":
            self._move("Run", self._target_deg, self._feed or math.inf)

    def _snap(self, angle_deg: float) -> float:
        return round(angle_deg * self.eeprom[100]) / self.eeprom[100]

    def _machine_deg(self) -> float:
        return self._snap(self._table.shaft_deg(time.monotonic()) - self._origin_deg)

    def _to_switch_deg(self) -> float:
        return self._table.shaft_deg(time.monotonic()) - self._table.home_deg - SWITCH_DEG

    def _report(self) -> None:
        now = time.monotonic()
        state = "Idle" if now < self._moves_at else self.state.replace("Critical", "Alarm")
        unit = 25.4 if self.eeprom[13] else 1.0
        offset_deg = self.stored_offset_deg + self._g92_deg
        name, shown_deg = ("MPos", 0.0) if int(self.eeprom[10]) & 1 else ("WPos", -offset_deg)
        shaft_deg = self._table.reported_deg(now) if state in ("Run", "Jog") else self._table.shaft_deg(now)
        fields = f"{state}|{name}:{(self._snap(shaft_deg - self._origin_deg) + shown_deg) / unit:.3f},0.000,0.000"
        fields += f"|FS:{abs(self._table.shaft_deg_per_s(now)) * 60 / self._table.imperfections.speed_factor:.0f},0"
        if self.switch_stuck or (self.switch_works and self._to_switch_deg() <= 1e-6):
            fields += "|Pn:X"
        if self._reports % 10 == 0:
            fields += f"|WCO:{offset_deg / unit:.3f},0.000,0.000"
        self._reports += 1
        self._say(f"<{fields}>")

    def _execute(self, line: str) -> None:
        if len(line) > 79:
            error: int | None = 11
        elif line.startswith("$"):
            error = self._system(line[1:])
        elif line:
            error = self._gcode(line, jog=False) if self.state == "Idle" else 9
        else:
            error = 0
        if error is not None:  # None: the answer comes later, or never
            self._say(f"error:{error}" if error else "ok")

    def _system(self, command: str) -> int | None:
        if command.startswith("J="):
            return self._gcode(command[2:], jog=True) if self.state == "Idle" else 8
        if self.state == "Jog":
            return 8
        if command == "H":
            if not self.eeprom[22]:
                return 5
            self._home()
            return None
        if command == "$":
            for number, value in self.eeprom.items():
                self._say(f"${number}={value:.3f}" if number >= 24 else f"${number}={value:.0f}")
        elif command == "X":
            if self.state == "Alarm":
                self._say("[MSG:Caution: Unlocked]")
                self.state = "Idle"
        elif (setting := re.fullmatch(r"(\d+)=(\d+\.?\d*)", command)) and int(setting[1]) in self.eeprom:
            self.eeprom[int(setting[1])] = float(setting[2])
        else:
            return 3
        return 0

    def _gcode(self, line: str, jog: bool) -> int | None:
        if rest := WORD.sub("", line):
            return 2 if rest[0].isalpha() else 1
        pairs = [(letter, float(value)) for letter, value in WORD.findall(line)]
        words, codes = dict(pairs), {value for letter, value in pairs if letter == "G"}
        if words.keys() - set("GXFP") or codes - KNOWN_G:
            return 20
        relative = 91 in codes or (self._relative and 90 not in codes)
        feed = words.get("F", 0.0 if jog else self._feed)
        if not jog:
            self._relative, self._feed = relative, feed
        if 4 in codes:
            return 0 if "P" in words else 28
        if "X" not in words:
            return 0
        if 92 in codes:
            self._g92_deg, self._reports = self._machine_deg() - self.stored_offset_deg - words["X"], 0
            return 0
        if feed <= 0 and (jog or 1 in codes):
            return 22
        base_deg = self._machine_deg() if relative else self.stored_offset_deg + self._g92_deg
        target_deg = words["X"] + (0.0 if 53 in codes else base_deg)
        if self.eeprom[20] and not -self.eeprom[130] <= target_deg <= 0:
            if jog:
                return 15
            self._say("ALARM:2\r\n[MSG:Reset to continue]")
            self.state = "Critical"
            return None
        self._move("Jog" if jog else "Run", target_deg, math.inf if 0 in codes or feed <= 0 else feed)
        return 0

    def _phases(self, distance_deg: float, deg_per_min: float) -> list[Phase]:
        return trapezoid(distance_deg, min(deg_per_min, self.eeprom[110]) / 60, self.eeprom[120])

    def _drive(self, at: float, phases: list[Phase], then: Callable[[], None]) -> None:
        self._schedule(math.inf if self._stalled else self._table.drive(at, phases), then)

    def _move(self, state: str, target_deg: float, deg_per_min: float) -> None:
        self.state, self._target_deg = state, target_deg
        self._moves_at = time.monotonic() + START_S / self._table.speed
        distance_deg = self._snap(target_deg) - self._machine_deg()
        if int(self.eeprom[21]) & 1 and self.switch_works and 0 < self._to_switch_deg() <= 1e-6 - distance_deg:
            self._drive(self._moves_at, self._phases(-self._to_switch_deg(), deg_per_min), self._hit_limit)
            return
        phases = self._phases(distance_deg, deg_per_min)
        if (lost_deg := min(self._to_lose_deg, distance_deg)) > 0:  # the move takes as long, but falls short
            self._to_lose_deg -= lost_deg
            self._origin_deg -= lost_deg
            kept = 1 - lost_deg / distance_deg
            phases = [Phase(duration_s, speed * kept, ramp * kept) for duration_s, speed, ramp in phases]
        self._drive(self._moves_at, phases, self._arrive)

    def _brake(self, then: Callable[[], None]) -> None:
        now = time.monotonic()
        speed = self._table.shaft_deg_per_s(now)
        # The motor can rest only on a whole step.
        here_deg = self._table.shaft_deg(now) - self._origin_deg
        distance_deg = self._snap(here_deg + speed * abs(speed) / (2 * self.eeprom[120])) - here_deg
        duration_s = abs(speed) / self.eeprom[120]
        start = 2 * distance_deg / duration_s if speed else 0.0
        phases = [Phase(duration_s, start, -start / duration_s)] if speed else []
        self._schedule(self._table.drive(now, phases), then)

    def _hit_limit(self) -> None:
        self.state = "Critical"
        self._say("ALARM:1\r\n[MSG:Reset to continue]")

    def _arrive(self) -> None:
        if self.eeprom[1] == 255:
            self._rest()
        else:
            self.releasing = True
            self._schedule(time.monotonic() + self.eeprom[1] / 1000 / self._table.speed, self._rest)

    def _rest(self) -> None:
        self.state, self.releasing, self.holds = "Idle", False, self.eeprom[1] == 255
        if not self.holds:
            self._table.step(time.monotonic(), SLIP_DEG)
            self._origin_deg += SLIP_DEG

    def _homed(self) -> None:
        self._origin_deg = self._table.home_deg + SWITCH_DEG + self.eeprom[130]
        self._rest()
        self._say("ok")

    def _fail_homing(self, alarm: int) -> None:
        self._say(f"ALARM:{alarm}\r\nok")
        self._restart(RESET_S, locked=True)

    def _search_deg(self) -> float:
        return 1.5 * self.eeprom[130]

    def _home(self) -> None:
        self.state = "Home"
        now = time.monotonic()
        sign = -1 if int(self.eeprom[23]) & 1 else 1
        search_deg, pull_off_deg, seek = self._search_deg(), self.eeprom[27], self.eeprom[25]
        distance_deg = self._to_switch_deg()
        if self.switch_stuck:
            self._drive(now, self._phases(-sign * pull_off_deg, seek), lambda: self._fail_homing(8))
            return
        if sign > 0 or distance_deg > search_deg or not self.switch_works:
            self._drive(now, self._phases(sign * search_deg, seek), lambda: self._fail_homing(9))
            return
        legs = [(-distance_deg, seek), (pull_off_deg, seek), (-pull_off_deg, self.eeprom[24]), (pull_off_deg, seek)]
        self._drive(now, [phase for leg in legs for phase in self._phases(*leg)], self._homed)
