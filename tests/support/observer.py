import json
import threading

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from tests.support.brokers import TIMEOUT_S


def _not_json(word):
    raise AssertionError(f"{word} is not strict JSON")


class Observer:
    """A user's own client: plain paho, and none of the product's code."""

    def __init__(self, port, kit="sim", **client_options):
        self.prefix = f"quietzone/{kit}/"
        self.messages = []
        self._changed = threading.Condition()
        subscribed = threading.Event()
        self.client = Client(CallbackAPIVersion.VERSION2, **client_options)
        self.client.reconnect_delay_set(0.05, 0.05)
        self.client.on_connect = lambda client, *_: client.subscribe(self.prefix + "#", qos=1)
        self.client.on_subscribe = lambda *_: subscribed.set()
        self.client.on_message = self._on_message
        self.client.connect("127.0.0.1", port)
        self.client.loop_start()
        assert subscribed.wait(TIMEOUT_S)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.client.disconnect()
        self.client.loop_stop()

    def _on_message(self, _client, _data, message):
        name = message.topic.removeprefix(self.prefix)
        if name != "cmd":
            with self._changed:
                self.messages.append((name, json.loads(message.payload, parse_constant=_not_json)))
                self._changed.notify_all()

    def on(self, name, since=0):
        return [fields for where, fields in self.messages[since:] if where == name]

    def until(self, condition, timeout_s=TIMEOUT_S):
        with self._changed:
            value = self._changed.wait_for(condition, timeout_s)
        assert value, f"timed out; the last status was {self.on('status')[-1:]}"
        return value

    def wait(self, name, since=0, timeout_s=TIMEOUT_S, **wanted):
        def matches():
            nonlocal since
            fresh, since = self.on(name, since), len(self.messages)  # `until` holds the lock
            return [m for m in fresh if all(m.get(key) == value for key, value in wanted.items())]

        return self.until(matches, timeout_s)[0]

    def state(self, state):
        """Wait until this is the kit's latest state."""
        return self.until(lambda: [m for m in self.on("status")[-1:] if m["state"] == state])[0]

    def publish(self, order, **options):
        payload = order if isinstance(order, bytes) else json.dumps(order)
        self.client.publish(self.prefix + "cmd", payload, qos=1, **options)

    def ask(self, order, **options):
        since = len(self.messages)
        self.publish(order, **options)
        return self.wait("reply", since, **({} if isinstance(order, bytes) else {"id": order.get("id")}))

    def order(self, order_id, action, **fields):
        reply = self.ask({"id": order_id, "action": action, **fields})
        assert reply["ok"], reply
        return reply

    def scan(self, run, **fields):
        usual = {"frequencies_hz": [4e9], "bandwidth_hz": 1e9, "step_deg": 30}
        return self.order(run, "scan", **{key: value for key, value in (usual | fields).items() if value is not None})

    def result(self, run, since=0, timeout_s=TIMEOUT_S):
        return self.wait(f"runs/{run}/result", since, timeout_s)

    def sweeps(self, run, since=0):
        return self.on(f"runs/{run}/sweep", since)
