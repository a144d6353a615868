"""What SCPI instruments share: checked replies, and settings that are read back and later restored."""

import math
import re
import time
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from firmware_host.errors import InstrumentError
from firmware_host.transport.visa import VisaLink
from firmware_host.vna.protocol import Memory

IDENTITY = "*IDN"  # the key under which the memory names its instrument
VALUE = re.compile(r"[\w.,/+-]+", re.ASCII)  # what is safe to send back as part of a command
NOT_A_NUMBER = 9e37  # SCPI writes NaN as 9.91e37 and infinity as 9.9e37
KEYWORD = re.compile(r"([A-Z]{3,})(\d*)")  # makers cut the short form at different places, but keep three letters
BOOLEANS = {"ON": "1", "TRUE": "1", "OFF": "0", "FALSE": "0"}


def same(one: str, other: str) -> bool:
    """Whether two spellings of a setting mean one value. Keywords match in any case, and in long or short form."""
    ones, others = _fields(one), _fields(other)
    return len(ones) == len(others) and all(map(_same_field, ones, others))


def _fields(value: str) -> list[str]:
    fields = [field.strip().strip("'\"").upper() for field in value.split(",")]
    return [BOOLEANS.get(field, field) for field in fields]


def _same_field(one: str, other: str) -> bool:
    try:
        return float(one) == float(other)
    except ValueError:  # they are words, not numbers
        short, long = (KEYWORD.fullmatch(field) for field in sorted((one, other), key=len))
        if short and long:
            return long[1].startswith(short[1]) and short[2] == long[2]
        return one == other


class ScpiInstrument:
    def __init__(self, link: VisaLink, memory: Memory | None = None) -> None:
        self.link = link
        self.found: dict[str, str] = {}  # the user's value of each setting not yet restored; outlives the link
        self.read_back_s = 0.0  # how long after a write a query may still give the old value
        self._memory = memory
        self._identity = ""
        self._saved: dict[str, str] = {}

    def identify(self, pattern: str, otherwise: str) -> re.Match[str]:
        """Connect and recognise it. If *IDN? does not match, disconnect and give `otherwise` as cause and fix."""
        self.link.open()
        identity = self.text("*IDN?")
        if not (match := re.match(pattern, identity, re.IGNORECASE)):
            self.link.close()
            raise self.error(f"*IDN? says {identity!r}, {otherwise}")
        self.recognise(identity)
        return match

    def recognise(self, identity: str) -> None:
        """Take up what is still to be restored on this instrument, and on no other."""
        if identity != self._identity:
            kept = dict(self._memory.load()) if self._memory is not None else {}
            self._saved = kept if kept.pop(IDENTITY, None) == identity else {}
            self.found = {header: value for header, value in self._saved.items() if VALUE.fullmatch(str(value))}
            self._identity = identity

    def change(self, header: str, value: object = "") -> None:
        """Write a setting, once all that was found is safe."""
        if not self.found.items() <= self._saved.items():
            self._save()
        self.link.write(f"{header} {value}".rstrip())

    def forget_restored(self) -> None:
        if self._saved.keys() - self.found.keys():
            self._save()

    def _save(self) -> None:
        if self._memory is not None:
            self._memory.save({IDENTITY: self._identity, **self.found} if self.found else {})
        self._saved = dict(self.found)

    def error(self, message: str) -> InstrumentError:
        return InstrumentError(f"{self.link.name}: {message}")

    def bad_reply(self, command: str, problem: str) -> InstrumentError:
        """The error for a reply that makes no sense. The link may be out of step, so it is closed."""
        self.link.abandon()
        return self.error(f"the reply to {command} {problem}. Check the cable, and that no other program uses it.")

    def text(self, command: str) -> str:
        reply = self.link.query(command).strip().strip(b'"')
        if not re.fullmatch(rb"[ -~]{1,256}", reply):
            raise self.bad_reply(command, f"is empty or garbled: {reply[:40]!r}")
        return reply.decode("ascii")

    def number(self, command: str) -> float:
        reply = self.text(command)
        try:
            value = float(reply)
        except ValueError:  # refused below
            value = math.nan
        if not abs(value) < NOT_A_NUMBER:
            raise self.bad_reply(command, f"is not a number: {reply[:40]!r}")
        return value

    def block(self, command: str) -> bytes:
        """The payload of a definite-length block."""
        reply = self.link.query(command)
        digits = int(reply[1:2]) if re.match(rb"#[1-9]", reply) else 0
        length = reply[2 : 2 + digits]
        if not length.isdigit():
            raise self.bad_reply(command, f"has no block header: {reply[:40]!r}")
        body, size = reply[2 + digits :], int(length)
        if len(body) < size or body[size:].strip():
            raise self.bad_reply(command, f"has {len(body)} bytes where its header says {size}")
        return body[:size]

    def array(self, command: str, count: int, form: str = "block") -> NDArray[np.float64]:
        """Exactly `count` numbers: comma-separated `text`, that in a `block`, or a block of little-endian `float64`."""
        payload = self.link.query(command) if form == "text" else self.block(command)
        try:
            if form == "float64":
                values = np.frombuffer(payload, "<f8").astype(np.float64)
            else:
                values = np.array([float(field) for field in payload.strip().removesuffix(b",").split(b",")])
        except ValueError:
            raise self.bad_reply(command, "holds something other than numbers") from None
        if len(values) != count:
            raise self.bad_reply(command, f"has {len(values)} numbers instead of {count}")
        return values

    def numbers(self, command: str, count: int, form: str = "block") -> NDArray[np.float64]:
        """An array with no point missing."""
        values = self.array(command, count, form)
        if not np.all(np.abs(values) < NOT_A_NUMBER):
            raise self.bad_reply(command, "holds points that were not measured")
        return values

    def remember(self, header: str) -> str:
        """Read a setting, and keep it as the one to restore unless one is kept already."""
        value = self.text(f"{header}?")
        if not VALUE.fullmatch(value):
            raise self.bad_reply(f"{header}?", f"is garbled: {value[:40]!r}")
        self.found.setdefault(header, value)
        return value

    def settles(self, taken: Callable[[], bool]) -> bool:
        """Whether a write shows within `read_back_s`.

        An abort does not end this wait: a write that took effect after the restoring would stay for good.
        """
        deadline = time.monotonic() + self.read_back_s
        while True:
            last = time.monotonic() >= deadline
            if (done := taken()) or last:
                return done
            time.sleep(self.read_back_s / 40)

    def require(self, header: str, value: str) -> None:
        """Make a setting exactly this, writing only if it differs."""
        if same(self.remember(header), value):
            return
        self.change(header, value)
        if not self.settles(lambda: same(self.text(f"{header}?"), value)):
            taken = self.text(f"{header}?")
            raise self.error(f"it stayed at {taken} after {header} {value}. Set that on its front panel.")

    def restore(self, header: str) -> None:
        if header in self.found:
            self.require(header, self.found[header])
            del self.found[header]
