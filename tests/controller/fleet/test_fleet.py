import io
import json
import subprocess

import pytest
from rich.console import Console

from controller.fleet.kit_status import read_status
from controller.fleet.view import picture
from controller.mqtt.embedded_broker import embedded_broker
from controller.mqtt.outbox import Outbox
from tests.support.brokers import eventually
from tests.support.fleets import ended_runs, fleet_kit
from tests.support.kits import background
from tests.support.observer import Observer

SCAN = ("--freq", "4GHz", "--bandwidth", "1GHz", "--step", "30", "--method", "none", "--points", "51")
NASTY = "[/bold][red]\x1b[2J\nx"


@pytest.fixture
def fleet(command, broker, tmp_path):
    def run(*words, timeout_s=5, **options):
        (config := tmp_path / "f.toml").write_text(
            f'[mqtt]\nhost="127.0.0.1"\nport={broker.port}\ntimeout_s={timeout_s}'
        )
        return command("fleet", "--config", config, *words, **options)

    return run


@pytest.fixture
def retain(broker):
    with Observer(broker.port, "nobody") as anyone:

        def publish(kit, status):
            payload = status if isinstance(status, bytes) else json.dumps(status)
            anyone.client.publish(f"quietzone/{kit}/status", payload, 1, retain=True).wait_for_publish(10)

        yield publish


def states(document):
    return {kit["kit"]: kit["state"] for kit in document["kits"]}


def test_it_lists_more_kits_than_the_broker_would_queue(fleet, retain):
    for number in range(300):
        retain(f"k{number}", {"state": "offline"})
    at = {"run": "horn", "done": 3, "count": 72, "time_left_s": 150.0}
    retain("lab", {"state": "scanning", "progress": at, "queue": ["x"], "version": "1.2", "free_disk_bytes": 5 * 10**9})
    kits = fleet("--json")["kits"]
    told = {"kit": "lab", "state": "scanning", "queued": 1, "version": "1.2", "free_disk_bytes": 5e9}
    assert len(kits) == 301 and kits[-1] == told | at
    assert " ".join(fleet("--once", "--kit", "l*").split()).endswith("lab scanning horn 3/72 2.5 min 1 1.2 5.0 GB")


def test_whatever_is_published_stays_text(fleet, retain):
    at = {"run": NASTY, "done": 1, "count": 2, "time_left_s": 1}
    retain("loud", {"state": "fault", "fault": NASTY, "version": NASTY, "progress": at})
    bad = [b"{", b"\xff", b"[]", b"[" * 9999, {"state": NASTY}, {"state": "idle", "free_disk_bytes": 10**400}]
    bad += [{"state": "idle", "progress": at | {"time_left_s": float("nan")}}]
    for number, status in enumerate(bad):
        retain(f"bad{number}", status)
    for name in ("..", "[red]", ""):
        retain(name, {"state": "idle"})
    assert list(states(fleet("--json")).values()).count("unreadable") == len(bad) + 3
    shown = fleet("--once")
    assert "loud: [/bold][red]\\x1b[2J\\nx" in shown and "\x1b" not in shown


def test_a_short_screen_shows_faults_first():
    kits = {f"k{number}": read_status("k", b'{"state": "idle"}') for number in range(50)}
    kits["z"] = read_status("z", b'{"state": "fault", "fault": "no VNA"}')
    Console(file=(screen := io.StringIO()), width=80).print(picture(kits, height=10))
    assert "z: no VNA" in screen.getvalue() and len(screen.getvalue().splitlines()) <= 10


def test_the_live_view_shows_kits_that_appear_later(broker, retain):
    retain("early", {"state": "idle"})
    with background("fleet", "--broker", f"127.0.0.1:{broker.port}", stdout=subprocess.PIPE, text=True) as view:
        assert "early\tidle" in view.stdout.readline()
        retain("late", {"state": "paused"})
        assert "late\tpaused" in view.stdout.readline()


def test_it_orders_from_many_and_sends_nothing_to_an_absent_kit(fleet, start_kit, retain):
    kits = {name: start_kit(name) for name in ("lab-1", "lab-2", "roof", "attic")}
    order = (*SCAN, "--id", "horn", "--json")
    first = fleet(*order, "--kit", "lab-*")
    assert states(first) == {"lab-1": "done", "lab-2": "done"}
    assert first["kits"][1]["result"] == kits["lab-2"].service.store.result("horn")
    assert "2 refused" in fleet("--freq", "900GHz", "--kit", "lab-*", code=2)
    assert "did you mean roof?" in fleet(*SCAN, "--kit", "rof", "--kit", "lab-1", code=2)

    kits["roof"].stop()
    kits["attic"].stop()
    retain("attic", {"state": "idle"})  # as until the broker notices a power cut
    second = fleet(*order, "--all", timeout_s=1, code=1)
    assert states(second) == {"attic": "silent", "lab-1": "done", "lab-2": "done", "roof": "offline"}
    assert second["kits"][1]["reply"]["duplicate"] and second["kits"][1]["result"] == first["kits"][0]["result"]
    retain("attic", {"state": "offline"})
    for name in ("roof", "attic"):
        assert start_kit(name).user.order("look", "runs")["runs"] == []


def test_an_order_that_gets_no_reply_is_followed_by_an_abort(fleet, broker, retain):
    orders = []

    def answer_only_status(client, _, message):
        orders.append(order := json.loads(message.payload))
        if order["action"] == "status":
            client.publish("quietzone/k/reply", json.dumps({"id": order["id"], "ok": True}))

    with Observer(broker.port, "k") as kit:
        kit.client.message_callback_add("quietzone/k/cmd", answer_only_status)
        retain("k", {"state": "idle"})
        assert "abort was sent" in fleet(*SCAN, "--all", "--id", "horn", timeout_s=0.6, code=1)
        eventually(lambda: orders[-1]["action"] == "abort" and orders[-1]["run"] == "horn")


def test_both_commands_work_with_the_simulators_own_broker(command, tmp_path):
    old = {"mqtt": {"protocol": "3.1.1"}}
    with embedded_broker() as port, Observer(port, "k") as user, fleet_kit(tmp_path, "k", port, settings=old) as kit:
        user.state("idle")
        assert "k: done; 4 GHz peaks at" in command("fleet", "--config", kit.config, "--all", *SCAN)
        command("collect", "--broker", f"127.0.0.1:{port}", "--dir", tmp_path / "archive", "--until-complete")
        assert ended_runs(tmp_path / "archive/k") == ended_runs(kit.folder) != {}


def test_a_result_that_the_broker_dropped_is_asked_for_again(fleet, start_kit, monkeypatch):
    kit, render, lost = start_kit("k"), Outbox._render, []

    def lose_the_first_result(outbox, message):
        if message.sweep is None and not lost:
            return lost.append(message)
        return render(outbox, message)

    monkeypatch.setattr(Outbox, "_render", lose_the_first_result)
    (outcome,) = fleet(*SCAN, "--all", "--id", "horn", "--json", timeout_s=1)["kits"]
    assert lost and outcome["result"] == kit.service.store.result("horn")


def test_the_wait_for_a_paused_kit_can_be_limited(fleet, start_kit):
    start_kit("k").user.order("hold", "pause")
    assert "k: unfinished" in fleet(*SCAN, "--all", "--timeout", "0.3s", code=1)
    assert "k: accepted; 12 sweeps" in fleet(*SCAN, "--all", "--no-wait")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("fleet", "name the broker"),
        ("fleet --broker 127.0.0.1:99999", "HOST:PORT"),
        ("fleet --broker 127.0.0.1 --config x", "not both"),
        ("fleet --broker 127.0.0.1 --step 5", "add --freq"),
        ("fleet --broker 127.0.0.1 --freq 4GHz", "--kit or --all"),
        ("fleet --broker 127.0.0.1 --freq 4GHz --all --id a/b", "id:"),
        ("collect --broker 127.0.0.1 --dir x --rate 0", "--rate"),
    ],
)
def test_bad_input_is_refused_before_anything_is_sent(command, words, message):
    assert message in command(*words.split(), code=2)
