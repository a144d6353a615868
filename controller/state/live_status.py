"""What the hardware thread is doing, posted where MQTT and the page can read it."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

from controller.messages.published import Health, Progress


class LiveStatus:
    """Each value is replaced whole, so readers need no lock."""

    def __init__(self) -> None:
        self.progress: Progress | None = None
        self.instruments: dict[str, Health] = {}
        self.broker = Health(ok=False, detail="not connected yet")
        self.fault: str | None = None
        self._listeners: tuple[threading.Event, ...] = ()
        self._lock = threading.Lock()

    def announce(self) -> None:
        """Wake every listener: the status or the store has changed."""
        for listener in self._listeners:
            listener.set()

    @contextmanager
    def listening(self, wake: threading.Event) -> Iterator[None]:
        with self._lock:
            self._listeners += (wake,)
        try:
            yield
        finally:
            with self._lock:
                self._listeners = tuple(other for other in self._listeners if other is not wake)
