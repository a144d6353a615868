"""A serial port whose failures name their cause and fix."""

import errno
from contextlib import suppress

from firmware_host.errors import InstrumentError
from firmware_host.transport.transcript import Tap

READ_SLICE_S = 0.02
OPEN_FAULTS = {
    errno.ENOENT: "does not exist. Plug the {owner} in, or correct its address (see /dev/serial/by-id/).",
    errno.EACCES: "is not permitted to this user. Add the user to the group dialout, and log in again.",
    errno.EAGAIN: "is in use. Stop the other program, which may be another quietzone.",
    errno.EBUSY: "is in use. Stop the other program, which may be ModemManager.",
}


class SerialLine:
    """Open from construction until `close`."""

    def __init__(self, address: str, baud: int, write_timeout_s: float, owner: str = "tower") -> None:
        import serial

        self._address, self._owner = address, owner
        self._tap = Tap("serial", address)
        try:
            self._port = serial.Serial(
                address, baud, timeout=READ_SLICE_S, write_timeout=write_timeout_s, exclusive=True
            )
        except Exception as error:  # pyserial lets OSError, ValueError and termios.error through
            self._tap.failed(error)
            fault = OPEN_FAULTS.get(getattr(error, "errno", 0), f"cannot be opened: {error}. Check address and baud.")
            fault = fault.replace("{owner}", owner)
            raise InstrumentError(f"The {owner}'s serial port {address} {fault}") from error

    def close(self) -> None:
        self._tap.closed()
        with suppress(OSError):  # it was unplugged, as the last read or write has told
            self._port.close()

    def write(self, data: bytes) -> None:
        self._tap.sent(data)
        try:
            self._port.write(data)
        except OSError as error:
            raise self._gone(error) from error

    def read(self, block: bool) -> bytes:
        """Return what has arrived. If `block`, wait up to `READ_SLICE_S` for a first byte."""
        try:
            data = bytes(self._port.read(self._port.in_waiting or int(block)))
        except OSError as error:
            raise self._gone(error) from error
        self._tap.received(data)
        return data

    def _gone(self, error: OSError) -> InstrumentError:
        self._tap.failed(error)
        return InstrumentError(
            f"The {self._owner}'s serial port {self._address} has gone ({error}). Check its cable and power."
        )
