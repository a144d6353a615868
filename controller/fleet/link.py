"""One connection that hears every kit, and comes back after an outage."""

import secrets
import threading
import time
from collections import deque
from collections.abc import Iterator, Sequence
from typing import NamedTuple, Self

from paho.mqtt.client import MQTTMessage

from controller.fleet.kit_status import Json, Kit, is_name, plain, read_object, read_status
from controller.messages.published import encode
from controller.mqtt.connection import Connection
from controller.mqtt.session import BrokerError, Listener, Session
from controller.names import topic
from controller.settings.models import MqttSettings

MAX_KITS = 50_000
MAX_INBOX_BYTES = 32_000_000
OVERHEAD_BYTES = 300  # of each message in the inbox, so that empty ones count too
QUIET_S = 0.5  # with no new kit; for brokers that send retained statuses in their own time
TICK_S = 0.1


class RunMessage(NamedTuple):
    kit: str
    run: str
    kind: str  # sweep or result
    payload: bytes


def question_id() -> str:
    return f"fleet-{secrets.token_hex(8)}"


class Link:
    """For one thread, which calls `wait` again and again. `runs` are filters below each kit's `runs/`.

    Statuses and replies come at QoS 0. At QoS 1 Mosquitto would drop the retained statuses beyond its queue limit.
    """

    def __init__(
        self, settings: MqttSettings, runs: Sequence[str] = (), *, asks: bool = True, client_id: str = ""
    ) -> None:
        self.settings = settings
        self.discovery_at = time.monotonic()  # when we last connected, or met a new kit
        self._kits: dict[str, Kit] = {}
        self._changed: set[str] = set()
        self._awaited: dict[tuple[str, str], Json | None] = {}
        self._inbox: deque[RunMessage] = deque()
        self._inbox_bytes = 0
        self._lock = threading.Lock()
        self._wake = threading.Event()
        unqueued = [topic("+", "status"), *([topic("+", "reply")] if asks else [])]
        topics = [topic("+", "runs", each) for each in runs]
        listener = Listener(topics, self._on_message, self._wake, client_id, unqueued=unqueued)
        self._connection = Connection(settings, listener, probe_version=bool(client_id))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._connection.close()

    @property
    def trouble(self) -> str | None:
        return self._connection.problem

    def connect(self) -> None:
        self._start_discovery(self._connection.open())

    def wait(self, timeout_s: float = TICK_S) -> None:
        """Until there may be a message."""
        self._wake.wait(timeout_s)
        self._wake.clear()
        if self._connection.drop_if_lost():
            with self._lock:  # what we knew may no longer hold
                self._changed |= self._kits.keys()
                self._kits.clear()
        if session := self._connection.reconnect():
            self._start_discovery(session)

    @property
    def settled(self) -> bool:
        quiet_s = QUIET_S if (session := self._connection.session) and session.caught_up else self.settings.timeout_s
        return not self.trouble and time.monotonic() - self.discovery_at >= quiet_s

    def discover(self) -> dict[str, Kit]:
        """Connect, and return the kits that the broker knows."""
        self.connect()
        deadline = time.monotonic() + self.settings.timeout_s + QUIET_S
        while not self.settled and time.monotonic() < deadline:
            self.wait()
        if self.trouble:
            raise BrokerError(self.trouble)
        return self.kits()

    def refresh(self) -> None:
        """Have every status sent again, in case one was dropped."""
        if self._connection.session:
            self._connection.session.subscribe()

    def kits(self) -> dict[str, Kit]:
        with self._lock:
            return dict(sorted(self._kits.items()))

    def kit(self, name: str) -> Kit:
        return self._kits.get(name, Kit("offline"))

    def changed(self) -> set[str]:
        """The kits whose status has changed since the last call."""
        with self._lock:
            names, self._changed = self._changed, set()
        return names

    def run_messages(self) -> Iterator[RunMessage]:
        for _ in range(len(self._inbox)):
            with self._lock:
                message = self._inbox.popleft()
                self._inbox_bytes -= len(message.payload) + OVERHEAD_BYTES
            yield message

    def send(self, kit: str, order: Json, *, awaited: bool = True) -> None:
        """An awaited order expires at the broker when we would stop waiting, and must be given to `forget`."""
        if awaited:
            self._awaited.setdefault((kit, order["id"]), None)
        if self._connection.session:
            expiry_s = min(int(self.settings.timeout_s) + 1, 86_400) if awaited else 0
            self._connection.session.publish(topic(kit, "cmd"), encode(order), expiry_s=expiry_s)

    def reply(self, kit: str, order_id: str) -> Json | None:
        return self._awaited.get((kit, order_id))

    def forget(self, kit: str, order_id: str) -> None:
        with self._lock:
            self._awaited.pop((kit, order_id), None)

    def _start_discovery(self, session: Session) -> None:
        session.probe()  # its answer follows the retained statuses, however slow the link is
        self.discovery_at = time.monotonic()

    def _on_message(self, message: MQTTMessage) -> None:
        _, kit, *levels = message.topic.split("/")
        payload = bytes(message.payload)
        if levels == ["status"]:
            self._on_status(plain(kit, 70), payload)
        elif levels == ["reply"]:
            fields = (read_object(payload) if self._awaited else None) or {}
            key = (kit, str(fields.get("id")))
            with self._lock:
                if self._awaited.get(key, fields) is None and isinstance(fields.get("ok"), bool):
                    self._awaited[key] = fields
        elif len(levels) == 3 and is_name(kit) and is_name(levels[1]) and not message.retain:
            with self._lock:
                if self._inbox_bytes < MAX_INBOX_BYTES:  # the kit is asked for what is dropped here
                    self._inbox.append(RunMessage(kit, levels[1], levels[2], payload))
                    self._inbox_bytes += len(payload) + OVERHEAD_BYTES
        self._wake.set()

    def _on_status(self, name: str, payload: bytes) -> None:
        kit = read_status(name, payload) if payload else None  # an empty one clears the retained status
        with self._lock:
            old = self._kits.get(name)
            if kit == old:
                return
            if kit is None:
                del self._kits[name]
            elif old or len(self._kits) < MAX_KITS:
                self._kits[name] = kit
                self.discovery_at = self.discovery_at if old else time.monotonic()
            else:
                return
            if len(self._changed) < 2 * MAX_KITS:
                self._changed.add(name)
