"""Grbl's line protocol: acknowledgements, status reports, alarms and the banner."""

import re
import time
from collections.abc import Callable
from typing import NamedTuple

from firmware_host.errors import InstrumentError, PositionLost, SwitchNotFound
from firmware_host.towers.protocol import HomingRequired
from firmware_host.transport.serial_line import SerialLine
from firmware_host.waiting import Waiter

MAX_LINE_BYTES = 1024
NUMBER = r"(-?\d+(?:\.\d+)?)"
REPORT = re.compile(rf"<(\w+)(?::\d+)?\|([MW])Pos:{NUMBER}[,|>]")
OFFSET = re.compile(rf"\|WCO:{NUMBER}")
LIMIT = re.compile(r"\|Pn:[A-Z]*X")
SETTING = re.compile(rf"\$(\d+|/[\w/]+)=(?:{NUMBER}|(true)|false)")
ALARMS = {
    "1": "a limit switch tripped; check it, or set $21=0",
    "2": "a move passed the soft limits; raise $130",
    "3": "it was reset while moving",
    "6": "it was reset while homing",
    "8": (
        "a home switch stays tripped; check its wire, $5 and $27. With $5=1, unwired Y and Z inputs read as tripped: "
        "build the firmware to home X alone"
    ),
    "9": "the home switch was not found; unwind the cable, check it, and that the firmware homes X alone (not Z first)",
}
ERRORS = {
    "3": "This firmware lacks the command; check home_command.",
    "5": "Homing is off: set $22=1, or homing = false. For $HX, grblHAL needs bit 1 of $22 too.",
    "8": "It is locked or moving: home it or set zero.",
    "15": "The move passes its soft limits: raise $130, or set $20=0.",
}
HOME_FIRST = {  # grblHAL's answers to $X
    "45": "stands on its switch. Home it, or clear bit 1 of $21",
    "46": "insists on homing. Home it, or clear bit 2 of $22",
}


class Status(NamedTuple):
    state: str
    machine_deg: float
    on_switch: bool


class GrblLink:
    """Remembers what Grbl still owes, so that an abandoned exchange cannot answer the next one."""

    def __init__(self, line: SerialLine, waiter: Waiter, timeout_s: float) -> None:
        self.line, self.waiter, self._timeout_s = line, waiter, timeout_s
        self.banner = ""
        self.is_fluidnc = False
        self.settings: dict[str, float] = {}  # by number or, in FluidNC, by path
        self.asked_at = self.reported_at = 0.0  # the last report was made between these
        self._buffer = b""
        self._line_began_at = 0.0
        self._expects_restart = False
        self._unanswered: str | None = None
        self._report_owed = False
        self._status: Status | None = None
        self._offset_deg: float | None = None

    @property
    def owes_answer(self) -> bool:
        return self._unanswered is not None

    def await_banner(self, timeout_s: float) -> bool:
        self.banner, self._expects_restart = "", True
        try:
            return self._read_until(lambda: bool(self.banner), timeout_s)
        finally:
            self._expects_restart = False

    def reset(self, timeout_s: float) -> bool:
        """Restart the firmware. This halts the motor dead."""
        self.line.read(block=False)
        self._buffer = b""
        self.line.write(b"\x18")
        return self.await_banner(timeout_s)

    def command(self, text: str) -> None:
        self.send(text)
        self.await_answer()

    def send(self, text: str) -> None:
        self.await_answer()
        self._unanswered = text
        self.line.write(text.encode("ascii") + b"\n")  # CR LF would earn two answers

    def answered(self, timeout_s: float) -> bool:
        return self._read_until(lambda: self._unanswered is None, timeout_s)

    def await_answer(self) -> None:
        if not self.answered(self._timeout_s):
            raise self._silence(self._unanswered)

    def status(self) -> Status:
        """Return a report made after this call began."""
        self._await_report()
        self._take(self.line.read(block=False))
        self._status = None
        for _ in range(32):  # a work position is of no use until the offset comes, within 30 reports
            self._report_owed, self.asked_at = True, time.monotonic()
            self.line.write(b"?")
            self._await_report()
            if self._status is not None:
                return self._status
        raise InstrumentError("The Grbl tower reports no machine position. Set $10=1.")

    def _await_report(self) -> None:
        if not self._read_until(lambda: not self._report_owed, self._timeout_s):
            raise self._silence("?")

    def _silence(self, request: str | None) -> InstrumentError:
        return InstrumentError(
            f"The Grbl tower did not answer {request!r} within {self._timeout_s:g} s. Check its cable and power."
        )

    def _read_until(self, done: Callable[[], bool], timeout_s: float) -> bool:
        deadline = time.monotonic() + timeout_s
        while not done():
            overdue = time.monotonic() > deadline
            self._take(self.line.read(block=True))
            if not done():
                if overdue:
                    return False
                self.waiter.sleep(0)  # the port did the waiting; this lets the caller abort
        return True

    def _take(self, data: bytes) -> None:
        now = time.monotonic()
        if not self._buffer:
            self._line_began_at = now
        self._buffer += data
        while b"\n" in self._buffer:
            line, _, self._buffer = self._buffer.partition(b"\n")
            self._interpret(line.decode("ascii", "replace").strip())
            self._line_began_at = now
        self._buffer = self._buffer[-MAX_LINE_BYTES:]

    def _interpret(self, line: str) -> None:
        if line.startswith("Grbl"):
            self.banner, self.is_fluidnc = line, "FluidNC" in line
            self._unanswered, self._report_owed, self._offset_deg = None, False, None
            if not self._expects_restart:
                raise PositionLost("The Grbl tower restarted. Check its power supply, then home it or set zero.")
        elif self._expects_restart:
            return
        elif line == "ok":
            self._unanswered = None
        elif line.startswith("error:"):
            refused, self._unanswered = self._unanswered, None
            if refused == "$X" and line[6:] in HOME_FIRST:
                raise HomingRequired(f"The grblHAL tower {HOME_FIRST[line[6:]]}.")
            fix = ERRORS.get(line[6:], "Look the code up in the firmware's manual.")
            raise InstrumentError(f"The Grbl tower refused {refused!r} with {line}. {fix}")
        elif line == ("ALARM:14" if self.is_fluidnc else "ALARM:11"):
            return  # "not homed yet" follows the banner, and the state says it too
        elif line.startswith("ALARM:"):
            cause = ALARMS.get(line[6:], "look the code up in the firmware's manual")
            error = SwitchNotFound if line == "ALARM:9" else PositionLost
            raise error(f"The Grbl tower raised {line}: {cause}. Then home it or set zero.")
        elif report := REPORT.match(line):
            # Its first byte counts, as the rest takes 4 ms more on the wire.
            self._report_owed, self.reported_at = False, max(self._line_began_at, self.asked_at)
            if offset := OFFSET.search(line):
                self._offset_deg = float(offset[1])
            offset_deg = 0.0 if report[2] == "M" else self._offset_deg
            if offset_deg is not None:
                self._status = Status(report[1], float(report[3]) + offset_deg, bool(LIMIT.search(line)))
        elif setting := SETTING.match(line):
            self.settings[setting[1]] = float(setting[2] or bool(setting[3]))
