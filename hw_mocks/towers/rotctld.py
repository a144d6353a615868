"""Hamlib's rotctld on loopback, in front of a rotator whose azimuth is the turntable."""

import socket
import threading
import time
from io import BufferedReader
from pathlib import Path
from typing import Any

from hw_mocks.mechanics import BusyClock, Phase, Turntable, trapezoid
from hw_mocks.towers.base import MockTower
from hw_mocks.vna.server import Server

LONG_NAMES = {"\\set_pos": "P", "\\get_pos": "p", "\\stop": "S", "\\set_conf": "C"}
LONG_NAMES |= {"\\move": "M", "\\set_level": "V", "\\get_level": "v"}
ARGUMENTS = {"P": 2, "C": 2, "M": 2, "V": 2, "v": 1}
DIRECTIONS = {"8": 0, "LEFT": 0, "CCW": 0, "16": 1, "RIGHT": 1, "CW": 1}  # the limit that each turns towards
NOT_AVAILABLE = -11
LIMIT_NAMES = ("min_az", "max_az", "min_el", "max_el")


class _Lines(Server):
    def __init__(self, rotator: "MockRotctld") -> None:
        super().__init__(lambda _: None)
        self._rotator = rotator

    def _talk(self, client: socket.socket, stream: BufferedReader, dropped: threading.Event) -> None:
        # Arguments are read as words, so a missing one is taken from the next line.
        words = (word for line in iter(lambda: stream.readline(1024), b"") for word in line.decode("latin-1").split())
        for word in words:
            command = LONG_NAMES.get(word, word)
            if command == "q":
                return
            arguments = [next(words, "") for _ in range(ARGUMENTS.get(command, 0))]
            self._rotator.turntable.latency.wait()
            answer = self._rotator.answer(command, arguments)
            self._rotator.turntable.latency.wait()
            client.sendall(answer.encode())


class MockRotctld(MockTower):
    """`RPRT 0` comes at once, an unknown command gets nothing, and a move outlives its client."""

    def __init__(self, folder: Path, turntable: Turntable) -> None:
        super().__init__(turntable)
        self.limits_deg = [-180.0, 450.0, 0.0, 90.0]
        self.protocol = 1  # 0 up to Hamlib 4.0
        self.digits = 0 if turntable.imperfections.whole_degrees else 2  # of targets and readings; 0 on a GS-232A
        self.reading_period_s = turntable.imperfections.reading_period_s / turntable.speed
        self.has_speed = True  # many rotators have one speed, and no such level
        self.speed_percent = 100
        self.short_deg = 0.0  # the dead band: every move ends this much early
        self.start_delay_s = 0.0
        self.reads_positive = False  # -10° reads as 350°
        self.fault = 0  # the code with which `p` fails
        self.offsets_deg = (0.0, 0.0)  # -o and -O
        self.elevation = Turntable(turntable.speed, BusyClock())
        self._stalled = False
        self._ends = 0.0
        self._lock = threading.Lock()
        self._server = _Lines(self)

    def __enter__(self) -> "MockRotctld":
        self._server.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._server.stop()

    def settings(self) -> dict[str, Any]:
        return super().settings() | {
            "driver": "rotctld",
            "address": f"127.0.0.1:{self._server.port}",
            "homing": False,
            "still_s": min(1 / self.turntable.speed, 60),
        }

    def drop_links(self) -> None:
        self._server.drop_links()

    def stall(self, stalled: bool = True) -> None:
        with self._lock:
            self._stalled = stalled
            if stalled:
                self.turntable.halt(time.monotonic())
                self.elevation.halt(time.monotonic())

    def answer(self, command: str, arguments: list[str]) -> str:
        with self._lock:
            table, now = self.turntable, time.monotonic()
            if now >= self._ends:
                table.halt(now)
            if command == "P":
                return f"RPRT {self._set_position(now, arguments)}\n"
            if command == "C":
                try:
                    self.limits_deg[LIMIT_NAMES.index(arguments[0])] = float(arguments[1])
                except ValueError:
                    return "RPRT -1\n"
                return "RPRT 0\n"
            if command in ("M", "V", "v"):
                return self._speed_command(now, command, arguments)
            if command == "S":
                self.elevation.halt(now)
                speed = table.shaft_deg_per_s(now)
                coast_s = abs(speed) / table.acceleration_deg_per_s2
                self._ends = table.drive(now, [Phase(coast_s, speed, -speed / coast_s)] if speed else [])
                return "RPRT 0\n"
            if command == "p":
                read_at = now - now % self.reading_period_s if self.reading_period_s else now
                azimuth_deg = round(table.reported_deg(read_at), self.digits)
                azimuth_deg += 360 if self.reads_positive and azimuth_deg < 0 else 0
                azimuth_deg -= self.offsets_deg[0]
                elevation_deg = round(self.elevation.shaft_deg(now), self.digits) - self.offsets_deg[1]
                return f"RPRT {self.fault}\n" if self.fault else f"{azimuth_deg:.2f}\n{elevation_deg:.2f}\n"
            return {"\\dump_state": self._state(), "_": "Simulated rotator\n"}.get(command, "")

    def _speed_command(self, now: float, command: str, arguments: list[str]) -> str:
        """A speed is from 1 to 100, and stays in force. `M` takes -1 for no change, and turns up to a limit."""
        name, value = arguments[0].upper(), arguments[-1]
        if command != "M" and (name != "SPEED" or not self.has_speed):
            return f"RPRT {NOT_AVAILABLE}\n"
        if command == "v":
            return f"{self.speed_percent}\n"
        in_range = value.isdecimal() and 1 <= int(value) <= 100
        if not (in_range or (command, value) == ("M", "-1")) or (command == "M" and name not in DIRECTIONS):
            return "RPRT -1\n"
        if in_range and self.has_speed:
            self.speed_percent = int(value)
        if command == "M":
            self._ends = self._turn(self.turntable, now, self.limits_deg[DIRECTIONS[name]])
        return "RPRT 0\n"

    def _state(self) -> str:
        if self.protocol == 0:
            return "0\n1\n" + "".join(f"{limit:f}\n" for limit in self.limits_deg)
        # Hamlib adds the offsets here, although it subtracts them from a reading.
        limits = "".join(
            f"{name}={self.limits_deg[n] + self.offsets_deg[n // 2]:f}\n" for n, name in enumerate(LIMIT_NAMES)
        )
        return f"1\n1\n{limits}south_zero=0\nrot_type=AzEl\ndone\n"

    def _set_position(self, now: float, arguments: list[str]) -> int:
        try:
            azimuth_deg, elevation_deg = map(float, arguments)
        except ValueError:
            return -1
        azimuth_deg += self.offsets_deg[0]
        elevation_deg += self.offsets_deg[1]
        min_az, max_az, min_el, max_el = self.limits_deg
        if not (min_az <= azimuth_deg <= max_az and min_el <= elevation_deg <= max_el):
            return -1
        self._ends = self._turn(self.turntable, now, azimuth_deg)
        self._turn(self.elevation, now, elevation_deg)
        return 0

    def _turn(self, table: Turntable, now: float, target_deg: float) -> float:
        """Replace the axis's move, and return when the new one will end."""
        table.halt(now)
        distance_deg = round(target_deg, self.digits) - table.shaft_deg(now)
        distance_deg -= min(max(distance_deg, -self.short_deg), self.short_deg)
        if abs(distance_deg) > 1e-9 and not self._stalled:
            phases = trapezoid(
                distance_deg, table.speed_deg_per_s * self.speed_percent / 100, table.acceleration_deg_per_s2
            )
            return table.drive(now + self.start_delay_s, phases)
        return now
