"""Gdańsk rotary heads on an RS-485 adapter, which is a pseudo-terminal."""

import math
import os
import select
import threading
import time
from pathlib import Path
from typing import Any

from hw_mocks.mechanics import Phase, Turntable
from hw_mocks.towers.base import MockTower
from hw_mocks.towers.serial_port import SerialPort

STEPS, STEP_DEG = 2880, 0.125
BYTE_S = 10 / 38400
FRAME_GAP_S = 0.002
BROADCAST = 0xF


def sealed(body: bytes) -> bytes:
    """Append the remainder of a long division by x⁸ + x² + x + 1."""
    rest = int.from_bytes(body) << 8
    while rest > 0xFF:
        rest ^= 0x107 << rest.bit_length() - 9
    return body + bytes([rest])


class Head:
    """The firmware. It has no ramps, no turn counter and no switch."""

    def __init__(self, turntable: Turntable) -> None:
        self._table = turntable
        self.to_lose = 0  # steps
        self._step = self._steps = 0  # where the running move began, and its length
        self._began = self._ends = 0.0
        self.disable()

    def disable(self) -> None:
        self._halt(time.monotonic())
        self._enabled = False
        self._step = self._target = self._speed = 0

    def obey(self, command: int, payload: bytes) -> bytes:
        """Return the body of the reply."""
        now = time.monotonic()
        if now >= self._ends:
            self._halt(now)
        if command == 1:
            shift = self._step + self._done(now)
            self._step, self._target = self._step - shift, (self._target - shift) % STEPS
        elif command == 2:
            self._halt(now)
            self._enabled, self._target, self._speed = True, self._step, 0
        elif command == 3:
            self.disable()
        elif command == 4:
            self._rotate(now, int.from_bytes(payload[:2]) // 16 % STEPS, int.from_bytes(payload[2:], signed=True))
        status = 0x09 | self._enabled << 2 | bool(self._steps) << 1
        angles = (16 * ((self._step + self._done(now)) % STEPS)).to_bytes(2) + (16 * self._target).to_bytes(2)
        return bytes([status]) + angles + self._speed.to_bytes(1, signed=True)

    def _done(self, now: float) -> int:
        if now >= self._ends or not self._steps:
            return self._steps
        return int(self._steps * (now - self._began) / (self._ends - self._began))

    def _halt(self, now: float) -> None:
        if self._steps:
            done = self._done(now)
            self._table.halt(self._began + (self._ends - self._began) * done / self._steps)
            self._step, self._steps = (self._step + done) % STEPS, 0

    def _rotate(self, now: float, target: int, speed: int) -> None:
        self._halt(now)
        self._enabled, self._target, self._speed = True, target, speed
        sign = int(math.copysign(1, speed))
        self._steps = sign * (sign * (target - self._step) % STEPS) if speed else 0
        if self._steps:
            lost = min(self.to_lose, max(self._steps, 0))
            self.to_lose -= lost
            duration_s = abs(self._steps) * 2 * (10417 // abs(speed) + 1) / 250_000 / self._table.speed
            phase = Phase(duration_s, (self._steps - lost) * STEP_DEG / duration_s, 0.0)
            self._began, self._ends = now, self._table.drive(now, [phase])


class MockGdansk(MockTower):
    """Head 0 turns the turntable. A test may put more into `heads`."""

    def __init__(self, folder: Path, turntable: Turntable) -> None:
        super().__init__(turntable)
        self.link = folder.absolute() / "gdansk"
        self.heads = {0: Head(turntable)}
        self.stray = b"\x5d"  # follows each reply; the USB bridge drops it
        self.stray_is_late = False  # then it arrives after the host has cleared its input
        self.replies_to_damage = 0
        self._lock = threading.Lock()
        self._thread = threading.Thread(target=self._serve, name="mock-gdansk", daemon=True)

    def __enter__(self) -> "MockGdansk":
        self._port = SerialPort(self.link)
        self._woken, self._wake = os.pipe()
        self._thread.start()
        return self

    def __exit__(self, *exception: object) -> None:
        os.close(self._wake)
        self._thread.join()
        os.close(self._woken)
        self._port.unplug()

    def settings(self) -> dict[str, Any]:
        return super().settings() | {
            "driver": "gdansk",
            "address": str(self.link),
            "homing": False,
            "zero_at_first_start": True,
            "speed_unit_deg_per_s": 1.5 * self.turntable.speed,
        }

    def reset(self) -> None:
        """A dip in the heads' supply. The adapter stays connected."""
        with self._lock:
            for head in self.heads.values():
                head.disable()

    def slip(self, deg: float) -> None:
        with self._lock:
            self.heads[0].to_lose += round(deg / STEP_DEG)

    def _serve(self) -> None:
        data = b""
        while True:
            ready, _, _ = select.select([self._woken, *self._port.descriptors], [], [], FRAME_GAP_S if data else None)
            if self._woken in ready:
                return
            self._port.was_opened()  # it means nothing to a head
            data = data + self._port.read() if ready else b""
            while len(data) >= 6:  # framed by counting, with no hunt for the preamble
                self._answer(data[:6])
                data = data[6:]

    def _answer(self, request: bytes) -> None:
        if request[0] != 0x5D or sealed(request[:5]) != request:
            return
        address, command = divmod(request[1], 16)
        with self._lock:
            heads = {number: head for number, head in self.heads.items() if address in (number, BROADCAST)}
            bodies = {number: head.obey(command, request[2:5]) for number, head in heads.items()}
        if address in bodies:
            reply = bytearray(sealed(bytes([0x5D, address << 4 | 0xF]) + bodies[address]))
            if self.replies_to_damage:
                self.replies_to_damage -= 1
                reply[3] ^= 0x10
            time.sleep((len(request) + len(reply)) * BYTE_S / self.turntable.speed)
            self._port.write(self.stray + reply if self.stray_is_late else bytes(reply) + self.stray)
