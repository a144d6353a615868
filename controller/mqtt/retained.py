"""Keeps a retained order that was refused from acting when the broker sends it again."""

import hashlib
from typing import Any

from paho.mqtt.client import MQTTMessage

from controller.errors import Refusal
from controller.messages.orders import ORDERS, Correcting, Measurement
from controller.messages.orders.parsing import read_json
from controller.store import Store

KEY = "refused_orders"
MAX_REFUSED = 500
RUN_ACTIONS = tuple(action for action, model in ORDERS.items() if issubclass(model, Measurement | Correcting))


class RefusedOrders:
    """A broker does not say that a fresh order is also retained, so every refused run is noted.

    The service itself refuses a retained order of any other kind.
    """

    def __init__(self, store: Store) -> None:
        self._store = store

    def note(self, payload: bytes | bytearray) -> None:
        if _run_order(payload):
            digests = self._store.recall(KEY) or []
            if len(digests) < MAX_REFUSED and _digest(payload) not in digests:
                self._store.remember(KEY, [*digests, _digest(payload)])

    def may_include(self, message: MQTTMessage, session_resumed: bool) -> bool:
        """Whether a retained order that never ran may have been refused before."""
        order = _run_order(message.payload)
        if not order or self._store.seen_order(order["id"]):
            return False
        if session_resumed and message.qos:  # it came by the session already, even if a full disk kept no note
            return True
        digests = self._store.recall(KEY) or []
        return len(digests) >= MAX_REFUSED or _digest(message.payload) in digests


def _run_order(payload: bytes | bytearray) -> dict[str, Any] | None:
    try:
        fields = read_json(payload)
    except Refusal:  # the service says so, each time
        return None
    return fields if fields.get("action") in RUN_ACTIONS and isinstance(fields.get("id"), str) else None


def _digest(payload: bytes | bytearray) -> str:
    return hashlib.sha256(payload).hexdigest()[:16]
