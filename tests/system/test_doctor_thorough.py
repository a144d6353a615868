"""`doctor --thorough` passes on every mock, names a mock's fault, and moves nothing unasked."""

import json
import os
import subprocess
from dataclasses import replace

import numpy as np
import pytest

from controller.host.doctor import examine
from firmware_host.vna.scpi import ScpiInstrument
from hw_mocks.towers import MOTORISED
from hw_mocks.vna import VNAS
from tests.support.kits import quietzone, quietzone_json


@pytest.fixture
def idle(start_kit):
    return lambda **parts: start_kit(daemon=False, **parts)


def thorough(kit, move=False):
    return examine(kit.settings, thorough=True, may_move=lambda _: move, pin_factory=kit.mocks.pin_factory)


def faults(checks):
    return {check.name: check.detail for check in checks if not check.ok}


def after(name, checks):
    """Run the checks up to this one, so that a fault can begin there."""
    assert next(check for check in checks if check.name == name or not check.ok).ok
    return checks


@pytest.mark.parametrize("parts", [*({"vna": name} for name in VNAS), {"scope": True}], ids=str)
def test_every_receiver_passes(idle, parts):
    kit = idle(speed=400, **parts)
    checks, name = list(thorough(kit)), kit.settings.receiver_name
    assert faults(checks) == {}
    assert [check.name for check in checks[2:5]] == [f"{name}.fresh", f"{name}.axis", f"{name}.restore"]


@pytest.mark.parametrize("driver", MOTORISED)
def test_every_tower_passes_within_its_travel(idle, driver):
    kit = idle(tower=driver, speed=20, settings={"tower": {"max_deg": 15}})
    checks = {check.name: check for check in thorough(kit, move=True)}
    assert faults(checks.values()) == {}
    assert "on its way to 15°" in checks["tower.stop"].detail
    assert ("tower.count" in checks) == kit.settings.tower.homing
    assert -3.1 < kit.mocks.turntable.lowest_deg < 4.9 < kit.mocks.turntable.highest_deg < 15.1


def test_it_keeps_to_the_allowed_band_and_power_and_leaves_the_vna_as_found(idle, monkeypatch):
    kit = idle(settings={"limits": {"allowed_bands": [["2.4GHz", "2.5GHz"]], "max_power_dbm": -10}})
    vna, swept_hz, powers = kit.mocks.vna, [], set()
    found, trigger = dict(vna.state), vna.receiver.trigger

    def watch(*delay):
        swept_hz.extend(vna.receiver.axis_hz)
        powers.add(vna.state["SOUR:POW"])
        trigger(*delay)

    monkeypatch.setattr(vna.receiver, "trigger", watch)
    assert faults(thorough(kit)) == {}
    assert 2.4e9 <= min(swept_hz) < max(swept_hz) <= 2.5e9
    assert powers == {"LOW"}
    assert vna.state == found


def test_a_frozen_trace_is_named(idle, monkeypatch):
    kit = idle(vna="nanovna")
    monkeypatch.setattr(kit.mocks.vna.receiver, "_measure", lambda done, port: np.full(done, 0.01 + 0j))
    assert "not fresh" in faults(thorough(kit))["vna.fresh"]


def test_an_axis_that_does_not_follow_is_named(idle):
    kit = idle()
    checks = after("vna.fresh", thorough(kit))
    kit.mocks.vna.traps = replace(kit.mocks.vna.traps, frequency_step_hz=1e8)
    assert list(faults(checks)) == ["vna.axis"]


def test_a_setting_that_does_not_go_back_is_named_though_the_driver_thinks_it_did(idle, monkeypatch):
    kit = idle()
    checks = after("vna.axis", thorough(kit))
    monkeypatch.setattr(ScpiInstrument, "restore", lambda scpi, header: scpi.found.pop(header, None))
    assert "STAR" in faults(checks)["vna.restore"].upper()


def test_a_scope_that_ignores_its_trigger_is_named(idle):
    kit = idle(scope=True, settings={"scope": {"timeout_s": 1.0}})
    checks = after("scope", thorough(kit))
    kit.mocks.scope.traps = replace(kit.mocks.scope.traps, ignore_run=True)
    assert list(faults(checks)) == ["scope.fresh"]


def test_a_tower_that_stalls_is_named(idle):
    kit = idle(tower="rotctld", settings={"tower": {"move_margin_s": 0.2}})
    checks = after("tower", thorough(kit, move=True))
    kit.mocks.tower.stall()
    assert list(faults(checks)) == ["tower.move"]


def test_a_tower_that_ignores_a_stop_is_named(idle, monkeypatch):
    kit = idle(tower="rotctld")
    answer = kit.mocks.tower.answer
    monkeypatch.setattr(kit.mocks.tower, "answer", lambda *said: "RPRT 0\n" if said[0] == "S" else answer(*said))
    assert "did not stop when told" in faults(thorough(kit, move=True))["tower.stop"]


def test_lost_steps_are_named(idle):
    kit = idle(speed=20)
    checks = after("tower.move", thorough(kit, move=True))
    kit.mocks.tower.slip(0.8)
    assert "lost steps" in faults(checks)["tower.count"]


def test_with_no_terminal_it_moves_only_if_told_yes(idle):
    kit = idle(speed=20)
    words, table = ["doctor", "--config", kit.config, "--thorough"], kit.mocks.turntable
    checks = {check["name"]: check for check in quietzone_json(*words, input="y\n")["checks"]}
    assert checks["tower.move"]["skipped"]
    assert table.lowest_deg == table.highest_deg
    assert "ok    tower.stop" in quietzone(*words, "--yes", stdin=subprocess.DEVNULL).stdout
    assert table.highest_deg > 4


@pytest.mark.parametrize(("answer", "moves"), [(b"y\n", True), (b"\n", False)])
def test_on_a_terminal_it_asks(idle, answer, moves):
    kit = idle(speed=20)
    keyboard, terminal = os.openpty()
    with os.fdopen(keyboard, "wb", buffering=0) as keys, os.fdopen(terminal, "rb") as stdin:
        keys.write(answer)
        done = quietzone("doctor", "--config", kit.config, "--thorough", "--json", stdin=stdin)
    assert "tower will seek its home switch" in done.stderr
    assert json.loads(done.stdout)["ok"]
    assert (kit.mocks.turntable.lowest_deg != kit.mocks.turntable.highest_deg) == moves


def test_it_does_not_pass_for_tried_while_a_daemon_has_the_instruments(kit):
    assert list(faults(thorough(kit, move=True))) == ["thorough"]
