"""Runs the daemon until a signal comes, and starts it anew whenever the page has changed its settings."""

import logging
import socket
import threading
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

from controller.daemon import Daemon
from controller.errors import Failure, Refusal
from controller.host.notify import Notifier, supervise
from controller.host.process import StopSignal
from controller.mqtt.security import load_credentials
from controller.settings import Settings, load_settings
from controller.state.live_status import LiveStatus

log = logging.getLogger(__name__)


class Runner:
    """The `Restarter` of `serve`. Raises Refusal at once if the settings are wrong."""

    def __init__(self, config_path: Path) -> None:
        self.config_path = config_path.resolve()
        self.live = LiveStatus()
        self.settings = self._load(config_path)
        self._listener: socket.socket | None = None
        self._restarting = threading.Event()

    def restart(self) -> None:
        self._restarting.set()

    def run(self, notifier: Notifier, stop: StopSignal, on_ready: Callable[[Daemon], None] = lambda _: None) -> None:
        is_first = True
        try:
            while is_first or (self._restarting.is_set() and not stop.wait(0)):
                self._restarting.clear()
                with ExitStack() as stack:
                    daemon = self._open(stack, self.settings) if is_first else self._reopen(stack)
                    if is_first:
                        on_ready(daemon)
                    is_first = False
                    supervise(daemon, notifier, stop, self._wants_restart)
                    if self._listener is None and daemon.web and daemon.web.listener:
                        self._listener = daemon.web.listener.dup()
        finally:
            if self._listener:
                self._listener.close()

    def _wants_restart(self) -> bool:
        return self._restarting.is_set()

    def _load(self, path: Path) -> Settings:
        return checked_settings(path)

    def _open(self, stack: ExitStack, settings: Settings) -> Daemon:
        return stack.enter_context(Daemon(settings, live=self.live, restarter=self, listener=self._listener))

    def _reopen(self, stack: ExitStack) -> Daemon:
        """Wrong settings must not take the page away, since they are mended there. `[web]` stays as it was."""
        log.info("reading the settings again")
        self.live.reset(keep=("transcript",))
        try:
            settings = self._load(self.config_path).model_copy(update={"web": self.settings.web})
            daemon = self._open(stack, settings)
        except (Refusal, Failure) as error:
            stack.close()
            self.live.show_fault("settings", f"The kit goes on with its earlier settings: {error}")
            return self._open(stack, self.settings)
        self.settings = settings
        return daemon


def checked_settings(path: Path, *, need_instruments: bool = True) -> Settings:
    settings = load_settings(path, need_instruments=need_instruments)
    if settings.mqtt.enabled:
        load_credentials(settings.mqtt)  # a bad file stops start-up
    return settings
