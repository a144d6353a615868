"""What a kit's status says, in a form that is safe to keep and to show. Anyone may publish anything."""

import json
import re
from typing import Any, NamedTuple

from controller.messages.published import Status, encode
from controller.names import NAME_PATTERN

Json = dict[str, Any]

MAX_STATUS_BYTES = 200_000
MAX_NUMBER = 1e18
MAX_FAULTS = 20


class Kit(NamedTuple):
    state: str  # a status's, or "unreadable"
    run: str | None = None
    done: int | None = None
    count_planned: int | None = None
    time_left_s: float | None = None
    queued: int | None = None
    fault: str | None = None
    version: str | None = None
    free_disk_bytes: int | None = None
    faults: dict[str, str] | None = None  # an older kit sends only `fault`
    unsent: int | None = None

    @property
    def fault_lines(self) -> list[str]:
        return list(dict.fromkeys(self.faults.values())) if self.faults else [self.fault] if self.fault else []

    @property
    def online(self) -> bool:
        return self.state not in ("offline", "unreadable")

    def to_json(self) -> Json:
        return {key.removesuffix("_planned"): value for key, value in self._asdict().items() if value is not None}


def plain(text: object, length: int = 500) -> str:
    """One short line that cannot steer a terminal."""
    whole = str(text)
    shown = "".join(mark if mark.isprintable() else ascii(mark)[1:-1] for mark in whole[:length])
    return shown + "…" * (len(whole) > length)


def is_name(text: str) -> bool:
    return bool(re.fullmatch(NAME_PATTERN, text))


def read_object(payload: bytes) -> Json | None:
    """None for anything but one object of strict JSON."""
    try:
        fields = json.loads(payload)
        encode([[[[fields]]]])  # 1e999 reads as infinity, and it must still fit within a document of ours
    except (ValueError, RecursionError):  # the caller refuses it, or asks again
        return None
    return fields if isinstance(fields, dict) else None


def read_status(name: str, payload: bytes) -> Kit:
    if not is_name(name):
        return Kit("unreadable", fault="no kit can have this name")
    try:
        status = Status.model_validate_json(payload if len(payload) <= MAX_STATUS_BYTES else b"")
        at = status.progress
        numbers = [
            status.free_disk_bytes or 0,
            status.unsent or 0,
            *((at.done, at.count, at.time_left_s) if at else ()),
        ]
        if not all(0 <= number < MAX_NUMBER for number in numbers):
            raise ValueError
    except ValueError:  # shown as its fault
        return Kit("unreadable", fault="its status is not one that a kit sends")
    kit = Kit(
        status.state,
        queued=None if status.queue is None else len(status.queue),
        fault=status.fault and plain(status.fault),
        version=status.version and plain(status.version, 32),
        free_disk_bytes=status.free_disk_bytes,
        faults={plain(key, 32): plain(text) for key, text in list((status.faults or {}).items())[:MAX_FAULTS]} or None,
        unsent=status.unsent,
    )
    if at is None:
        return kit
    return kit._replace(run=plain(at.run, 64), done=at.done, count_planned=at.count, time_left_s=at.time_left_s)
