"""Order from a kit, and follow a run to its result."""

import json
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from typing import Any, Self

from paho.mqtt.client import MQTTMessage

from controller.errors import Failure, Refusal
from controller.messages.published import SweepMessage, encode
from controller.mqtt.connection import Connection
from controller.mqtt.session import Listener
from controller.names import new_id, topic
from controller.settings.models import MqttSettings
from controller.store import StoredSweep

Json = dict[str, Any]


class KitClient:
    """For one thread. `run` names the run whose sweeps and result are wanted."""

    def __init__(self, settings: MqttSettings, kit: str, run: str | None = None) -> None:
        self.status: Json = {}
        self.sweeps: dict[int, StoredSweep] = {}
        self.result: Json | None = None
        self._settings = settings
        self._kit = kit
        self._run = run
        self._replies: dict[str, Json | None] = {}
        self._inbox: deque[MQTTMessage] = deque()
        self._wake = threading.Event()
        self._missed_some = False
        topics = [topic(kit, "reply"), topic(kit, "status")] + ([topic(kit, "runs", run, "+")] if run else [])
        steady = settings.model_copy(update={"max_reconnect_s": settings.reconnect_s})  # a person is waiting
        self._connection = Connection(steady, Listener(topics, self._on_message, self._wake), quiet=True)

    def __enter__(self) -> Self:
        self._connection.open()
        return self

    def __exit__(self, *_: object) -> None:
        self._connection.close()

    def wait_online(self) -> Json:
        """The kit's status. An order to an absent kit would wait at the broker, and run when nobody expects it."""
        if not self._wait(lambda: self.status.get("state", "offline") != "offline", self._settings.timeout_s):
            known = "is offline" if self.status else "has not been seen at this broker"
            raise Failure(f"the kit {self._kit} {known}; start `quietzone serve` on it, and check its name")
        return self.status

    def listen(self, duration_s: float) -> Json:
        """The kit's status after so long, whether or not it is online."""
        self._wait(lambda: False, duration_s)
        return self.status

    def order(self, fields: Json, timeout_s: float | None = None) -> Json:
        """Send an order and return its reply. Raises Refusal if the kit says no."""
        self.wait_online()
        order_id = fields.get("id") or new_id(fields["action"])
        self._send(fields | {"id": order_id})
        self._replies[order_id] = None
        self._wait(lambda: self._replies[order_id] is not None, timeout_s or self._settings.timeout_s)
        reply = self._replies.pop(order_id)
        if reply is None:
            raise Failure(f"the kit {self._kit} did not reply to {order_id}; see whether it is running, and its log")
        if not reply.get("ok"):
            raise Refusal(reply.get("error", "the kit refused the order"))
        self._missed_some |= bool(reply.get("duplicate"))
        return reply

    def follow(self, on_update: Callable[[], None] = lambda: None) -> Json:
        """Wait for the run's result, through outages of the broker or the kit."""

        def ended() -> bool:
            on_update()
            if self._missed_some and self._connection.session:
                self._missed_some = False
                self._send({"id": new_id("result"), "action": "result", "run": self._run})
            return self.result is not None

        while not self._wait(ended, self._settings.timeout_s):
            pass
        assert self.result
        return self.result

    def fetch_sweeps(self) -> None:
        """Ask again for whatever sweeps of the run have not come."""
        count = max((sweep.count for sweep in self.sweeps.values()), default=None)
        missing = None if count is None else [index for index in range(count) if index not in self.sweeps]
        if missing != []:
            wanted = len(self.sweeps)
            wanted += self.order({"action": "sweeps", "run": self._run, "indices": missing})["sweeps"]
            while (had := len(self.sweeps)) < wanted:
                if not self._wait(lambda: len(self.sweeps) > had, self._settings.timeout_s):
                    raise Failure(f"only {had} of {wanted} sweeps came; try again")

    def _send(self, fields: Json) -> None:
        if session := self._connection.session:
            payload, limit = encode(fields), session.max_packet_bytes
            if limit and len(payload) > limit:
                raise Refusal(f"the order is over the broker's limit of {limit} bytes; raise its max_packet_size")
            session.publish(topic(self._kit, "cmd"), payload)

    def _on_message(self, message: MQTTMessage) -> None:
        self._inbox.append(message)
        self._wake.set()

    def _wait(self, done: Callable[[], bool], timeout_s: float) -> bool:
        deadline = time.monotonic() + timeout_s
        while True:
            self._wake.clear()
            while self._inbox:
                self._take(self._inbox.popleft())
            if done():
                return True
            if (left_s := deadline - time.monotonic()) <= 0:
                return False
            if self._connection.drop_if_lost():
                self.status = {"state": "offline"}
            if self._connection.reconnect():
                self._missed_some = True
            self._wake.wait(min(left_s, self._settings.reconnect_s))

    def _take(self, message: MQTTMessage) -> None:
        with suppress(ValueError, TypeError):  # anyone may publish anything
            kind, fields = message.topic.rpartition("/")[2], dict(json.loads(message.payload))
            if kind == "status":
                self.status = fields
            elif kind == "reply" and fields.get("id") in self._replies:
                self._replies[fields["id"]] = fields
            elif kind == "sweep":
                sweep = SweepMessage.model_validate(fields).to_sweep()
                self.sweeps[sweep.index] = sweep
            elif kind == "result":
                self.result = fields
