"""The kit's MQTT bridge: orders in; replies, status and the outbox out."""

import logging
import re
import threading
import time
from contextlib import closing
from typing import Any

from paho.mqtt.client import MQTTMessage

from controller.messages.orders.parsing import id_of, read_json
from controller.messages.published import Health, encode
from controller.mqtt.connection import Connection
from controller.mqtt.outbox import OFFLINE, RETRY_S, Outbox, Packet
from controller.mqtt.retained import RefusedOrders
from controller.mqtt.session import Listener, Session
from controller.names import topic
from controller.service import STALE, Service
from controller.store import StoreError

log = logging.getLogger(__name__)

LARGE_REPLY_BYTES, MAX_WAITING_BYTES = 8000, 8_000_000
STATUS_REFRESH_S = 60.0
SHUTDOWN_S = 2.0
BRIEF_S, BRIEF_SESSIONS = 5.0, 5  # a broker gives a name to whoever connected last, so twins take turns
RESERVED_TOPICS = re.compile(r"quietzone/[^/]*/(cmd|reply|status|runs/.*)", re.DOTALL)


class MqttBridge:
    def __init__(self, service: Service) -> None:
        self._service = service
        self._kit = service.settings.kit
        self._wake = threading.Event()
        self._stop = threading.Event()
        self._outbox = Outbox(service)
        self._refused_orders = RefusedOrders(service.store)
        self._session_resumed = False

    def run(self) -> None:
        listener = Listener(
            topics=[topic(self._kit, "cmd")],
            on_message=self._on_order,
            wake=self._wake,
            client_id=f"quietzone-{self._kit}",
            will=(topic(self._kit, "status"), OFFLINE),
            on_connect=self._on_connect,
            on_bug=self._on_bug,
        )
        brief = 0
        twins = f"keeps hanging up; if another kit is also named {self._kit}, change `kit` in the settings of one"
        self._set_health(False, "not connected; start the broker, or check [mqtt]")
        connection = Connection(self._service.settings.mqtt, listener)
        with self._service.live.listening(self._wake), closing(connection):
            while not self._stop.wait(max(connection.retry_at - time.monotonic(), 0)):
                if not (session := connection.reconnect()):
                    self._set_health(False, f"not connected: {connection.problem}")
                    continue
                self._set_health(True, "connected")
                began_at = time.monotonic()
                self._serve(session)
                connection.drop_if_lost()
                is_brief = time.monotonic() - began_at < self._service.settings.mqtt.reconnect_s + BRIEF_S
                is_explained = self._outbox.limit.max_bytes != self._outbox.limit.stated_bytes  # by a large message
                brief = brief + 1 if is_brief and session.lost and not is_explained else 0
                if brief == BRIEF_SESSIONS:
                    log.warning("the broker %s", twins)
                self._set_health(False, twins if brief >= BRIEF_SESSIONS else "not connected; results wait in the kit")

    def stop(self) -> None:
        self._stop.set()
        self._wake.set()

    def _set_health(self, ok: bool, detail: str) -> None:
        mqtt, live = self._service.settings.mqtt, self._service.live
        live.broker = Health(ok=ok, detail=f"{mqtt.host}:{mqtt.port}: {detail}")
        live.announce()

    def _on_order(self, message: MQTTMessage) -> None:
        asked = getattr(message.properties, "ResponseTopic", None)
        correlation = getattr(message.properties, "CorrelationData", None)
        replies = self._outbox.replies

        def send(reply: dict[str, Any]) -> None:
            payload = encode(reply)
            if len(payload) > LARGE_REPLY_BYTES and sum(len(w.payload) for w in replies.copy()) > MAX_WAITING_BYTES:
                busy = "the kit has too many long replies still to send; ask again later"
                payload = encode({"id": reply["id"], "ok": False, "error": busy})
            for where in (topic(self._kit, "reply"), *([asked] if asked and self._may_answer_on(asked) else [])):
                replies.append(Packet(where, payload, correlation))
            self._wake.set()

        if message.retain and (error := self._why_not_run(message)):
            log.info("refused an order: %s", error)
            send({"id": id_of(read_json(message.payload)), "ok": False, "error": error})
            return
        answer = self._service.submit(message.payload, retained=bool(message.retain))
        if answer.done() and not answer.result()["ok"]:
            try:
                self._refused_orders.note(message.payload)
            except StoreError as failure:
                log.warning("if that order was retained, clear it at the broker: %s", failure)
        answer.add_done_callback(lambda done: send(done.result()))

    def _why_not_run(self, retained: MQTTMessage) -> str | None:
        try:
            return STALE if self._refused_orders.may_include(retained, self._session_resumed) else None
        except StoreError as error:
            return str(error)

    def _on_connect(self, session_resumed: bool) -> None:
        self._session_resumed = session_resumed

    def _on_bug(self) -> None:
        self._service.live.show_fault("mqtt_order", "an order met a bug; report it with the log, and restart the kit")

    def _may_answer_on(self, where: str) -> bool:
        """A reply must not pass for an order, a status or a result."""
        return not (where.startswith("$") or "+" in where or "#" in where or RESERVED_TOPICS.fullmatch(where))

    def _serve(self, session: Session) -> None:
        outbox, live = self._outbox, self._service.live
        outbox.begin(session)
        while not self._stop.is_set():
            self._wake.clear()
            if session.lost:
                outbox.end(session)
                return
            has_more = outbox.pump(session)
            if not (has_more or self._stop.is_set()):
                self._wake.wait(RETRY_S if live.faults else STATUS_REFRESH_S)
        outbox.say_offline(session)  # a clean disconnect does not fire the will
        deadline = time.monotonic() + SHUTDOWN_S
        while outbox.in_flight and not session.lost and self._wake.wait(deadline - time.monotonic()):
            self._wake.clear()
            outbox.collect(session)
