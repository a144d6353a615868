"""A tower that is turned by hand, by a simulated person who is a reflector too."""

import base64
import fcntl
import json
import os
import pty
import select
import subprocess
import termios
import time
from contextlib import ExitStack
from itertools import chain, repeat
from unittest.mock import Mock

import numpy as np
import pytest
from playwright.sync_api import expect

from controller.acquisition.stillness import StillnessDetector, StillSweep
from controller.acquisition.sweeper import Sweeper
from controller.cli.prompt_panel import large_type
from controller.daemon import Daemon
from controller.simulation import Simulation, hand_afar
from controller.store.replication import inventory, read_pieces
from correction import Scan, correct, load_scan, pattern_error_db
from firmware_host import InstrumentError
from firmware_host.errors import SpikeAtJoin
from tests.support.browser import PHONE, fits, serious_findings
from tests.support.kits import background, quietzone

SPEED = 200
SMALL = {"points": 51, "method": "none", "step_deg": 90}


def asked(user, after=None, waiting=("tap", "turn")):
    """The kit's next prompt."""

    def fresh():
        prompt = user.on("status")[-1].get("prompt")
        return prompt if prompt and prompt["waiting"] in waiting and prompt["id"] != (after or {}).get("id") else None

    return user.until(fresh)


def answer(user, prompt, action="confirm"):
    user.order(f"{action}-{prompt['id']}", action, prompt=prompt["id"])


def turn(kit, prompt):
    for name, mark_deg in prompt["angles_deg"].items():
        table, now = kit.mocks.turntables[name], time.monotonic()
        table.step(now, mark_deg - table.shaft_deg(now))


def obey(kit, prompt):
    turn(kit, prompt)
    answer(kit.user, prompt)
    return asked(kit.user, prompt)


def let_sweep(kit, count, after=lambda: None):
    receiver, deadline = kit.mocks.receiver, time.monotonic() + 30
    wanted = len(receiver.sweeps) + count
    after()
    while len(receiver.sweeps) < wanted:
        assert time.monotonic() < deadline
        time.sleep(0.005)


def hand(kit, *, taps=True):
    """It reads the status over MQTT. However busy the computer is, it stays for one sweep after its tap."""

    def tap(name):
        let_sweep(kit, 1, lambda: kit.user.publish({"id": name, "action": "confirm", "prompt": name}))

    return kit.mocks.hand(lambda: kit.user.on("status")[-1].get("prompt"), tap if taps else None)


def codes(result):
    return [warning["code"] for warning in result["patterns"][0]["warnings"]]


@pytest.mark.parametrize("waits", [True, False])
def test_the_replayed_vivaldi_comes_back_only_if_the_kit_waits_for_stillness(waits, office, start_kit, monkeypatch):
    if not waits:
        monkeypatch.setattr(StillnessDetector, "add", lambda _, bands, at: StillSweep(bands, [0.0]))
    kit = start_kit(replay=office / "vivaldi.npz", tower="manual", speed=SPEED)
    with hand(kit):
        kit.user.scan("v", step_deg=30, method="wavelet")
        (pattern,) = kit.user.result("v")["patterns"]
    recording = load_scan(office / "vivaldi.npz")
    rows = np.isin(recording.angle_deg, pattern["angles_deg"])
    same_angles = Scan(recording.frequency_hz, recording.angle_deg[rows], recording.s21[rows])
    error_db = pattern_error_db(
        pattern["level_db"], correct(same_angles, 4e9, method="wavelet", bandwidth_hz=1e9).level_db
    )
    assert (error_db <= -48) == waits, error_db


def test_a_tap_answers_one_prompt_and_any_angle_can_be_redone(start_kit):
    kit = start_kit(tower="manual", speed=SPEED)
    user, store = kit.user, kit.daemon.service.store
    user.scan("r", **SMALL)
    first = asked(user)
    assert (first["angles_deg"], first["done"], first["count"]) == ({"tower": 0}, 0, 4)
    assert "no angle to go back" in user.ask({"id": "early", "action": "redo", "prompt": first["id"]})["error"]
    second = obey(kit, first)
    assert "answered already" in user.ask({"id": "twice", "action": "confirm", "prompt": first["id"]})["error"]
    answer(user, second)  # with no turn
    third = asked(user, second)
    assert "forgot to turn" in third["hint"]
    (wrong,) = store.sweeps("r", first=1)
    answer(user, third, "redo")
    answer(user, back := asked(user, third), "redo")
    assert back["angles_deg"] == {"tower": 90}
    prompt = obey(kit, asked(user, back))  # 0°, which holds the reflection
    assert prompt["angles_deg"] == {"tower": 180}
    answer(user, prompt, "redo")
    drift = obey(kit, obey(kit, obey(kit, asked(user, prompt))))
    assert (drift["angles_deg"], drift["done"]) == ({"tower": 0}, 4)
    answer(user, drift, "redo")
    turn(kit, drift := obey(kit, asked(user, drift)))
    answer(user, drift)
    result = user.result("r")
    assert "turn_not_seen" not in codes(result)
    assert "match" in result["patterns"][0]
    assert [sweep["index"] for sweep in user.sweeps("r")] == [0, 1, 0, 1, 2, 3, 3]
    assert np.array_equal(store.sweeps("r", "superseded")[1].bands[0].s21, wrong.bands[0].s21)
    assert not np.allclose(store.sweeps("r")[1].bands[0].s21, wrong.bands[0].s21, atol=1e-4)
    (entry,) = inventory(store, 0, 10_000)["runs"]
    (page,) = read_pieces(store, "r", entry["mark"], ["sweeps/0"], 0, 100_000)["pieces"]
    assert [row["kind"] for row in json.loads(base64.b64decode(page))].count("superseded") == 3


def test_waiting_outlasts_a_pause_a_restart_and_a_vna_that_fails(start_kit, monkeypatch):
    kit = start_kit(tower="manual", speed=SPEED, daemon=False, settings={"recovery": {"give_up_s": 1e-3}})
    user = kit.user
    with Daemon(kit.settings):
        user.state("idle")
        user.scan("r", **SMALL)
        prompt = obey(kit, asked(user))
        user.order("p", "pause")
        user.until(lambda: "prompt" not in user.on("status")[-1])
        assert "no motor" in user.ask({"id": "j", "action": "jog", "by_deg": 5})["error"]
        user.order("go", "resume")
        answer(user, prompt := asked(user, prompt), "redo")
        before = asked(user, prompt)
    with Daemon(kit.settings):
        prompt = asked(user, before)
        assert prompt["angles_deg"] == before["angles_deg"] == {"tower": 0}
        assert not user.ask({"id": "stale", "action": "confirm", "prompt": before["id"]})["ok"]
        with monkeypatch.context() as patch:
            patch.setattr(Sweeper, "check", Mock(side_effect=InstrumentError("The VNA has gone.")))
            prompt = obey(kit, obey(kit, prompt))
        assert "The VNA has gone" in prompt["hint"]
        assert user.on("status")[-1]["state"] == "scanning"
        assert obey(kit, prompt)["angles_deg"] == {"tower": 90}
        user.order("stop", "abort")
        assert user.result("r")["state"] == "aborted"
        assert "prompt" not in user.state("idle")


def test_segments_that_a_moving_person_keeps_from_meeting_are_no_fault(start_kit, monkeypatch):
    kit = start_kit(tower="manual", speed=SPEED)
    kit.user.scan("r", **SMALL)
    monkeypatch.setattr(Sweeper, "check", Mock(side_effect=chain([SpikeAtJoin("A spike.")], repeat(None))))
    prompt = obey(kit, asked(kit.user))
    assert (prompt["done"], prompt.get("hint")) == (1, None)


def test_with_no_tap_a_turn_goes_on_and_a_passer_by_does_not(start_kit):
    kit = start_kit(tower="manual", vna="nanovna", speed=SPEED)
    user, receiver = kit.user, kit.mocks.receiver

    user.order("auto", "auto_advance")
    user.scan("r", frequencies_hz=[1e9], bandwidth_hz=5e8, **SMALL)
    prompt = asked(user)
    assert prompt["waiting"] == "tap"  # nothing shows where the table stands
    prompt = obey(kit, prompt)
    assert prompt["waiting"] == "turn"
    receiver.person.come(time.monotonic())
    let_sweep(kit, 6)
    receiver.person.leave(time.monotonic())
    let_sweep(kit, 12)
    assert asked(user) == prompt
    with hand(kit, taps=False):
        assert user.result("r")["state"] == "done"
    assert [sweep["angle_deg"] for sweep in user.sweeps("r")] == [0, 90, 180, 270]


def test_with_no_tap_somebody_who_stops_nearby_and_leaves_is_noticed(start_kit, monkeypatch):
    kit = start_kit(tower="manual", speed=SPEED)
    user = kit.user
    user.order("auto", "auto_advance")
    user.scan("r", **SMALL)
    prompt = obey(kit, asked(user))
    with monkeypatch.context() as patch:
        patch.setattr(kit.mocks.receiver.person, "echo", lambda hz, _: 0.3 * np.exp(-2j * np.pi * hz * 2e-9))
        prompt = asked(user, prompt)
    prompt = asked(user, waiting=("tap",))
    assert (prompt["angles_deg"], prompt["done"]) == ({"tower": 180}, 2)
    assert "person nearby" in prompt["hint"]
    with hand(kit):
        warnings = {each["code"]: each["message"] for each in user.result("r")["patterns"][0]["warnings"]}
    assert "turn to 90°." in warnings["turn_not_seen"]


def test_a_forgotten_turn_and_a_room_that_never_settles_are_warned_of(start_kit):
    kit = start_kit(tower="manual", speed=SPEED)
    user = kit.user
    user.scan("r", **SMALL)
    prompt = asked(user)
    kit.mocks.receiver.person.come(time.monotonic())
    answer(user, prompt)
    prompt = asked(user, waiting=("unsettled",))
    assert "keep changing" in prompt["hint"]
    answer(user, prompt)
    asked(user)
    kit.mocks.receiver.person.leave(time.monotonic())
    (forgetful := hand(kit)).forgets_deg.add(180)
    with forgetful:
        warnings = {each["code"]: each["message"] for each in user.result("r")["patterns"][0]["warnings"]}
    assert "sweep at 0°," in warnings["not_settled"]
    assert "turn to 180°." in warnings["turn_not_seen"]


def test_one_motor_and_two_hand_turned_axes_measure_a_sphere_row_by_row(start_kit):
    kit = start_kit(sphere="roll", by_hand=("roll_tower", "polariser_tower"), speed=500)
    user = kit.user
    count = user.order("s", "sphere", frequencies_hz=[1.7e9], bandwidth_hz=5e8, **SMALL)["sweeps"]
    second = obey(kit, first := asked(user))
    assert (first["turn"], second["turn"]) == (["roll_tower", "polariser_tower"], ["polariser_tower"])
    row = second["done"]
    assert row > 1
    answer(user, second, "redo")
    assert asked(user, second)["angles_deg"] == first["angles_deg"]
    with hand(kit):
        assert user.result("s")["state"] == "done"
    assert len(user.sweeps("s")) == count + row


def test_align_finds_a_whole_degree_and_zero_undoes_it(start_kit):
    kit = start_kit(tower="manual", speed=500, settings={"tower": {"offset_deg": 40}})
    user = kit.user
    with hand(kit):
        user.order("a", "align", frequencies_hz=[4e9], step_deg=30, set_zero=True)
        found_deg = user.result("a")["alignment"]["tower_deg"]
    assert found_deg == round(found_deg) == pytest.approx(320, abs=3)
    assert user.order("z", "zero")["position_deg"] == 0
    user.state("idle")
    user.scan("r", **SMALL)
    assert asked(user)["angles_deg"] == {"tower": 40}


def test_the_command_line_takes_one_key_for_each_angle(start_kit, tmp_path):
    kit = start_kit(tower="manual", speed=SPEED)
    screen, terminal = pty.openpty()
    words = ("scan", "--config", kit.config, "--freq", "4GHz", "--step", "90", "--method", "none", "--json")
    shown = ""

    def read_until(text):
        nonlocal shown
        while text not in shown:
            assert select.select([screen], [], [], 60)[0], shown
            shown += os.read(screen, 65536).decode(errors="ignore")

    with ExitStack() as stack:
        stack.callback(os.close, screen)
        stack.callback(os.close, terminal)
        options = {"stdin": terminal, "stderr": terminal, "stdout": subprocess.PIPE, "start_new_session": True}
        options |= {"preexec_fn": lambda: fcntl.ioctl(0, termios.TIOCSCTTY, 0), "env": os.environ | {"TERM": "xterm"}}
        process = stack.enter_context(background(*words, **options))
        read_until("Space or Enter")
        os.write(screen, b" ")
        read_until("Turn the table to 90°")
        assert large_type("90").splitlines()[3] in shown
        quietzone("redo", "--config", kit.config, asked(kit.user)["id"])
        read_until("Measure this angle again")
        kit.user.order("stop", "abort")
        read_until("the run was aborted")
        assert json.loads(process.stdout.read())["state"] == "aborted"
        assert termios.tcgetattr(terminal)[3] & termios.ECHO


def test_the_page_takes_a_tap_or_a_key_and_survives_a_reload(start_page):
    kit, page = start_page(PHONE, tower="manual")
    angle, confirm = page.locator("#turn-angles b"), page.locator("#turn-confirm")

    def asks_for(text):
        expect(angle).to_have_text(text)
        expect(confirm).to_have_text("Measure")

    with hand_afar(Simulation(kit.mocks, kit.config)):
        kit.user.scan("r", **SMALL)
        asks_for("0°")
        confirm.dblclick()
        asks_for("90°")
        page.reload()
        asks_for("90°")
        assert fits(page)
        assert serious_findings(page) == []
        page.keyboard.press("Space")
        asks_for("180°")
        page.get_by_role("button", name="Go back").click()
        asks_for("90°")
        page.keyboard.press("Space")  # it must not press Go back again
        asks_for("180°")
        page.keyboard.press("PageUp")
        asks_for("90°")
        page.keyboard.press("PageDown")
        asks_for("180°")
        disc = page.request.get(kit.daemon.page_url + page.locator("#turn a").last.get_attribute("href")[1:])
        assert disc.body().startswith(b"%PDF")
        page.get_by_label("Go on with no tap").check()
        kit.user.until(lambda: kit.user.on("status")[-1]["prompt"]["auto_advance"])
        expect(confirm).to_be_focused()
        confirm.click()
        assert kit.user.result("r")["state"] == "done"
    expect(page.locator("#turn")).to_be_hidden()
    expect(page.locator("#run-title")).to_be_focused()
