"""A VISA connection that is either in step or closed."""

import statistics
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from firmware_host.errors import InstrumentError
from firmware_host.transport.tapped_transport import TappedTransport
from firmware_host.transport.tcp import GRACE_S, Wire
from firmware_host.waiting import Waiter

if TYPE_CHECKING:
    from firmware_host.transport.visa_backends import Transport

HURRIED_S = 1.0
SHORT_REPLY_BYTES = 256


class VisaLink:
    """Any failure closes the link, so a late reply can never answer a later query."""

    def __init__(self, name: str, address: str, timeout_s: float, waiter: Waiter, table: str = "vna") -> None:
        self._table = table  # of the settings, for messages
        self.name = f"{name} at {address}"
        self.interrupted = False  # closed by an abort, so the instrument may well be healthy
        self._address = address
        self._timeout_s, self._waiter = timeout_s, waiter
        self._wire = Wire(lambda: self._waiter.sleep(0))
        self._transport: Transport | None = None
        self._round_trips_s: deque[float] = deque(maxlen=15)

    @property
    def round_trip_s(self) -> float:
        """How long a query with a short reply has lately taken."""
        return statistics.median(self._round_trips_s or [0.0])

    @property
    def is_open(self) -> bool:
        return self._transport is not None

    def open(self) -> None:
        from firmware_host.transport.visa_backends import choose

        self.close()
        try:
            self._transport = TappedTransport(choose(self._address, self._wire), self._address, self._wire)
        except ValueError as error:
            raise InstrumentError(
                f"{self.name}: that is not a VISA address. "
                f"Set {self._table}.address like TCPIP::{self._table}.example.org::INSTR."
            ) from error
        with self._exchange(
            "cannot connect", f"Check that it is on, its cable, and {self._table}.address."
        ) as transport:
            transport.open()

    def write(self, command: str) -> None:
        self._send(command, reply=False)

    def query(self, command: str, *, extra_s: float = 0.0) -> bytes:
        """`extra_s` lengthens the timeout, for a reply that waits on a sweep."""
        asked = time.monotonic()
        reply = self._send(command, reply=True, extra_s=extra_s)
        if not extra_s and len(reply) <= SHORT_REPLY_BYTES:
            self._round_trips_s.append(time.monotonic() - asked)
        return reply

    def close(self) -> None:
        self._wire.allow(min(self._timeout_s, GRACE_S / 2))  # too short for the waiter to be asked
        self._drop(in_step=True)

    def abandon(self) -> None:
        self._drop(in_step=False)

    @contextmanager
    def leaving(self) -> Iterator[None]:
        """For the last words before closing: no abort cuts them short, and after one they get little time."""
        usual = self._timeout_s, self._waiter
        self._waiter = Waiter()
        if self.interrupted:
            self._timeout_s = min(self._timeout_s, HURRIED_S)
        try:
            yield
        finally:
            self._timeout_s, self._waiter = usual

    def _drop(self, *, in_step: bool) -> None:
        transport, self._transport, self.interrupted = self._transport, None, False
        if transport:
            transport.close(in_step=in_step)

    def _send(self, command: str, *, reply: bool, extra_s: float = 0.0) -> bytes:
        if not self.is_open:
            raise InstrumentError(f"{self.name}: cannot send {command}, as the link is closed. Open it again.")
        with self._exchange(
            f"no answer to {command} within {self._timeout_s + extra_s:g} s",
            f"Check that it is on and its cable; if it is only slow, raise {self._table}.timeout_s.",
            extra_s,
        ) as transport:
            transport.write(command.encode("ascii") + b"\n")
            return transport.read() if reply else b""

    @contextmanager
    def _exchange(self, failure: str, fix: str, extra_s: float = 0.0) -> Iterator["Transport"]:
        assert self._transport
        self._wire.allow(self._timeout_s + extra_s)
        try:
            yield self._transport
        except (OSError, UnicodeError, TypeError) as error:  # the last two are for a host name that cannot be encoded
            self.abandon()
            raise InstrumentError(f"{self.name}: {failure} ({error}). {fix}") from error
        except BaseException:
            self.abandon()
            self.interrupted = True
            raise
