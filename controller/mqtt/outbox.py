"""Sends a kit's replies, status and stored messages. One that cannot go waits alone, and shows as a fault."""

import json
import logging
import time
from collections import deque
from typing import Any, NamedTuple

from controller.errors import shorten
from controller.messages.published import SweepMessage, encode, fit_result
from controller.mqtt.packet_limit import SMALL_BYTES, PacketLimit
from controller.mqtt.session import Session
from controller.names import topic
from controller.service import Service
from controller.store import Outgoing, StoreError

log = logging.getLogger(__name__)

WINDOW = 10  # unconfirmed messages; below paho's own limit, so that a reply never waits behind the outbox
MAX_WAITING_REPLIES = 2000
RETRY_S = 5.0  # for what the broker refused
REREAD_S = 60.0  # for what the store could not give
HEADER_BYTES = 16  # at most, beside a packet's topic, correlation data and payload
SHORT_FAULT_CHARS = 400
OFFLINE = encode({"state": "offline"})


class Packet(NamedTuple):
    topic: str
    payload: bytes
    correlation: bytes | None = None
    stored: Outgoing | None = None

    @property
    def size_bytes(self) -> int:
        return HEADER_BYTES + len(self.topic.encode()) + len(self.correlation or b"") + len(self.payload)


class Outbox:
    """For the bridge's thread, except that any thread may add to `replies`."""

    def __init__(self, service: Service) -> None:
        self.replies: deque[Packet] = deque(maxlen=MAX_WAITING_REPLIES)
        self.in_flight: dict[int, Packet] = {}
        self.limit = PacketLimit()
        self._service, self._live = service, service.live
        self._kit = service.settings.kit
        self._status_topic = topic(self._kit, "status")
        self._confirmed: dict[int, Outgoing] = {}  # by the broker, but still in the store's outbox
        self._refused: dict[str, Packet] = {}  # one for each topic, with which to try it again
        self._shortened: set[str] = set()  # runs whose result the broker's limit cut down
        self._unreadable = False
        self._max_bytes: int | None = None
        self._cursor = 0
        self._status = b""
        self._retry_at = self._reread_at = 0.0

    def begin(self, session: Session) -> None:
        self.limit.stated_bytes = session.max_packet_bytes
        self._cursor, self._status = 0, b""

    def end(self, session: Session) -> None:
        """After the session is lost."""
        self.collect(session)
        packets = list(self.in_flight.values())
        self.in_flight.clear()
        if not session.is_v5:  # which states its limit, so a hang-up has another cause
            self.limit.note_hang_up([packet.size_bytes for packet in packets])
        for packet in reversed(packets):  # a large reply may be the cause, and must then become a refusal
            if not packet.stored and packet.topic != self._status_topic and packet.size_bytes > SMALL_BYTES:
                self.replies.appendleft(packet)

    def say_offline(self, session: Session) -> None:
        self._publish(session, Packet(self._status_topic, OFFLINE))

    def pump(self, session: Session) -> bool:
        """Send what the window allows. Returns whether to call again at once."""
        self.collect(session)
        self._retry(session)
        while self.replies and self._room(2 * WINDOW):
            self._send_reply(session, self.replies.popleft())
        try:
            # Read first and sent last, so that "idle" does not overtake the result.
            status = self._service.status().model_dump(exclude_none=True)
        except StoreError as error:
            status = {"state": "fault", "fault": str(error)}
        has_more = self._send_stored(session)
        if (payload := self._fit_status(status)) != self._status and self._room(2 * WINDOW):
            self._status = payload
            self._publish(session, Packet(self._status_topic, payload))
        if not (self.in_flight or has_more):
            self.limit.acquit()
        return has_more

    def collect(self, session: Session) -> None:
        while session.confirmed:
            mid, reason = session.confirmed.popleft()
            if not (packet := self.in_flight.pop(mid, None)):
                continue
            self.limit.note_taken(packet.size_bytes)
            if reason.is_failure:
                self._note_refusal(packet, str(reason))
                continue
            self._release(packet.topic)
            if packet.stored:
                self._confirmed[packet.stored.number] = packet.stored
        try:
            for number, message in list(self._confirmed.items()):
                self._service.store.mark_sent(message, whole=message.run not in self._shortened)
                del self._confirmed[number]
            self._live.clear_fault("mqtt_mark_sent")
        except StoreError as error:
            self._live.show_fault("mqtt_mark_sent", f"sent messages may be sent again, because {error}")

    def _room(self, window: int) -> int:
        return max((1 if self.limit.suspect_bytes else window) - len(self.in_flight), 0)

    def _fits(self, packet: Packet) -> bool:
        return self._max_bytes is None or packet.size_bytes <= self._max_bytes

    def _publish(self, session: Session, packet: Packet) -> None:
        retain = packet.topic == self._status_topic
        mid = session.publish(packet.topic, packet.payload, retain=retain, correlation=packet.correlation)
        self.in_flight[mid] = packet

    def _note_refusal(self, packet: Packet, reason: str) -> None:
        if not (packet.stored or packet.topic in (self._status_topic, topic(self._kit, "reply"))):
            log.warning("the broker refused a reply on %s: %s; check its access list", shorten(packet.topic), reason)
            return
        if not self._refused:
            self._retry_at = time.monotonic() + RETRY_S
            fix = f"let the kit write to {topic(self._kit, '#')} in its access list"
            self._live.show_fault("mqtt_refused", f"the broker refused a message on {packet.topic}: {reason}; {fix}")
        self._refused.setdefault(packet.topic, packet._replace(payload=b"") if packet.stored else packet)

    def _release(self, where: str) -> None:
        """The topic works, so all that was refused on it can go."""
        if self._refused.pop(where, None):
            self._cursor = 0
            if not self._refused:
                self._live.clear_fault("mqtt_refused")

    def _retry(self, session: Session) -> None:
        """By the clock, since a busy kit is never idle for long."""
        now = time.monotonic()
        if self._max_bytes != (max_bytes := self.limit.max_bytes):
            self._max_bytes, self._cursor = max_bytes, 0
            if not self._shortened:
                self._live.clear_fault("mqtt_too_large")
        if self._unreadable and now >= self._reread_at:
            self._cursor, self._unreadable = 0, False
        if now < self._retry_at or not (room := self._room(WINDOW)):
            return
        self._retry_at = now + RETRY_S
        for where in list(self._refused)[:room]:
            packet = self._refused[where] = self._refused.pop(where)  # to the back, so that each topic has its turn
            if where == self._status_topic:
                self._status = b""
            elif not packet.stored:
                self._send_reply(session, packet)
            elif not self._send_one(session, packet.stored):
                self._release(where)

    def _send_stored(self, session: Session) -> bool:
        """Returns whether a message was passed over, which leaves room for another."""
        try:
            messages = self._service.store.outbox(self._cursor, room := self._room(WINDOW))
        except StoreError as error:
            self._live.show_fault("mqtt_outbox", f"no sweep or result can be sent, because {error}")
            return False
        self._live.clear_fault("mqtt_outbox")
        if room and not messages and not self._unreadable:
            self._live.clear_fault("mqtt_unreadable")
        sent = [self._send_one(session, message) for message in messages]
        self._cursor = messages[-1].number if messages else self._cursor
        return not all(sent)

    def _send_one(self, session: Session, message: Outgoing) -> bool:
        """Returns whether it is now on its way."""
        if message.number in self._confirmed:
            return False
        if any(packet.stored == message for packet in self.in_flight.values()):
            return True
        try:
            packet = self._render(message)
        except Exception as error:  # damaged bytes can raise anything
            if not self._unreadable:
                self._reread_at = time.monotonic() + REREAD_S
                cause = error if isinstance(error, StoreError) else "the store may be damaged; measure that run again"
                log.warning("run %s: %r", message.run, error)
                self._live.show_fault("mqtt_unreadable", f"a message of run {message.run} cannot be read: {cause}")
            self._unreadable = True
            return False
        if packet is None:
            self._confirmed[message.number] = message
            return False
        if fits := self._fits(packet):
            self._publish(session, packet)
        else:
            self._show_too_large(f"messages of run {message.run} wait in the kit")
        return fits

    def _render(self, message: Outgoing) -> Packet | None:
        """None if the run was deleted, or the sweep withdrawn."""
        store, allowed = self._service.store, self._service.settings.mqtt.max_message_bytes
        where = topic(self._kit, "runs", message.run, "result" if message.sweep is None else "sweep")
        empty = Packet(where, b"", stored=message)
        room = min(allowed, self._max_bytes - empty.size_bytes) if self._max_bytes else allowed
        if message.sweep is not None:
            sweep = store.sweep(message.sweep)
            return empty._replace(payload=SweepMessage.of(message.run, sweep).fit(room)) if sweep else None
        if (result := store.result(message.run)) is None:
            return None
        if len(payload := fit_result(result, allowed)) > room:
            payload = fit_result(result, room, "the broker's max_packet_size allows")
            self._show_too_large(f"the result of run {message.run} was shortened (`result` sends it again)")
            self._shortened.add(message.run)
        elif message.run in self._shortened:
            self._shortened.remove(message.run)
            if not self._shortened:
                self._live.clear_fault("mqtt_too_large")
        return empty._replace(payload=payload)

    def _show_too_large(self, what: str) -> None:
        fix = "raise its max_packet_size, or set mqtt.max_message_bytes below that"
        self._live.show_fault("mqtt_too_large", f"{what}: {self.limit.describe()}; {fix}")

    def _send_reply(self, session: Session, packet: Packet) -> None:
        if not self._fits(packet):
            reply = json.loads(packet.payload)
            error = f"the reply is too long: {self.limit.describe()}; ask for less, or raise its max_packet_size"
            packet = packet._replace(payload=encode({"id": reply["id"], "ok": False, "error": error}))
        if self._fits(packet):
            self._publish(session, packet)
        else:
            self._show_too_large("a reply was dropped")

    def _fit_status(self, status: dict[str, Any]) -> bytes:
        if self._fits(packet := Packet(self._status_topic, encode(status))):
            return packet.payload
        self._show_too_large("the status was shortened")
        short = {"state": status["state"], "fault": (self._live.fault_text or "")[:SHORT_FAULT_CHARS]}
        packet = packet._replace(payload=encode(short | {"unsent": status.get("unsent")}))
        return packet.payload if self._fits(packet) else encode({"state": status["state"]})
