"""NanoVNA V2 (S-A-A-2) and LiteVNA: binary registers, and a FIFO that a never-ending sweep fills."""

import struct

import numpy as np
from numpy.typing import NDArray

from firmware_host.errors import OutOfRange
from firmware_host.transport.usb_serial import UsbSerial
from firmware_host.vna.nanovna_driver import NanoVnaDriver
from firmware_host.vna.protocol import Band, Memory, Stimulus, Sweep, SweepTiming, VnaInfo
from firmware_host.vna.segments import whole_hz
from firmware_host.vna.settings import VnaSettings
from firmware_host.vna.timing import Bracket, SweepClock
from firmware_host.waiting import Waiter

READ_1, READ_2, READ_4, READ_FIFO, WRITE_1, WRITE_2, WRITE_8 = 0x10, 0x11, 0x12, 0x18, 0x20, 0x21, 0x23
START, STEP, POINTS, REPEATS, MODE, FIFO, ABOUT = 0x00, 0x10, 0x20, 0x22, 0x26, 0x30, 0xF0
NORMAL, LEAVE_USB_MODE = 0, 2
RECORD = np.dtype([("waves", "<i4", (3, 2)), ("index", "<u2"), ("spare", "V6")])
FORWARD, REFLECTED, TRANSMITTED = range(3)  # a record's waves
MIN_HZ = 50e3
MAX_POINTS = 1024  # the least of any model, since more are clamped silently
MAX_READ = 255
LAST_WITH_BAD_FIRST_POINT = (1, 1)
FIRST_TO_LEAVE_USB_MODE = (1, 1)  # before it, the same command starts a stream of raw samples


class NanoVnaV2(NanoVnaDriver):
    """A sweep set over USB is apart from the one on its screen, so there is nothing to remember."""

    def __init__(self, settings: VnaSettings, waiter: Waiter, memory: Memory | None = None) -> None:
        self._settings = settings
        self._link = UsbSerial("NanoVNA V2", settings, waiter)
        self._lead = 0  # points swept below the band and dropped
        self._in_usb_mode = self._can_leave = False
        self._set_up: tuple[int, int, int] | None = None
        self._clock = SweepClock()
        self._round_trip_s = 0.0

    def open(self) -> VnaInfo:
        self._forget()
        self._link.open("nanovna-v2")
        request = b"".join(bytes([READ_1, ABOUT + offset]) for offset in range(5))
        variant, protocol, hardware, major, minor = self._ask(request, "reading its identity", 5)
        if major == 0xFF:
            self._link.close()
            raise self._link.error("it is in its bootloader. Switch it off and on, with no button held.")
        # The variant proves nothing: up to firmware 20200619, clearing the FIFO overwrites it.
        if protocol != 1:
            self._link.close()
            raise self._link.error(f"variant {variant}, protocol {protocol} is not a V2's. Check vna.address.")
        if (hardware, major, minor) == (2, 2, 2):
            model, max_hz = "LiteVNA", 6.3e9
        else:
            model, max_hz = ("NanoVNA V2 Plus4", 4.4e9) if hardware >= 4 else ("NanoVNA V2", 3e9)
        self._lead = int((major, minor) <= LAST_WITH_BAD_FIRST_POINT)
        self._can_leave = (major, minor) >= FIRST_TO_LEAVE_USB_MODE
        identity = f"{model}, hardware 2.{hardware}, firmware {major}.{minor}"
        self._info = VnaInfo(identity, MIN_HZ, max_hz, MAX_POINTS - self._lead)
        return self._info

    def _measure(self, band: Band, stimulus: Stimulus, reflection: bool) -> Sweep:
        wave = REFLECTED if reflection else TRANSMITTED
        start_hz, step_hz = whole_hz(band)
        set_up = start_hz - self._lead * step_hz, step_hz, band.points + self._lead
        if set_up[0] < MIN_HZ:
            raise OutOfRange(
                f"{self._link.name} must start one step below the band, which is under {MIN_HZ / 1e3:g} kHz. "
                "Raise the band, or update its firmware."
            )
        if set_up != self._set_up:
            self._tune(*set_up)
            self._set_up = set_up
        axis_hz = start_hz + step_hz * np.arange(band.points, dtype=np.float64)
        values, timing = self._collect(set_up[2], wave)
        return Sweep(axis_hz, values, calibrated=False, timing=timing)  # USB data is always raw

    def release(self) -> None:
        self._forget()
        if self._must_restore():
            self._link.write(bytes([WRITE_1, MODE, LEAVE_USB_MODE]), "leaving USB mode")
            self._in_usb_mode = False

    def _forget(self) -> None:
        self._set_up = self._sweep = None

    def _must_restore(self) -> bool:
        return self._in_usb_mode and self._can_leave

    def _ask(self, request: bytes, what: str, size: int, work_s: float = 0.0) -> bytes:
        reply = self._link.ask(request, what, lambda data: len(data) >= size, work_s)
        if len(reply) != size:
            raise self._link.bad_reply(what, f"has {len(reply)} bytes instead of {size}")
        return reply

    def _tune(self, start_hz: int, step_hz: int, points: int) -> None:
        self._set_up, self._in_usb_mode = None, True
        request = bytes([WRITE_1, MODE, NORMAL])
        request += struct.pack("<BBQBBQ", WRITE_8, START, start_hz, WRITE_8, STEP, step_hz)
        request += struct.pack("<BBHBBH", WRITE_2, POINTS, points, WRITE_2, REPEATS, 1)
        request += bytes([READ_4, START, READ_4, START + 4, READ_4, STEP, READ_4, STEP + 4, READ_2, POINTS])
        taken = struct.unpack("<QQH", self._ask(request, "setting the sweep", 18))
        self._round_trip_s = self._link.arrived_at(18) - self._link.sent_at
        if taken != (start_hz, step_hz, points):
            raise self._link.bad_reply("setting the sweep", f"has another start, step or count: {taken}")

    def _collect(self, points: int, wave: int) -> tuple[NDArray[np.complex128], SweepTiming]:
        """One fresh pass. The first record after clearing may have begun before it, so one more is read."""
        count, what = points + 1, "reading the FIFO"
        request = bytes([WRITE_1, FIFO, 0])
        request += b"".join(bytes([READ_FIFO, FIFO, min(MAX_READ, count - done)]) for done in range(0, count, MAX_READ))
        reply = self._ask(request, what, count * RECORD.itemsize, 10 * count * self._settings.point_time_s)
        records = np.frombuffer(reply, RECORD)[1:]
        order = np.argsort(records["index"])  # they begin anywhere, and wrap
        records = records[order]
        if not np.array_equal(records["index"], np.arange(points)):
            raise self._link.bad_reply(what, f"does not hold each of {points} points once")
        waves = (records["waves"][self._lead :] @ np.array([1, 1j])).T
        if not waves[FORWARD].all():
            raise self._link.bad_reply(what, "has points with no outgoing wave")
        sent, done = self._link.sent_at, self._link.arrived_at(len(reply))
        point_s = (done - sent) / count
        trigger, end = Bracket(sent, sent + point_s + self._round_trip_s), Bracket(done - self._round_trip_s, done)
        timing = self._clock.time((self._set_up, None), points, trigger, end, polled=False)
        return waves[wave] / waves[FORWARD], SweepTiming(timing.time_s[order][self._lead :], timing.doubt_s)
