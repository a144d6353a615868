"""What the kit is doing and what is wrong with it, posted where MQTT and the page can read it."""

import logging
import threading
from collections.abc import Container, Iterator
from contextlib import contextmanager

from controller.messages.published import Health, Progress
from controller.state.prompts import Prompts

log = logging.getLogger(__name__)


class LiveStatus:
    """Each value is replaced whole, so readers need no lock."""

    def __init__(self) -> None:
        self.progress: Progress | None = None
        self.prompts = Prompts(self.announce)
        self.instruments: dict[str, Health] = {}
        self.broker = Health(ok=False, detail="not connected yet")
        self.fault: str | None = None  # what keeps the kit from measuring; only this makes the state `fault`
        self.last_sweep_at: float | None = None  # when one was last stored, on the monotonic clock
        self._faults: dict[str, str] = {}
        self._listeners: tuple[threading.Event, ...] = ()
        self._lock = threading.Lock()

    @property
    def faults(self) -> dict[str, str]:
        """Every fault by its name. The one that stops the measuring comes first, as `hardware`."""
        return ({"hardware": fault} if (fault := self.fault) else {}) | self._faults

    @property
    def fault_text(self) -> str | None:
        return " | ".join(dict.fromkeys(self.faults.values())) or None

    def show_fault(self, name: str, text: str) -> bool:
        """Show and log a fault that the kit works on with, from any thread. Returns whether it is news.

        `name` is a fixed word such as `store`, since it labels a metric. `text` gives the cause and the fix.
        """
        with self._lock:
            if self._faults.get(name) == text:
                return False
            self._faults = self._faults | {name: text}
        log.error("%s: %s", name, text)
        self.announce()
        return True

    def clear_fault(self, name: str) -> None:
        """Costs nothing if the fault is not shown, so call it after every success."""
        with self._lock:
            if name not in self._faults:
                return
            self._faults = {other: text for other, text in self._faults.items() if other != name}
        log.info("%s: the fault has cleared", name)
        self.announce()

    def reset(self, keep: Container[str]) -> None:
        """Between two daemons. Only the faults named in `keep` stay."""
        self.progress, self.fault, self.instruments = None, None, {}
        with self._lock:
            self._faults = {name: text for name, text in self._faults.items() if name in keep}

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
