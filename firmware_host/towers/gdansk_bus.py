"""The RS-485 bus of the Gdańsk rotary heads: frames, checksums, and one port shared by several heads."""

import os
import struct
import threading
import time
from typing import ClassVar, NamedTuple

from firmware_host.errors import InstrumentError
from firmware_host.towers.settings import TowerSettings
from firmware_host.transport.serial_line import SerialLine

PREAMBLE = 0x5D
REPLY_BYTES = 9
ATTEMPTS = 3
UNITS_PER_STEP = 16  # angles travel in 1/128°
QUIET_BITS = 20  # a stray byte may follow a reply, and the wire is half-duplex


class HeadState(NamedTuple):
    enabled: bool
    rotating: bool
    step: int
    target_step: int


def crc8(data: bytes) -> int:
    crc = 0
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = (crc << 1 ^ (0x07 if crc & 0x80 else 0)) & 0xFF
    return crc


class Bus:
    """Get one from `join`. The port closes when its last head leaves."""

    _open: ClassVar[dict[str, "Bus"]] = {}
    _lock = threading.Lock()

    def __init__(self, settings: TowerSettings, path: str) -> None:
        baud = settings.baud or 38400
        self._line = SerialLine(settings.address, baud, settings.reply_timeout_s)
        self._path, self._timeout_s = path, settings.reply_timeout_s
        self._quiet_s, self._free_at = QUIET_BITS / baud, 0.0
        self._heads: set[int] = set()
        self._talking = threading.Lock()

    @classmethod
    def join(cls, settings: TowerSettings) -> "Bus":
        path = os.path.realpath(settings.address)
        with cls._lock:
            bus = cls._open[path] = cls._open.get(path) or cls(settings, path)
            if settings.head_address in bus._heads:
                raise InstrumentError(
                    f"Head {settings.head_address} on {settings.address} is in use. Give each tower its own "
                    "head_address, or its own port."
                )
            bus._heads.add(settings.head_address)
            return bus

    def leave(self, head: int) -> None:
        with self._lock:
            self._heads.discard(head)
            if not self._heads:
                self._line.close()
                self._retire()

    def ask(self, head: int, command: int, step: int = 0, speed: int = 0) -> HeadState:
        """A damaged request gets silence. Every command can safely be sent twice."""
        request = struct.pack(">BBHb", PREAMBLE, head << 4 | command, step * UNITS_PER_STEP, speed)
        heard = False
        with self._talking:
            for _ in range(ATTEMPTS):
                try:
                    state, noise = self._exchange(head, request + bytes([crc8(request)]))
                except InstrumentError:
                    self._retire()  # the port has gone; the next head to join opens it anew
                    raise
                if state:
                    return state
                heard |= noise
        fault = "sends damaged replies" if heard else "does not answer"
        raise InstrumentError(
            f"The Gdańsk head {head} on {self._path} {fault}. Check its power, wires A and B, head_address and baud."
        )

    def _retire(self) -> None:
        if self._open.get(self._path) is self:
            del self._open[self._path]

    def _exchange(self, head: int, request: bytes) -> tuple[HeadState | None, bool]:
        if (left_s := self._free_at - time.monotonic()) > 0:
            time.sleep(left_s)
        self._line.read(block=False)
        self._line.write(request)  # in one piece: the head frames by counting bytes
        deadline, data = time.monotonic() + self._timeout_s / ATTEMPTS, b""
        while time.monotonic() < deadline:
            data = data[-4 * REPLY_BYTES :] + self._line.read(block=True)
            for start in range(len(data) - REPLY_BYTES + 1):
                frame = data[start : start + REPLY_BYTES]
                if frame[:2] == bytes([PREAMBLE, head << 4 | 0xF]) and crc8(frame[:-1]) == frame[-1]:
                    self._free_at = time.monotonic() + self._quiet_s
                    status, angle, target = struct.unpack(">BHH", frame[2:7])
                    steps = angle // UNITS_PER_STEP, target // UNITS_PER_STEP
                    return HeadState(bool(status & 4), bool(status & 2), *steps), True
        return None, len(data) >= REPLY_BYTES
