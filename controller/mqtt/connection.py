"""A connection to the broker that comes back after an outage. The kit, its client and the fleet all use it."""

import logging
import time
from contextlib import closing

from controller.errors import Refusal
from controller.mqtt.session import BrokerError, Listener, Session, connect
from controller.settings.models import MqttSettings

log = logging.getLogger(__name__)


class Connection:
    """One session after another, for one thread, which calls `drop_if_lost` and `reconnect` again and again.

    `quiet` logs nothing. `probe_version` first finds the broker's version of MQTT with a bare connection.
    """

    def __init__(
        self, settings: MqttSettings, listener: Listener, *, quiet: bool = False, probe_version: bool = False
    ) -> None:
        self.session: Session | None = None
        self.problem: str | None = "not connected yet"
        self.retry_at = 0.0  # on the monotonic clock
        self._settings, self._listener = settings, listener
        self._quiet, self._probe_version = quiet, probe_version
        self._pause_s = settings.reconnect_s

    def open(self) -> Session:
        """Connect now, or raise the reason why not."""
        settings = self._settings
        if self._probe_version and settings.protocol == "auto":
            # amqtt refuses a bare MQTT 5 connection at once, but leaves one with a session unanswered.
            with closing(connect(settings, Listener((), self._listener.on_message, self._listener.wake))) as trial:
                settings = settings.model_copy(update={"protocol": "5" if trial.is_v5 else "3.1.1"})
        self.session = connect(settings, self._listener)
        self.problem, self._pause_s = None, settings.reconnect_s
        return self.session

    def close(self) -> None:
        if self.session:
            self.session.close()
            self.session = None

    def drop_if_lost(self) -> bool:
        """True once for each session that has ended."""
        if not (self.session and self.session.lost):
            return False
        self.close()
        self._retry_later("the connection to the broker was lost")
        return True

    def reconnect(self) -> Session | None:
        """The new session, if one was needed, its time had come, and the broker took it."""
        if self.session or time.monotonic() < self.retry_at:
            return None
        try:
            session = self.open()
        except (BrokerError, Refusal) as error:  # a certificate may be half renewed
            self._retry_later(str(error))
            return None
        if not self._quiet:
            log.info("connected to the broker at %s:%s", self._settings.host, self._settings.port)
        return session

    def _retry_later(self, problem: str) -> None:
        if problem != self.problem and not self._quiet:
            log.warning("%s", problem)
        self.problem, self.retry_at = problem, time.monotonic() + self._pause_s
        self._pause_s = min(2 * self._pause_s, self._settings.max_reconnect_s)
