"""A record of what passes on the instruments' wires, as one JSON object a line.

Like a log, it is one for the whole process. Links report to a `Tap`, which does nothing unless `recording` is in force.
"""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Literal

from firmware_host.transport.transcript_file import MAX_BYTES, TranscriptFile

# A networked Grbl lists its passwords among its settings: grblHAL by these numbers, and FluidNC by name.
SECRET = re.compile(rb"(\$(?:75|77|330|331|532|533)=|pass(?:word|phrase) ?[=:])([^\r\n]+)", re.IGNORECASE)
LOGIN = re.compile(r"[^\s/]*@")
LONGEST_LINE = 512

_files: list[TranscriptFile] = []


@contextmanager
def recording(
    path: Path, about: dict[str, Any], max_bytes: int = MAX_BYTES, on_fault: Callable[[str], object] | None = None
) -> Iterator[TranscriptFile]:
    """Record every link, under a first line that holds `about`. Raises OSError only if the file cannot be begun."""
    file = TranscriptFile(path, about, max_bytes, on_fault)
    _files.append(file)
    try:
        yield file
    finally:
        _files.remove(file)
        file.close()


def without_login(text: str) -> str:
    """No driver takes user:password@host, but a user may try it."""
    return LOGIN.sub("", text)


class Tap:
    """One connection's way into the transcript. Make it just before connecting."""

    def __init__(self, kind: Literal["serial", "visa", "tcp"], address: str) -> None:
        self._link = without_login(address)
        self._unfinished = {"sent": b"", "received": b""}
        self._add("open", kind)

    def sent(self, data: bytes) -> None:
        self._add_bytes("sent", data)

    def received(self, data: bytes) -> None:
        self._add_bytes("received", data)

    def failed(self, why: object) -> None:
        self._add("failed", without_login(str(why)))

    def closed(self) -> None:
        self._add("close", "")

    def _add_bytes(self, event: str, data: bytes) -> None:
        if _files and data:
            # A serial port delivers a line in pieces, so a secret may have begun in an earlier one.
            before = self._unfinished[event]
            self._unfinished[event] = (before + data).rpartition(b"\n")[2][-LONGEST_LINE:]
            masked = SECRET.sub(lambda found: found[1] + b"*" * len(found[2]), before + data)
            self._add(event, masked[len(before) :].decode("latin-1"))

    def _add(self, event: str, data: str) -> None:
        for file in tuple(_files):
            file.add({"link": self._link, "event": event, "data": data})
