"""A transcript's file: bounded in size, and written by its own thread, so that no disk can hold a scan up."""

import errno
import json
import logging
import os
import queue
import threading
import time
from collections import deque
from collections.abc import Callable
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

log = logging.getLogger(__name__)

MAX_BYTES = 20_000_000
MAX_WAITING = 20_000  # lines
CLOSE_WAIT_S = 5.0
SIGNATURE = b'{"quietzone_transcript": '
GAP = b'{"event": "gap"}\n'


class TranscriptFile:
    """When full, it keeps its first half, which has the set-up, and its newest quarter, which has the fault."""

    def __init__(
        self, path: Path, about: dict[str, Any], max_bytes: int, on_fault: Callable[[str], object] | None = None
    ) -> None:
        """`on_fault` is told why it stopped early, in place of the log."""
        self._on_fault = on_fault or log.warning
        self.fault: str | None = None  # why it stopped early
        self._path, self._max_bytes = path, max_bytes
        _keep_previous(path)
        # Without O_NONBLOCK, a named pipe that nobody reads would never open.
        self._descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_NONBLOCK, 0o666)
        os.set_blocking(self._descriptor, True)
        self._began = time.monotonic()
        self._waiting: queue.SimpleQueue[bytes | None] = queue.SimpleQueue()
        self._added_bytes = self._taken_bytes = 0
        self._lock = threading.Lock()
        self._dropping = False
        self._waiting.put(_line({"quietzone_transcript": 1, "began": datetime.now(UTC).isoformat()} | about))
        self._thread = threading.Thread(target=self._run, name="transcript", daemon=True)
        self._thread.start()

    def add(self, entry: dict[str, Any]) -> None:
        """Never waits for the disk, and never raises."""
        if self.fault:
            return
        line = _line({"time_s": round(time.monotonic() - self._began, 6)} | entry)
        with self._lock:
            behind = self._waiting.qsize() > MAX_WAITING or self._added_bytes - self._taken_bytes > MAX_BYTES
            drop = behind or len(line) > self._max_bytes // 5
            if not (drop and self._dropping):
                self._waiting.put(line := GAP if drop else line)
                self._added_bytes += len(line)
            self._dropping = drop

    def close(self) -> None:
        self._waiting.put(None)
        self._thread.join(CLOSE_WAIT_S)
        if self._thread.is_alive():
            self._fail("the disk does not answer")

    def _run(self) -> None:
        try:
            with os.fdopen(self._descriptor, "wb") as file:
                size = head_bytes = newest_bytes = 0
                newest: deque[bytes] = deque()
                while (line := self._waiting.get()) is not None:
                    self._taken_bytes += len(line)
                    size += len(line)
                    if size <= self._max_bytes // 2:
                        head_bytes = size
                    else:
                        newest.append(line)
                        newest_bytes += len(line)
                        while newest_bytes > self._max_bytes // 4:
                            newest_bytes -= len(newest.popleft())
                    if size > self._max_bytes:
                        file.truncate(file.seek(head_bytes))
                        line = GAP + b"".join(newest)
                        size = head_bytes + len(line)
                    file.write(line)
                    file.flush()  # the process may be killed next
        except OSError as error:
            self._fail(error.strerror or str(error))
        except Exception as error:
            log.exception("the transcript met a bug")
            self._fail(repr(error))

    def _fail(self, why: str) -> None:
        self.fault = f"The transcript {self._path} ends early: {why}. Free some space, or record to another file."
        self._on_fault(self.fault)


def _line(entry: dict[str, Any]) -> bytes:
    return json.dumps(entry).encode() + b"\n"


def _keep_previous(path: Path) -> None:
    """A daemon that restarts after a fault must not write over the record of it."""
    if not _has_content(path):
        return
    previous = path.with_name(f"{path.name}.1")
    for each in filter(_has_content, (path, previous)):
        with each.open("rb") as file:
            if file.read(len(SIGNATURE)) != SIGNATURE:
                raise FileExistsError(errno.EEXIST, "it exists, and is not a transcript", str(each))
    path.replace(previous)


def _has_content(path: Path) -> bool:
    return path.is_file() and path.stat().st_size > 0
