"""A connection to Hamlib's rotctld."""

import math
import re
import socket
import threading
import time

from firmware_host.errors import InstrumentError
from firmware_host.transport.transcript import Tap

DEFAULT_PORT = 4533
LONGEST_LINE = 1024
MOST_STATE_LINES = 64
LIMIT_NAMES = ("min_az", "max_az", "min_el", "max_el")
OUT_OF_RANGE = "the position is out of range"
FAULTS = {
    -1: OUT_OF_RANGE,
    -2: "its configuration is wrong",
    -4: "the rotator lacks that command",
    -5: "the rotator does not answer",
    -6: "the rotator's port failed",
    -8: "the rotator's answer made no sense",
    -9: "the rotator rejected it",
    -11: "the rotator lacks that command",
    -21: OUT_OF_RANGE,
}
_LIMITS_LOCK = threading.Lock()  # both axes may ask one rotctld


class RotctldLink:
    """Open from construction until `close`, or until a fault after which replies could be out of step."""

    def __init__(self, address: str, timeout_s: float) -> None:
        self._name, self._timeout_s, self._data = f"The tower's rotctld at {address}", timeout_s, b""
        parts = re.fullmatch(r"(?:\[(.+)\]|([^:/\s]+))(?::(\d{1,5}))?", address)
        if not parts or int(parts[3] or 0) > 65535:
            raise InstrumentError(f"The tower's address {address!r} is not HOST:PORT. Write it like localhost:4533.")
        self.offsets_deg = [0.0, 0.0]  # rotctld's -o and -O, known after `limits_deg`
        self._tap = Tap("tcp", address)
        try:
            self._socket = socket.create_connection((parts[1] or parts[2], int(parts[3] or DEFAULT_PORT)), timeout_s)
            self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self.peer = self._socket.getpeername()[:2]
        except (OSError, UnicodeError) as error:
            self._tap.failed(error)
            raise InstrumentError(f"{self._name} cannot be reached: {error}. Start it, or correct address.") from error

    def close(self) -> None:
        self._tap.closed()
        self._socket.close()

    def command(self, command: str) -> None:
        if (line := self._ask(command)) != "RPRT 0":
            raise self._garbled(line)

    def position_deg(self) -> tuple[float, float]:
        """Azimuth and elevation."""
        return self._number(self._ask("p")), self._number(self._line())

    def limits_deg(self) -> tuple[tuple[float, float], tuple[float, float]]:
        """The ranges of azimuth and elevation that `P` accepts.

        rotctld adds its offsets to the limits that it reports, where it should subtract them.
        """
        with _LIMITS_LOCK:
            version, limits = self._state(self._ask("\\dump_state"))
            if version > 0:
                self.offsets_deg = [self._offset_deg(name, limits[name]) for name in ("min_az", "min_el")]
        min_az, max_az, min_el, max_el = (
            round(limits[name] - 2 * self.offsets_deg[name.endswith("el")], 3) for name in LIMIT_NAMES
        )
        return (min_az, max_az), (min_el, max_el)

    def _offset_deg(self, name: str, reported_deg: float) -> float:
        """No command reads an offset, but a limit set to its reported value comes back shifted by it."""
        self._send(f"\\set_conf {name} {reported_deg:f}")
        self._send("\\dump_state")
        if (line := self._line()).startswith("RPRT"):  # imitations of rotctld may refuse set_conf, or ignore it
            line = self._line()
        offset_deg = round(self._state(line)[1][name] - reported_deg, 3)
        if offset_deg:
            self.command(f"\\set_conf {name} {reported_deg - offset_deg:.3f}")  # as it was
        return offset_deg

    def _state(self, first_line: str) -> tuple[float, dict[str, float]]:
        """The protocol version and the limits in a reply to dump_state."""
        version = self._number(first_line)
        self._line()  # the model
        if version == 0:  # up to Hamlib 4.0: four bare numbers, and no end mark
            values = {name: self._line() for name in LIMIT_NAMES}
        else:
            values = {}
            for _ in range(MOST_STATE_LINES):
                if (line := self._line()) == "done":
                    break
                name, _, values[name] = line.partition("=")
            else:
                raise self._garbled(line)
        return version, {name: self._number(values.get(name, f"no {name}")) for name in LIMIT_NAMES}

    def _send(self, command: str) -> None:
        self._tap.sent(f"{command}\n".encode())
        try:
            self._socket.sendall(f"{command}\n".encode())
        except OSError as error:
            raise self._fail(f"has gone ({error}). Check that it runs.") from error

    def _ask(self, command: str) -> str:
        self._send(command)
        line = self._line()
        if refusal := re.fullmatch(r"RPRT (-\d+)", line):
            why = FAULTS.get(int(refusal[1]), f"error {refusal[1]}")
            raise InstrumentError(f"{self._name} refused `{command}`: {why}. Check the rotator and rotctld's options.")
        return line

    def _line(self) -> str:
        deadline = time.monotonic() + self._timeout_s
        while b"\n" not in self._data:
            if len(self._data) > LONGEST_LINE:
                raise self._garbled(self._data.decode("latin-1"))
            try:
                self._socket.settimeout(max(deadline - time.monotonic(), 0.001))
                more = self._socket.recv(4096)
            except TimeoutError as error:
                raise self._fail("does not answer. Check the rotator, or raise reply_timeout_s.") from error
            except OSError as error:
                raise self._fail(f"has gone ({error}). Check that it runs.") from error
            if not more:
                raise self._fail("has gone. Check that it runs.")
            self._tap.received(more)
            self._data += more
        line, _, self._data = self._data.partition(b"\n")
        return line.decode("latin-1").strip()

    def _number(self, text: str) -> float:
        try:
            value = float(text)
        except ValueError:
            raise self._garbled(text) from None
        if not math.isfinite(value):
            raise self._garbled(text)
        return value

    def _garbled(self, text: str) -> InstrumentError:
        return self._fail(f"answered {text[:40]!r}. Check that address names rotctld and no other service.")

    def _fail(self, what: str) -> InstrumentError:
        self._tap.failed(what)
        self.close()
        self._data = b""
        return InstrumentError(f"{self._name} {what}")
