"""How other threads steer the hardware thread, and see that it lives."""

import threading
import time
from collections import deque
from concurrent.futures import Future
from typing import Any, NamedTuple

from controller.messages.orders import LevelOrder, TowerOrder
from firmware_host import Waiter

HEARTBEAT_S = 1.0


class Interrupted(BaseException):
    """Unwinds a move or a sweep. Not an Exception, so that no driver mistakes it for a failure of its own."""


class ManualCommand(NamedTuple):
    """A tower order, or a level. It waits in memory only: a jog must not surprise anyone after a restart."""

    order: TowerOrder | LevelOrder
    outcome: Future[dict[str, Any]]


class Control(Waiter):
    """Every wait of every driver passes through `sleep`."""

    def __init__(self) -> None:
        self.stopping = False
        self.paused = False
        self.aborted: set[str] = set()  # runs whose abort the store has not taken yet, as on a full disk
        self.manual_commands: deque[ManualCommand] = deque()
        self.retry_at = 0.0  # no instrument is tried before this
        self.last_progress_at = time.monotonic()
        self._interrupt = threading.Event()
        self._work = threading.Event()

    def sleep(self, duration_s: float) -> None:
        if self._wait(self._interrupt, duration_s):
            self._interrupt.clear()  # once, so that the driver can still wait for the motor to brake
            raise Interrupted

    def rest(self, duration_s: float) -> None:
        """Wait between jobs. A new order ends it early."""
        self._wait(self._work, duration_s)

    def clear_signals(self) -> None:
        """Call before reading the orders: whatever was signalled until now is then seen there."""
        self._interrupt.clear()
        self._work.clear()

    def wake(self) -> None:
        self._work.set()

    def interrupt(self) -> None:
        self._interrupt.set()
        self._work.set()

    def stop(self) -> None:
        self.stopping = True
        self.interrupt()

    def _wait(self, event: threading.Event, duration_s: float) -> bool:
        deadline = time.monotonic() + duration_s
        while True:
            self.last_progress_at = now = time.monotonic()
            if event.wait(min(max(deadline - now, 0.0), HEARTBEAT_S)):
                return True
            if time.monotonic() >= deadline:
                return False
