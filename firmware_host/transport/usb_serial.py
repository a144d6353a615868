"""A NanoVNA's serial port, which is either in step or closed."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Literal

from firmware_host.errors import InstrumentError
from firmware_host.transport.serial_line import SerialLine
from firmware_host.vna.settings import VnaSettings
from firmware_host.waiting import Waiter

Kind = Literal["nanovna", "nanovna-v2"]

BAUD = 115200
PROMPT = b"ch> "
QUIET_S = 0.08  # over twice the slowest gap between a V2's records
LONGEST_BACKLOG = 1024  # points that an abandoned sweep may still send
MAX_REPLY_BYTES = 2**20
NANOVNA_CABLING = (
    "A NanoVNA measures reflection only at port 1 (CH0). "
    "Cable the turning antenna to port 1 and the probe to port 2 (CH1), and set vna.antenna_port = 1."
)


def is_nanovna(name: str) -> bool:
    """Of a driver's name, or of the identity that it reports."""
    return name.lower().startswith(("nanovna", "litevna"))


class UsbSerial:
    def __init__(self, name: str, settings: VnaSettings, waiter: Waiter) -> None:
        self.name = f"{name} at {settings.address}"
        self.interrupted = False  # closed by an abort, so the instrument may well be healthy
        self._settings, self._waiter = settings, waiter
        self._line: SerialLine | None = None
        self.sent_at = 0.0  # the last request
        self._arrivals: list[tuple[int, float]] = []  # how long its reply had grown, and when

    @property
    def is_open(self) -> bool:
        return self._line is not None

    def arrived_at(self, size: int) -> float:
        """When the last reply was first seen to have so many bytes."""
        return next(at for length, at in self._arrivals if length >= size)

    def error(self, message: str) -> InstrumentError:
        return InstrumentError(f"{self.name}: {message}")

    def bad_reply(self, what: str, problem: str) -> InstrumentError:
        self.close()
        return self.error(f"the reply to {what} {problem}. Check the cable, and that no other program uses it.")

    def open(self, expected: Kind | None = None) -> Kind:
        """Connect, and tell the two kinds apart by their answer to a carriage return."""
        self.close()
        self._line = SerialLine(self._settings.address, BAUD, self._settings.timeout_s, owner="VNA")
        self._drain()
        # The zeros end any half-sent binary command, and the text shell ignores them.
        reply = self.ask(bytes(8) + b"\r", "a greeting", lambda data: data == b"2" or PROMPT in data)
        kind: Kind = "nanovna-v2" if reply == b"2" else "nanovna"
        if expected not in (None, kind):
            self.close()
            raise self.error(f'it is the other kind of NanoVNA. Set vna.driver = "{kind}".')
        return kind

    def close(self) -> None:
        line, self._line, self.interrupted = self._line, None, False
        if line:
            line.close()

    def write(self, message: bytes, what: str) -> None:
        with self._exchange(what) as line:
            line.write(message)

    def ask(self, message: bytes, what: str, whole: Callable[[bytes], bool], work_s: float = 0.0) -> bytes:
        """Send, and collect bytes until `whole` says so. `work_s` is allowed on top of the timeout."""
        allowed_s = self._settings.timeout_s + work_s
        deadline, reply = time.monotonic() + allowed_s, b""
        with self._exchange(what) as line:
            self.sent_at, self._arrivals = time.monotonic(), []
            line.write(message)
            while True:
                reply += line.read(block=True)
                self._arrivals.append((len(reply), time.monotonic()))
                if whole(reply):
                    break
                self._waiter.sleep(0)
                if time.monotonic() > deadline or len(reply) > MAX_REPLY_BYTES:
                    raise self.error(
                        f"no whole answer to {what} within {allowed_s:.3g} s ({len(reply)} bytes came). "
                        "Check that it is on, its cable, and vna.address; if it is only slow, raise vna.timeout_s."
                    )
        return reply

    @contextmanager
    def leaving(self) -> Iterator[None]:
        """For the last words before closing: no abort cuts them short, and they get little time."""
        usual = self._settings, self._waiter
        self._settings = self._settings.model_copy(update={"timeout_s": min(self._settings.timeout_s, 1.0)})
        self._waiter = Waiter()
        try:
            yield
        finally:
            self._settings, self._waiter = usual

    def _drain(self) -> None:
        heard = time.monotonic()
        deadline = heard + self._settings.timeout_s + LONGEST_BACKLOG * self._settings.point_time_s
        with self._exchange("a greeting") as line:
            while time.monotonic() - heard < QUIET_S:
                self._waiter.sleep(0)
                if line.read(block=True):
                    heard = time.monotonic()
                if heard > deadline:
                    raise self.error("it sends without pause. Check vna.address, or switch it off and on.")

    @contextmanager
    def _exchange(self, what: str) -> Iterator[SerialLine]:
        if self._line is None:
            raise self.error(f"cannot send {what}, as the link is closed. Open it again.")
        try:
            yield self._line
        except BaseException as error:
            self.close()
            self.interrupted = not isinstance(error, InstrumentError)
            raise
