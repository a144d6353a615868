"""A long-running process's log and signals."""

import logging
import os
import select
import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

SYSLOG_PRIORITY = {logging.CRITICAL: 2, logging.ERROR: 3, logging.WARNING: 4, logging.INFO: 6}


class JournalFormatter(logging.Formatter):
    """The journal adds the time, and reads a priority at the start of each line."""

    def format(self, record: logging.LogRecord) -> str:
        priority = SYSLOG_PRIORITY.get(record.levelno, 7)
        return "\n".join(f"<{priority}>{line}" for line in super().format(record).splitlines())


def start_logging() -> None:
    handler = logging.StreamHandler()
    if os.environ.get("JOURNAL_STREAM") and not sys.stderr.isatty():  # a desktop's terminals inherit the variable
        handler.setFormatter(JournalFormatter())
    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s", level=logging.WARNING, handlers=[handler])
    logging.getLogger("controller").setLevel(logging.INFO)


class StopSignal:
    """A pipe and not an Event, since a signal handler that takes a lock can deadlock its own thread."""

    def __init__(self, pipe: int) -> None:
        self._pipe = pipe

    def wait(self, timeout_s: float | None = None) -> bool:
        return bool(select.select([self._pipe], [], [], timeout_s)[0])


@contextmanager
def on_stop_signals(handler: Callable[[int, object], None]) -> Iterator[None]:
    old = {number: signal.signal(number, handler) for number in (signal.SIGTERM, signal.SIGINT)}
    try:
        yield
    finally:
        for number, before in old.items():
            signal.signal(number, before)


@contextmanager
def stop_signal() -> Iterator[StopSignal]:
    """SIGTERM and Ctrl-C ask for an orderly stop."""
    reader, writer = os.pipe()
    os.set_blocking(writer, False)
    old_pipe = signal.set_wakeup_fd(writer)
    try:
        with on_stop_signals(lambda *_: None):
            yield StopSignal(reader)
    finally:
        signal.set_wakeup_fd(old_pipe)
        os.close(reader)
        os.close(writer)
