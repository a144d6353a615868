"""The kit's MQTT bridge: orders in; replies, status and the outbox out."""

import logging
import re
import threading
import time
from collections import deque
from concurrent.futures import Future
from contextlib import closing
from typing import Any

from paho.mqtt.client import MQTTMessage

from controller.messages.published import Health, SweepMessage, encode, fit_result
from controller.mqtt.connection import Connection
from controller.mqtt.session import Listener, Session
from controller.names import topic
from controller.service import Service
from controller.store import Outgoing, StoreError

log = logging.getLogger(__name__)

WINDOW = 10  # unconfirmed messages; below paho's own limit, so that a reply never waits behind the outbox
MAX_WAITING_REPLIES = 2000
LARGE_REPLY_BYTES, MAX_WAITING_BYTES = 8000, 8_000_000
STATUS_REFRESH_S = 60.0
SHUTDOWN_S = 2.0
BRIEF_S, BRIEF_SESSIONS = 5.0, 5  # a broker gives a name to whoever connected last, so twins take turns
RESERVED_TOPICS = re.compile(r"quietzone/[^/]*/(cmd|reply|status|runs/.*)", re.DOTALL)
OFFLINE = encode({"state": "offline"})


class MqttBridge:
    def __init__(self, service: Service) -> None:
        self._service = service
        self._kit = service.settings.kit
        self._wake = threading.Event()
        self._stop = threading.Event()
        self._replies: deque[tuple[str, bytes, bytes | None]] = deque(maxlen=MAX_WAITING_REPLIES)
        self._in_flight: dict[int, Outgoing | None] = {}
        self._confirmed: deque[Outgoing] = deque()  # by the broker, but still in the store's outbox
        self._cursor = 0
        self._refused = False
        self._status = b""

    def run(self) -> None:
        listener = Listener(
            topics=[topic(self._kit, "cmd")],
            on_message=self._on_order,
            wake=self._wake,
            client_id=f"quietzone-{self._kit}",
            will=(topic(self._kit, "status"), OFFLINE),
        )
        brief = 0
        twins = f"keeps hanging up; if another kit is also named {self._kit}, change `kit` in the settings of one"
        self._set_health(False, "not connected; start the broker, or check [mqtt]")
        connection = Connection(self._service.settings.mqtt, listener)
        with self._service.live.listening(self._wake), closing(connection):
            while not self._stop.wait(max(connection.retry_at - time.monotonic(), 0)):
                if not (session := connection.reconnect()):
                    continue
                self._set_health(True, "connected")
                began_at = time.monotonic()
                self._serve(session)
                connection.drop_if_lost()
                is_brief = time.monotonic() - began_at < self._service.settings.mqtt.reconnect_s + BRIEF_S
                brief = brief + 1 if is_brief and session.lost else 0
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

        def answer(reply: Future[dict[str, Any]]) -> None:
            payload = encode(reply.result())
            if len(payload) > LARGE_REPLY_BYTES and sum(len(w[1]) for w in self._replies.copy()) > MAX_WAITING_BYTES:
                busy = "the kit has too many long replies still to send; ask again later"
                payload = encode({"id": reply.result()["id"], "ok": False, "error": busy})
            for where in (topic(self._kit, "reply"), *([asked] if asked and self._may_answer_on(asked) else [])):
                self._replies.append((where, payload, correlation))
            self._wake.set()

        self._service.submit(message.payload, retained=bool(message.retain)).add_done_callback(answer)

    def _may_answer_on(self, where: str) -> bool:
        """A reply must not pass for an order, a status or a result."""
        return not (where.startswith("$") or "+" in where or "#" in where or RESERVED_TOPICS.fullmatch(where))

    def _serve(self, session: Session) -> None:
        self._in_flight.clear()
        self._cursor, self._status = 0, b""
        while not self._stop.is_set():
            self._wake.clear()
            self._pump(session)
            if session.lost:
                return
            if not self._stop.is_set() and not self._wake.wait(STATUS_REFRESH_S) and self._refused:
                self._cursor, self._refused = 0, False  # the access list may have been mended
        # A clean disconnect does not fire the will.
        self._in_flight[session.publish(topic(self._kit, "status"), OFFLINE, retain=True)] = None
        deadline = time.monotonic() + SHUTDOWN_S
        while self._in_flight and not session.lost and self._wake.wait(deadline - time.monotonic()):
            self._wake.clear()
            self._collect(session)

    def _pump(self, session: Session) -> None:
        self._collect(session)
        while self._replies and len(self._in_flight) < 2 * WINDOW:
            where, payload, correlation = self._replies.popleft()
            self._in_flight[session.publish(where, payload, correlation=correlation)] = None
        try:
            # Read first and sent last, so that "idle" does not overtake the result.
            status = encode(self._service.status().model_dump(exclude_none=True))
            for message in self._service.store.outbox(self._cursor, max(WINDOW - len(self._in_flight), 0)):
                if rendered := self._render(message):
                    self._in_flight[session.publish(*rendered)] = message
                else:
                    self._confirmed.append(message)
                    self._wake.set()
                self._cursor = message.number
        except StoreError as error:
            status = encode({"state": "fault", "fault": str(error)})
        if status != self._status and len(self._in_flight) < 2 * WINDOW:
            self._status = status
            self._in_flight[session.publish(topic(self._kit, "status"), status, retain=True)] = None

    def _collect(self, session: Session) -> None:
        while session.confirmed:
            mid, reason = session.confirmed.popleft()
            message = self._in_flight.pop(mid, None)
            if reason.is_failure:
                log.warning("the broker refused a message: %s; check its access list", reason)
                self._refused = self._refused or message is not None
            elif message:
                self._confirmed.append(message)
        try:
            while self._confirmed:
                self._service.store.mark_sent(self._confirmed[0])
                self._confirmed.popleft()
        except StoreError:
            pass  # a full disk; the cursor keeps them from being sent again meanwhile

    def _render(self, message: Outgoing) -> tuple[str, bytes] | None:
        store = self._service.store
        if message.sweep is not None:
            sweep = store.sweep(message.sweep)
            if sweep is None:
                return None
            payload = SweepMessage.of(message.run, sweep).fit(self._service.settings.mqtt.max_message_bytes)
            return topic(self._kit, "runs", message.run, "sweep"), payload
        result = store.result(message.run)
        if result is None:
            return None
        return topic(self._kit, "runs", message.run, "result"), fit_result(
            result, self._service.settings.mqtt.max_message_bytes
        )
