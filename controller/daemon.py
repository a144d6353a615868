"""Puts a kit together, and starts and stops its threads."""

import errno
import fcntl
import logging
import socket
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack
from datetime import datetime
from functools import partial
from typing import TYPE_CHECKING, Any, Self

from controller.acquisition.engine import Engine
from controller.acquisition.instruments import Instruments
from controller.errors import Failure, Refusal
from controller.mqtt.bridge import MqttBridge
from controller.results.corrector import Corrector, judge_step
from controller.scheduler import Scheduler
from controller.service import Service
from controller.settings import Settings
from controller.state.live_status import LiveStatus
from controller.state.requests import Control
from controller.store import Store, StoreError

if TYPE_CHECKING:
    from controller.web.restarting import Restarter
    from controller.web.server import WebServer

log = logging.getLogger(__name__)

FIRST_CONNECT_S = 8.0
STOP_S = 30.0


class Daemon:
    """Runs while its `with` block does. `pin_factory` is gpiozero's, for towers on GPIO.

    `live` may hold faults from before the start. With a `restarter`, the page can change the settings.
    `listener` is a socket for the page, in place of the port in the settings.
    """

    def __init__(
        self,
        settings: Settings,
        pin_factory: Any = None,
        live: LiveStatus | None = None,
        *,
        restarter: "Restarter | None" = None,
        listener: socket.socket | None = None,
    ) -> None:
        self._restarter = restarter
        self._listener = listener
        self.web: WebServer | None = None
        self.crashed = threading.Event()
        self._settings = settings
        self._pin_factory = pin_factory
        self._live = live
        self._stack = ExitStack()
        self.page_url: str | None = None

    def __enter__(self) -> Self:
        with ExitStack() as self._stack:
            token = self._settings.web.load_token() if self._settings.web else None
            self._claim_folder()
            store = self._stack.enter_context(Store(self._settings.data_dir, create=True))
            live, self.control = self._live or LiveStatus(), Control()
            live.last_sweep_at = _last_sweep_at(store)
            self.service = Service(self._settings, store, live, self.control)
            corrector = Corrector(self._settings, store, live)
            scheduler = Scheduler(self.service, self.control)
            # They stop in the reverse order: the motor first, and the interfaces last so that they can report it.
            interfaces = self._stack.enter_context(ExitStack())
            self._start(self._stack, "corrector", corrector.run, corrector.stop)
            self._start(self._stack, "scheduler", scheduler.run, scheduler.stop)
            if self._settings.has_instruments:
                self._start_hardware(store, live)
            if self._settings.mqtt.enabled:
                bridge = MqttBridge(self.service)
                self._start(interfaces, "mqtt", bridge.run, bridge.stop)
            if self._settings.web:
                self._open_page(interfaces, token)
            self._stack = self._stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def _start_hardware(self, store: Store, live: LiveStatus) -> None:
        instruments = Instruments(self._settings, self.control, live, store, self._pin_factory)
        judge = partial(judge_step, store.folder, self.control)
        engine = Engine(self._settings, store, live, self.control, instruments, judge)
        self._start(self._stack, "hardware", engine.run, self.control.stop)
        engine.instruments_tried.wait(FIRST_CONNECT_S)  # so that the first order is checked against the real ones

    def _open_page(self, stack: ExitStack, token: str | None) -> None:
        from controller.web.server import WebServer

        self.web = web = WebServer(self.service, token, self._restarter, self._listener)
        self.page_url = web.url
        self._start(stack, "web", web.run, web.stop)
        self._start(stack, "events", web.events.run, web.events.stop)

    def _claim_folder(self) -> None:
        folder = self._settings.data_dir
        try:
            folder.mkdir(parents=True, exist_ok=True)
            lock = self._stack.enter_context((folder / "daemon.lock").open("a"))
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise Failure(f"another daemon is using {folder}; stop it first") from None
        except OSError as error:
            if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EIO):  # may pass, so systemd should try again
                raise Failure(f"cannot use {folder}: {error.strerror}; check the disk") from None
            raise Refusal(
                f"data_dir: cannot use {folder}: {error.strerror}; choose a folder this user may write"
            ) from None

    def _start(self, stack: ExitStack, name: str, run: Callable[[], None], stop: Callable[[], None]) -> None:
        stopping = threading.Event()

        def guarded() -> None:
            try:
                run()
                if not stopping.is_set():
                    raise RuntimeError("it ended before it was asked to")
            except BaseException as error:  # Python lets a SystemExit end a thread without a word
                log.exception("the %s thread crashed", name)
                text = f"The {name} thread crashed ({error!r:.200}). Restart the daemon; its log has the details."
                self.service.live.show_fault(f"{name}_thread", text)
                self.crashed.set()

        def end() -> None:
            stopping.set()
            stop()
            thread.join(STOP_S)
            if thread.is_alive():
                log.error("the %s thread did not stop within %g s", name, STOP_S)

        thread = threading.Thread(target=guarded, name=name, daemon=True)
        thread.start()
        stack.callback(end)


def _last_sweep_at(store: Store) -> float | None:
    """On the monotonic clock. If the date has gone back since that sweep, its age counts from now."""
    try:
        if taken_at := store.last_sweep_time():
            return time.monotonic() - max(time.time() - datetime.fromisoformat(taken_at).timestamp(), 0.0)
    except (StoreError, ValueError, TypeError) as error:
        log.warning("the age of the last sweep is unknown: %s", error)
    return None
