"""One connection to the broker. It is never reused, so nothing waits in memory where the store cannot see it."""

import logging
import socket
import ssl
import threading
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from paho.mqtt.client import MQTT_LOG_ERR, Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion, MQTTProtocolVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from controller.errors import Failure
from controller.mqtt.security import explain_handshake, explain_hang_up, load_credentials
from controller.settings.models import MqttSettings

log = logging.getLogger(__name__)

SESSION_EXPIRY_S = 30 * 86_400
MAX_ORDER_PACKET_BYTES = 16_000_000  # the broker drops a larger one, so it never fills our memory
VERSIONS = {
    "auto": (MQTTProtocolVersion.MQTTv5, MQTTProtocolVersion.MQTTv311),
    "5": (MQTTProtocolVersion.MQTTv5,),
    "3.1.1": (MQTTProtocolVersion.MQTTv311,),
}


class BrokerError(Failure):
    pass


class _WrongVersion(BrokerError):
    """Perhaps: an old broker may refuse MQTT 5, hang up on it, or say nothing."""


@dataclass(frozen=True)
class Listener:
    """Who connects, and what for."""

    topics: Sequence[str]
    on_message: Callable[[MQTTMessage], None]  # on the network thread; the message is confirmed when it returns
    wake: threading.Event  # set on each confirmation, and when the link drops
    client_id: str = ""  # with one, the broker keeps messages while we are away
    will: tuple[str, bytes] | None = None
    unqueued: Sequence[str] = ()  # more topics, at QoS 0: they neither fill the broker's queue nor wait in it
    on_connect: Callable[[bool], None] = lambda _: None  # before any message: whether the broker kept our session
    on_bug: Callable[[], None] = lambda: None  # after `on_message` has raised


class Session:
    def __init__(self, settings: MqttSettings, listener: Listener, version: MQTTProtocolVersion) -> None:
        self.lost = False
        self.max_packet_bytes: int | None = None  # only an MQTT 5 broker states it
        self.caught_up = False  # with what the broker had sent when `probe` was called
        self.confirmed: deque[tuple[int, ReasonCode]] = deque(maxlen=65_535)
        self._settings = settings
        self._listener = listener
        self.is_v5 = version == MQTTProtocolVersion.MQTTv5
        self._where = f"the broker at {settings.host}:{settings.port}"
        self._settled = threading.Event()
        self._error: BrokerError | None = None
        self._link_error = ""
        password, tls = load_credentials(settings)
        self._client = client = Client(
            CallbackAPIVersion.VERSION2,
            client_id=listener.client_id,
            clean_session=None if self.is_v5 else not listener.client_id,
            protocol=version,
            reconnect_on_failure=False,
        )
        client.connect_timeout = settings.timeout_s
        if settings.username:
            client.username_pw_set(settings.username, password.get_secret_value() if password else None)
        if tls:
            client.tls_set_context(tls)
        client.on_log = self._on_log
        client.on_connect = self._on_connect
        client.on_subscribe = self._on_subscribe
        client.on_unsubscribe = self._on_unsubscribe
        client.on_disconnect = self._on_disconnect
        client.on_message = self._on_message
        client.on_publish = self._on_publish
        if listener.will:
            client.will_set(*listener.will, qos=1, retain=True)

    def open(self) -> None:
        options: dict[str, Any] = {}
        if self.is_v5 and self._listener.client_id:
            options = {"clean_start": False, "properties": Properties(PacketTypes.CONNECT)}
            options["properties"].SessionExpiryInterval = SESSION_EXPIRY_S
            options["properties"].MaximumPacketSize = MAX_ORDER_PACKET_BYTES
        try:
            self._client.connect(self._settings.host, self._settings.port, self._settings.keepalive_s, **options)
        except (OSError, ValueError) as error:
            self.close()
            raise BrokerError(self._explain(error)) from None
        if isinstance(link := self._client.socket(), socket.socket):
            with suppress(OSError):  # it has hung up already
                link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._client.loop_start()
        if not self._settled.wait(self._settings.timeout_s):
            self._fail(_WrongVersion(f"{self._where} does not answer; check that mqtt.port is an MQTT port"))
        if self._error:
            self.close()
            raise self._error
        self._client.on_log = None

    def subscribe(self) -> None:
        """Each time, the broker sends its retained messages again."""
        self._client.subscribe([(t, 1) for t in self._listener.topics] + [(t, 0) for t in self._listener.unqueued])

    def probe(self) -> None:
        """A round trip that changes nothing, and so needs no rights."""
        self.caught_up = False
        self._client.unsubscribe("quietzone")

    def publish(
        self, topic: str, payload: bytes, *, retain: bool = False, correlation: bytes | None = None, expiry_s: int = 0
    ) -> int:
        """Returns the number under which the message will appear in `confirmed`. Only MQTT 5 has an expiry."""
        properties = Properties(PacketTypes.PUBLISH) if self.is_v5 else None
        if properties and correlation is not None:
            properties.CorrelationData = correlation
        if properties and expiry_s:
            properties.MessageExpiryInterval = expiry_s
        return self._client.publish(topic, payload, qos=1, retain=retain, properties=properties).mid

    def close(self) -> None:
        self._client.disconnect()
        with suppress(AttributeError):  # paho forgets a thread that ends by itself, even as it joins it
            self._client.loop_stop()
        # The callbacks form a cycle, which would hold the client's sockets until the next collection.
        del self._client

    def _explain(self, error: Exception) -> str:
        if isinstance(error, ssl.SSLError):
            return f"{self._where} {explain_handshake(error, self._settings)}"
        if isinstance(error, ConnectionResetError | BrokenPipeError):
            return f"{self._where} {explain_hang_up('', self._settings)}"
        return f"cannot reach {self._where}: {error}; start it, or check mqtt.host and mqtt.port"

    def _on_log(self, _client: Client, _data: Any, level: int, text: str) -> None:
        if level == MQTT_LOG_ERR:  # paho tells of a TLS 1.3 alert nowhere else
            self._link_error = text

    def _fail(self, error: BrokerError) -> None:
        if not self._settled.is_set():
            self._error = error
            self._settled.set()

    def _on_connect(self, _client: Client, _data: Any, flags: Any, reason: ReasonCode, properties: Any) -> None:
        self.max_packet_bytes = getattr(properties, "MaximumPacketSize", None)
        self._listener.on_connect(bool(flags.session_present))
        if reason == "Unsupported protocol version":
            self._fail(_WrongVersion(f"{self._where} refused this version of MQTT; check mqtt.protocol"))
        elif reason.is_failure:
            login = reason in ("Not authorized", "Bad user name or password")
            fix = "check mqtt.username and its password, or mqtt.cert_file" if login else "see the broker's log"
            self._fail(BrokerError(f"{self._where} refused us: {reason}; {fix}"))
        elif self._listener.topics or self._listener.unqueued:
            self.subscribe()
        else:
            self._settled.set()

    def _on_subscribe(
        self, _client: Client, _data: Any, _mid: int, reasons: list[ReasonCode], _properties: Any
    ) -> None:
        if any(reason.is_failure for reason in reasons):
            self._fail(BrokerError(f"{self._where} refused a subscription; check its access list"))
        self._settled.set()

    def _on_unsubscribe(self, *_: Any) -> None:
        self.caught_up = True
        self._listener.wake.set()

    def _on_disconnect(self, *_: Any) -> None:
        self._fail(_WrongVersion(f"{self._where} {explain_hang_up(self._link_error, self._settings)}"))
        self.lost = True
        self._listener.wake.set()

    def _on_message(self, _client: Client, _data: Any, message: MQTTMessage) -> None:
        try:
            self._listener.on_message(message)
        except Exception:  # it would end paho's thread while the link still looked well
            log.exception("a message met a bug")
            self._listener.on_bug()

    def _on_publish(self, _client: Client, _data: Any, mid: int, reason: ReasonCode, _properties: Any) -> None:
        self.confirmed.append((mid, reason))
        self._listener.wake.set()


def connect(settings: MqttSettings, listener: Listener) -> Session:
    """A session that is connected and subscribed, or a BrokerError that says why not."""
    *newer, oldest = VERSIONS[settings.protocol]
    for version in newer:
        try:
            (session := Session(settings, listener, version)).open()
            return session
        except _WrongVersion:  # an older one is tried
            continue
    (session := Session(settings, listener, oldest)).open()
    return session
