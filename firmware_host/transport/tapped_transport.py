"""A VISA transport that reports its whole messages to the transcript, whichever way they travel."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from firmware_host.transport.tcp import Wire
from firmware_host.transport.transcript import Tap

if TYPE_CHECKING:
    from firmware_host.transport.visa_backends import Transport


class TappedTransport:
    def __init__(self, transport: "Transport", address: str, wire: Wire) -> None:
        self._transport, self._wire, self._tap = transport, wire, Tap("visa", address)

    def open(self) -> None:
        with self._noting_failure():
            self._transport.open()

    def write(self, message: bytes) -> None:
        self._tap.sent(message)
        with self._noting_failure():
            self._transport.write(message)

    def read(self) -> bytes:
        with self._noting_failure():
            reply = self._transport.read()
        self._tap.received(reply)
        return reply

    def close(self, *, in_step: bool) -> None:
        self._tap.closed()
        self._transport.close(in_step=in_step)

    @contextmanager
    def _noting_failure(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self._tap.failed(f"{error}; the last bytes to come were {self._wire.last_received!r}")
            raise
