"""A NanoVNA V2. It sweeps without pause, but only the records that a host asks for are worked out and counted."""

import struct
import time
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hw_mocks.vna.receiver import Receiver
from hw_mocks.vna.usb_serial import UsbSerialMock

START, STEP, POINTS, REPEATS, MODE, FIFO, ABOUT = 0x00, 0x10, 0x20, 0x22, 0x26, 0x30, 0xF0
IDENTIFY, READ_FIFO = 0x0D, 0x18
READS = {0x10: 1, 0x11: 2, 0x12: 4}
WRITES = {0x20: 1, 0x21: 2, 0x22: 4, 0x23: 8}
RECORD = np.dtype([("waves", "<i4", 6), ("index", "<u2"), ("zeros", "V5"), ("check", "u1")])
FORWARD = 2**29


@dataclass
class Traps:
    hardware: int = 2  # 4 is a Plus4
    firmware: tuple[int, int] = (1, 3)  # up to (1, 1) the first point is bad; (2, 2) is a LiteVNA
    max_points: int = 1024
    fifo_records: int = 128
    old_first_record: bool = True  # the first record after a clear began before it
    leaves_usb_mode: bool = True
    registers: int = 256  # 64 up to firmware 20200619, so that the variant and the FIFO share a cell


class NanoVnaV2Mock(UsbSerialMock):
    driver = "nanovna-v2"

    def __init__(self, receiver: Receiver) -> None:
        super().__init__(receiver)
        self.traps = Traps()
        self.usb_mode = False
        self.raw_samples = False  # it streams its converter's samples, and stops measuring
        self.restarts = 0
        self._variant = 2
        self._registers = bytearray(256 + 8)
        struct.pack_into("<Q8xQ8xHH", self._registers, START, round(self.range_hz[0]), 1000, 101, 1)
        self._input = b""
        self._last: NDArray[np.complex128] = np.zeros((2, 2**16), dtype=complex)  # S11 and S21, by index
        self._began = self._emptied = time.monotonic()
        self._next = self._since_clear = 0  # counts of records

    @property
    def range_hz(self) -> tuple[float, float]:
        high_hz = 4.4e9 if self.traps.hardware >= 4 else 6.3e9 if self.traps.firmware == (2, 2) else 3e9
        return self.receiver.narrowed("NanoVNA V2", 50e3, high_hz)

    def receive(self, data: bytes) -> None:
        self._input += data
        while self._input:
            code = self._input[0]
            size = 2 if code in READS else 3 if code == READ_FIFO else 2 + WRITES[code] if code in WRITES else 1
            if len(self._input) < size:
                return
            command, self._input = self._input[:size], self._input[size:]
            if code == IDENTIFY:
                self.send(b"2")
            elif code in READS:
                self._registers[ABOUT : ABOUT + 5] = [self._variant, 1, self.traps.hardware, *self.traps.firmware]
                self.send(bytes(self._registers[command[1] : command[1] + READS[code]]))
            elif code in WRITES:
                self._write(command[1], command[2:])
            elif code == READ_FIFO and command[1] == FIFO and command[2]:
                self.send(self._records(command[2]), measured=True)

    def _write(self, address: int, value: bytes) -> None:
        self._registers[address : address + len(value)] = value
        if address in (START, STEP, POINTS, REPEATS):
            self._began, self.usb_mode = time.monotonic(), True
            self.restarts += 1
        elif address == FIFO:
            if ABOUT % self.traps.registers == FIFO:
                self._variant = value[0]
            self._emptied, self._since_clear = time.monotonic(), 0
            self._next = int((self._emptied - self._began) / self.receiver.point_time_s)
        elif address == MODE and self.traps.firmware == (1, 0):
            self.raw_samples = value[0] != 0
        elif address == MODE and value[0] == 2 and self.traps.leaves_usb_mode:
            self.usb_mode = False

    def _records(self, count: int) -> bytes:
        start_hz, step_hz, points, repeats = struct.unpack_from("<Q8xQ8xHH", self._registers, START)
        points, repeats = min(max(points, 1), self.traps.max_points), max(repeats, 1)
        index = (self._next + np.arange(count)) // repeats % points
        axis_hz = start_hz + float(step_hz) * index
        old = 0
        if self._since_clear > points * repeats:  # a pass has been collected, and the FIFO has filled since
            waiting = int((time.monotonic() - self._emptied) / self.receiver.point_time_s)
            old = min(waiting, self.traps.fifo_records, count)
        s11, s21 = self._last[:, index]
        if old < count:
            since = max(self._emptied, time.monotonic() - self.traps.fifo_records * self.receiver.point_time_s)
            fresh = self.measure(axis_hz[old:], time.monotonic() if old else since)
            first = int(self._since_clear == 0 and self.traps.old_first_record)
            s21[old + first :] = fresh[first:]
            s11[old + first :] = self.receiver.reflection(1, calibrated=False)[first:]
        self._last[:, index] = s11, s21
        low_hz, high_hz = self.range_hz
        s21[(axis_hz < low_hz) | (axis_hz > high_hz)] = 0
        if self.traps.firmware <= (1, 1):
            s21[index == 0] = 0.5
        self._next += count
        self._since_clear += count
        self._emptied = time.monotonic()
        # The outgoing wave has a phase of its own at each point, so only the ratios mean anything.
        forward = FORWARD / max(1.0, np.abs(s21).max()) * np.exp(2.4j * index)
        records = np.zeros(count, RECORD)
        records["waves"] = np.c_[forward, s11 * forward, s21 * forward].view(float).round()
        records["index"], records["check"] = index, index % 251
        return records.tobytes()
