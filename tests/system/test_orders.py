"""Orders from afar: the queue, steering, repeats of one order, and refusals."""

import json
import re
import time
from datetime import UTC, datetime, timedelta

import pytest
from paho.mqtt.client import MQTTv5
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from controller.daemon import Daemon
from controller.messages import published
from controller.store import Store
from correction import load_scan, pattern_error_db
from tests.support.brokers import eventually
from tests.support.kits import quietzone, quietzone_json
from tests.support.observer import Observer

SCAN = {"id": "a", "action": "scan", "frequencies_hz": [4e9], "bandwidth_hz": 1e9, "step_deg": 60}


def in_s(seconds):
    return (datetime.now(UTC) + timedelta(seconds=seconds)).isoformat()


BAD_ORDERS = [
    (b"{", "not JSON"),
    (b"\xff\xfe\x00", "not JSON"),
    (b"[1]", "one JSON object"),
    (b"[" * 100_000, "nested"),
    (b'{"id": "a", "note": ' + b"[" * 50 + b"]" * 50 + b"}", "nested"),
    (b" " * 2_000_000, "larger than"),
    (b'{"id": "a", "action": "scan", "frequencies_hz": [NaN]}', "frequencies_hz.0"),
    (b'{"id": "a", "action": "scan", "frequencies_hz": [1e999]}', "frequencies_hz.0"),
    (b'{"id": "\\ud800", "action": "status"}', "JSON"),
    ({"id": "a", "action": "scna"}, "did you mean scan"),
    (SCAN | {"step": 5}, "step: unknown key; did you mean step_deg"),
    (SCAN | {"id": "a/b"}, "id: use 1 to 64"),
    (SCAN | {"id": "#"}, "id: use 1 to 64"),
    (SCAN | {"frequencies_hz": []}, "frequencies_hz"),
    (SCAN | {"frequencies_hz": [4e9] * 65}, "at most 64"),
    (SCAN | {"frequencies_hz": [4]}, "for 4 GHz write"),
    (SCAN | {"frequencies_hz": ["4GHz"]}, "frequencies_hz.0"),
    (SCAN | {"frequencies_hz": [9e9]}, "allowed bands"),
    (SCAN | {"step_deg": 0.001}, "finer than the motor's"),
    (SCAN | {"step_deg": 0.1, "points": 4001}, "too large"),
    (SCAN | {"expires_at": "2020-01-01T00:00:00Z"}, "expires_at"),
    (SCAN | {"start_at": "2999-01-01T00:00:00"}, "start_at: .*timezone"),
    (SCAN | {"method": "gate", "calibration": "../etc"}, "calibration"),
]


def test_bad_orders_are_refused_before_anything_moves_and_the_next_one_runs(start_kit):
    """Peer tools locked up on an empty plan, or lost their network thread to a malformed request."""
    kit = start_kit(settings={"limits": {"allowed_bands": [["2GHz", "6GHz"]]}})
    for order, message in BAD_ORDERS:
        reply = kit.user.ask(order)
        assert reply["ok"] is False, order
        assert re.search(message, reply["error"])
    assert (kit.mocks.turntable.lowest_deg, kit.mocks.turntable.highest_deg, kit.mocks.vna.sweeps) == (0, 0, [])
    assert kit.user.ask(SCAN)["ok"]
    assert kit.user.result("a")["state"] == "done"
    for name, fields in kit.user.messages:
        model = {"reply": "Reply", "status": "Status", "sweep": "SweepMessage", "result": "Result"}[name.split("/")[-1]]
        getattr(published, model).model_validate(fields)
        assert model in published.json_schema()["$defs"]


def test_a_burst_is_answered_in_full_and_the_queue_is_bounded(start_kit):
    user = start_kit(settings={"limits": {"max_queue": 60}}).user
    user.order("p", "pause")
    for number in range(100):
        user.publish(SCAN | {"id": f"r{number}"})
    replies = user.until(lambda: len(user.on("reply")) == 101 and user.on("reply"))[1:]
    assert [reply["ok"] for reply in replies] == [True] * 60 + [False] * 40
    assert "queue is full" in replies[-1]["error"]
    assert user.order("s", "status")["status"]["queue"] == [f"r{number}" for number in range(60)]


def test_an_order_runs_once_even_if_retained_and_across_restarts(start_kit):
    kit = start_kit(daemon=False)
    kit.user.publish(SCAN, retain=True)
    with Daemon(kit.settings):
        kit.user.result("a")
    kit.user.state("offline")
    measured = len(kit.mocks.vna.sweeps)
    with Daemon(kit.settings):
        kit.user.wait("reply", id="a", duplicate=True)
        assert kit.user.ask(dict(reversed(SCAN.items())))["duplicate"]
        assert "different order" in kit.user.ask(SCAN | {"step_deg": 5})["error"]
        assert [run["id"] for run in kit.user.order("x", "runs")["runs"]] == ["a"]
        assert kit.user.order("x", "status")["status"]["state"] == "idle"
    assert len(kit.mocks.vna.sweeps) == measured


def test_a_pause_and_the_queue_outlast_a_restart_but_an_expired_order_does_not_run(start_kit):
    kit = start_kit(daemon=False)
    with Daemon(kit.settings):
        kit.user.state("idle")
        kit.user.scan("a", step_deg=3)
        kit.user.wait("runs/a/sweep", index=2)
        kit.user.order("p", "pause")
        kit.user.scan("stale", expires_at=(expiry := time.time() + 1))
        kit.user.scan("b", step_deg=90)
    kit.user.state("offline")
    with Daemon(kit.settings):
        status = kit.user.state("paused")
        assert status["queue"] == ["stale", "b"]
        assert 3 <= status["progress"]["done"] < 120
        assert "would shift" in [kit.user.ask({"id": name, "action": name}) for name in ("home", "zero")][1]["error"]
        eventually(lambda: time.time() > expiry)
        kit.user.order("r", "resume")
        assert [kit.user.result(run)["state"] for run in ("a", "stale", "b")] == ["done", "failed", "done"]
    assert {sweep["index"] for sweep in kit.user.sweeps("a")} == set(range(120))
    assert kit.user.sweeps("stale") == []


def test_jog_and_zero_turn_the_pattern_and_outlast_a_restart(start_kit):
    kit = start_kit(daemon=False)
    with Daemon(kit.settings):
        kit.user.state("idle")
        assert kit.user.order("j", "jog", by_deg=60)["position_deg"] == pytest.approx(60)
        assert kit.user.order("j", "jog", by_deg=60)["duplicate"]
        assert "travel" in kit.user.ask({"id": "far", "action": "jog", "by_deg": 330})["error"]
        assert kit.user.order("z", "zero")["position_deg"] == 0
    kit.user.state("offline")
    with Daemon(kit.settings):
        kit.user.state("idle")
        kit.user.scan("a")
        assert "pause or abort" in kit.user.ask({"id": "h", "action": "home"})["error"]
        (pattern,) = kit.user.result("a")["patterns"]
    assert pattern_error_db(pattern["level_db"], kit.mocks.truth_db(4e9, range(60, 420, 30))) < -40
    assert kit.mocks.turntable.highest_deg < 361


def test_a_schedule_runs_at_its_time_and_repeats_until_its_count_or_an_abort(kit):
    user, start_at = kit.user, in_s(1)
    user.scan("night", step_deg=120, start_at=start_at)
    user.scan("never", start_at=in_s(3600))
    user.scan("twice", step_deg=120, start_at=start_at, repeat_s=1, repeat_count=2)
    assert user.result("twice")["repeats"] == 2
    assert user.sweeps("night")[0]["taken_at"][:19] >= start_at[:19]
    assert user.order("s", "status")["status"]["scheduled"] == ["never"]
    user.order("x", "abort", run="never")
    assert user.result("never")["state"] == "aborted"
    repeats = [run["id"] for run in user.order("x", "runs")["runs"] if run["id"].startswith("twice-")]
    assert [user.result(run)["state"] for run in repeats] == ["done", "done"]


def test_a_reply_goes_to_the_response_topic_too(kit, broker_port, program):
    program("mosquitto")  # the embedded broker has no MQTT 5
    with Observer(broker_port, protocol=MQTTv5) as user:
        heard = []
        user.client.message_callback_add("quietzone/sim/reply/me", lambda *args: heard.append(args[2]))
        for where in ("quietzone/sim/status", "quietzone/sim/reply/me"):
            properties = Properties(PacketTypes.PUBLISH)
            properties.ResponseTopic, properties.CorrelationData = where, b"42"
            assert user.ask({"id": "s", "action": "status"}, properties=properties)["ok"]
        (message,) = eventually(lambda: heard)
        assert (message.properties.CorrelationData, json.loads(message.payload)["id"]) == (b"42", "s")
        assert all("state" in status for status in user.on("status"))


def test_the_command_line_steers_fetches_and_backs_up(start_kit, tmp_path):
    kit = start_kit(settings={"mqtt": {"protocol": "3.1.1"}})
    at = ["--config", kit.config]
    assert "now at 10°" in quietzone("jog", "--by", "10", *at).stdout
    quietzone("pause", *at)
    quietzone("scan", "--freq", "4GHz", "--step", "30", "--id", "a", "--title", "Horn", "--no-wait", *at)
    assert "queue: a" in quietzone("status", *at).stdout
    quietzone("abort", "a", *at)
    quietzone("resume", "a", *at)
    kit.user.wait("runs/a/result", state="done")
    quietzone("result", "a", "--sweeps", tmp_path / "a.npz", *at)
    assert len(load_scan(tmp_path / "a.npz").angle_deg) == 12
    again = quietzone_json("recorrect", "a", "--method", "wavelet", "--id", "b", "--out", tmp_path / "b", *at)
    assert (again["source"], again["patterns"][0]["method"]) == ("a", "wavelet")
    assert [run["id"] for run in quietzone_json("runs", *at)["runs"]] == ["b", "a"]
    quietzone("label", "b", "--operator", "Ada", *at)
    (line,) = quietzone("runs", "--search", "ada", *at).stdout.splitlines()
    assert line.startswith("b ") and line.endswith("Horn")
    assert "sweeps behind b" in quietzone("delete", "a", *at, input="n\n", code=1).stderr
    assert kit.user.order("gone", "delete", run="b", dry_run=True)["losses"] == []
    (tmp_path / "restored").mkdir()
    quietzone("backup", "--out", tmp_path / "restored/quietzone.db", *at)
    assert "exists" in quietzone("backup", "--out", tmp_path / "restored/quietzone.db", *at, code=2).stderr
    with Store(tmp_path / "restored") as store:
        assert (len(store.sweeps("a")), store.result("a")["patterns"][0]["method"]) == (12, "auto")
