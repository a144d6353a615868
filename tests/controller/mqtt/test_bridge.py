"""The bridge and a real store, with no instruments, behind a broker that will not take everything."""

import json
import signal
import threading
from contextlib import ExitStack, contextmanager

import numpy as np
import pytest
from paho.mqtt.enums import MQTTProtocolVersion

from controller.errors import Refusal
from controller.mqtt import outbox
from controller.mqtt.bridge import MqttBridge
from controller.mqtt.client import KitClient
from controller.mqtt.retained import MAX_REFUSED
from controller.service import Service
from controller.settings import Settings
from controller.state.live_status import LiveStatus
from controller.state.requests import Control
from controller.store import Store, StoredSweep
from controller.store.deletion import delete_runs
from firmware_host import Sweep
from tests.support.brokers import Mosquitto, eventually
from tests.support.observer import Observer

SCAN = {"action": "scan", "frequencies_hz": [4e9]}
WAIT_S = 10
both_versions = pytest.mark.parametrize("protocol", ["5", "3.1.1"])


@pytest.fixture
def store(tmp_path):
    with Store(tmp_path, create=True) as store:
        yield store


@pytest.fixture
def start_broker(tmp_path, program):
    program("mosquitto")
    with ExitStack() as stack:

        def start(config=""):
            broker = stack.enter_context(Mosquitto(tmp_path, f"allow_anonymous true\n{config}"))
            return broker, stack.enter_context(Observer(broker.port, "k", protocol=MQTTProtocolVersion.MQTTv311))

        yield start


@contextmanager
def bridged(store, broker, protocol="5", **more):
    mqtt = {"host": "127.0.0.1", "port": broker.port, "protocol": protocol, "reconnect_s": 0.01}
    instruments = {"vna": {"address": "TCPIP::127.0.0.1::INSTR"}, "tower": {"address": "/dev/null"}}
    service = Service(Settings(kit="k", mqtt=mqtt, **instruments, **more), store, LiveStatus(), Control())
    bridge = MqttBridge(service)
    thread = threading.Thread(target=bridge.run)
    thread.start()
    try:
        eventually(lambda: service.live.broker.ok, "the connection")
        yield service
    finally:
        bridge.stop()
        thread.join()


def add_run(store, run, *, raw_points=0, sweep_points=0):
    store.add_run({"id": run, "action": "scan"}, None)
    if sweep_points:
        band = Sweep(np.linspace(3e9, 4e9, sweep_points), np.full(sweep_points, (1 + 1j) / 3))
        store.add_sweep(run, StoredSweep(0, 1, 0.0, [band], "2030-01-01T00:00:00Z"))
    store.end_run(run, "done", patterns=[{"level_db": [0.0], "raw_db": [-10.5] * raw_points}])


def status_with(user, *words):
    def found():
        return [status for status in user.on("status")[-1:] if all(word in json.dumps(status) for word in words)]

    return user.until(found, WAIT_S)[0]


def recovered(user, store):
    eventually(lambda: not store.unsent(), "an empty outbox", WAIT_S)
    user.until(lambda: "fault" not in user.on("status")[-1], WAIT_S)


@both_versions
def test_a_result_over_the_brokers_limit_is_shortened_and_named(store, start_broker, protocol):
    broker, user = start_broker("max_packet_size 12000")
    add_run(store, "large", raw_points=3000)
    add_run(store, "later", raw_points=1000)
    with bridged(store, broker, protocol):
        assert "shortened" not in user.result("later", timeout_s=WAIT_S)
        assert user.result("large")["patterns"] == [{"level_db": [0.0]}]
        status_with(user, "max_packet_size", "large")
        eventually(lambda: not store.unsent(), timeout_s=WAIT_S)
    assert set(delete_runs(store, "", 0)) - {None} == {"later"}  # the whole result is nowhere else
    assert len(store.result("large")["patterns"][0]["raw_db"]) == 3000


@both_versions
def test_a_sweep_over_the_limit_waits_alone_until_the_limit_is_raised(store, start_broker, tmp_path, protocol):
    broker, user = start_broker("max_packet_size 12000")
    add_run(store, "wide", sweep_points=500)
    with bridged(store, broker, protocol) as service:
        user.result("wide", timeout_s=WAIT_S)
        status_with(user, "max_packet_size", "wide", '"unsent": 1')
        broker.stop()
        config = tmp_path / "mosquitto.conf"
        config.write_text(config.read_text().replace("max_packet_size 12000", ""))
        broker.start()
        eventually(lambda: not store.unsent() and "max_packet_size" not in str(service.status()), timeout_s=WAIT_S)


@both_versions
def test_a_reply_over_the_limit_becomes_a_refusal(store, start_broker, protocol):
    broker, user = start_broker("max_packet_size 3000")
    with store.transaction():
        for number in range(50):
            store.add_run({"id": f"{number:064}", "action": "scan"}, None)
    with bridged(store, broker, protocol):
        user.publish({"id": "list", "action": "runs"})
        assert "max_packet_size" in user.wait("reply", timeout_s=WAIT_S, id="list", ok=False)["error"]
        assert "queue" not in status_with(user, "scanning")


def test_a_client_does_not_send_an_order_over_the_limit(store, start_broker):
    broker, _ = start_broker("max_packet_size 1500")
    with bridged(store, broker) as service, KitClient(service.settings.mqtt, "k") as client:
        with pytest.raises(Refusal, match="max_packet_size"):
            client.order(SCAN | {"note": "x" * 2000}, timeout_s=2)
        assert client.order(SCAN)["ok"]


def test_what_an_access_list_refuses_is_shown_and_sent_once_mended_by_a_busy_kit(
    store, start_broker, tmp_path, monkeypatch
):
    monkeypatch.setattr(outbox, "RETRY_S", 0.05)
    rules = tmp_path / "acl"
    rules.write_text("topic read #\n" + "".join(f"topic write quietzone/k/{t}\n" for t in ("status", "runs/ok/#")))
    broker, user = start_broker(f"acl_file {rules}")
    add_run(store, "barred", sweep_points=21)
    add_run(store, "ok")
    with bridged(store, broker) as service:
        user.result("ok", timeout_s=WAIT_S)
        status_with(user, "access list", '"unsent": 2')
        rules.write_text("topic readwrite #\n")
        broker._process.send_signal(signal.SIGHUP)
        eventually(lambda: service.live.announce() or user.on("runs/barred/result"), "the result", WAIT_S)
        recovered(user, store)
        assert user.sweeps("barred")


def test_a_message_that_cannot_be_read_fails_alone(store, start_broker):
    broker, user = start_broker()
    add_run(store, "torn")
    add_run(store, "later")
    store.db.execute("UPDATE runs SET result = '[NaN]' WHERE id = 'torn'")
    with bridged(store, broker):
        user.result("later", timeout_s=WAIT_S)
        status_with(user, "torn", '"unsent": 1')


@pytest.mark.parametrize("action", ["pause", "resume"])
def test_a_retained_order_never_steers(store, start_broker, action):
    broker, user = start_broker()
    store.remember("paused", action == "resume")
    user.client.publish("quietzone/k/cmd", json.dumps({"id": "x", "action": action}), 1, True).wait_for_publish()
    with bridged(store, broker) as service:
        assert "retained" in user.wait("reply", id="x").get("error", "")
        assert service.paused == (action == "resume")


@pytest.mark.parametrize(("qos", "earlier", "is_saved"), [(0, 0, True), (0, MAX_REFUSED, True), (1, 0, False)])
def test_a_retained_scan_that_was_refused_does_not_run_later(store, start_broker, qos, earlier, is_saved):
    broker, user = start_broker()
    store.remember("refused_orders", [str(number) for number in range(earlier)])
    with bridged(store, broker, limits={"allowed_bands": [["1GHz", "2GHz"]]}):
        user.client.publish("quietzone/k/cmd", json.dumps({"id": "a", **SCAN}), qos, retain=True)
        user.wait("reply", id="a", ok=False)
    if not is_saved:  # as on a full disk
        store.remember("refused_orders", [])
    since = len(user.messages)
    with bridged(store, broker):
        assert "retained" in user.wait("reply", since, id="a").get("error", "")
        assert store.run("a") is None
        assert user.ask({"id": "a", **SCAN})["ok"]
