import json
import os
import resource

import pytest

from controller.host.doctor import examine
from controller.mqtt.embedded_broker import free_port
from controller.settings import load_settings
from hw_mocks.towers import TOWERS
from hw_mocks.vna import VNAS
from tests.support.kits import COMMAND, edit_settings, quietzone, quietzone_json, run


@pytest.fixture
def idle(start_kit):
    return start_kit(daemon=False)


def faults(kit, *prefix, **options):
    """What doctor blames, by name."""
    done = run([*prefix, *COMMAND, "doctor", "--config", kit.config, "--json"], **options)
    assert (done.returncode, done.stderr) == (1, "")
    checks = json.loads(done.stdout)["checks"]
    assert [check["name"] for check in checks] == ["broker", "vna", *load_settings(kit.config).towers, "disk"]
    return {check["name"]: check["detail"] for check in checks if not check["ok"]}


def assert_only(found, name, fix):
    assert list(found) == [name]
    assert fix in found[name]


def test_a_sound_kit_is_timed_within_its_limits_and_left_as_found(idle, monkeypatch):
    edit_settings(idle.config, limits={"allowed_bands": [["2.4GHz", "2.5GHz"]]}, vna={"point_time_s": 0.1})
    receiver, found, swept_hz = idle.mocks.vna.receiver, dict(idle.mocks.vna.state), []
    trigger = receiver.trigger
    monkeypatch.setattr(receiver, "trigger", lambda *delay: (swept_hz.extend(receiver.axis_hz), trigger(*delay)))
    checks = {check["name"]: check for check in quietzone_json("doctor", "--config", idle.config)["checks"]}
    assert "set vna.point_time_s" in checks["vna"]["detail"]
    assert checks["tower"]["move_s"] > 0
    assert 2.4e9 <= min(swept_hz) < max(swept_hz) <= 2.5e9
    assert idle.mocks.vna.state == found
    assert 4 < idle.mocks.turntable.highest_deg < 7
    assert not idle.settings.data_dir.exists()


@pytest.mark.parametrize(("words", "tower"), [(["--no-move"], {}), ([], {"homing": False})])
def test_a_tower_stands_if_told_to_or_if_its_travel_is_unknown(idle, words, tower):
    edit_settings(idle.config, tower=tower)
    assert "not moved" in quietzone("doctor", "--config", idle.config, *words).stdout
    assert idle.mocks.turntable.lowest_deg == idle.mocks.turntable.highest_deg


def test_broker_down(idle):
    edit_settings(idle.config, mqtt={"port": free_port()})
    assert_only(faults(idle), "broker", "mqtt.port")


def test_wrong_vna_address(idle):
    edit_settings(idle.config, vna={"address": f"TCPIP::127.0.0.1::{free_port()}::SOCKET"})
    assert_only(faults(idle), "vna", "vna.address")


def test_bands_that_the_vna_cannot_reach_are_not_swept(idle):
    edit_settings(idle.config, limits={"allowed_bands": [["60GHz", "61GHz"]]})
    assert_only(faults(idle), "vna", "allowed_bands")


def test_tower_absent(idle):
    idle.mocks.tower.unplug()
    assert_only(faults(idle), "tower", "Plug the tower in")


def test_probe_tower_absent(idle, tmp_path):
    edit_settings(idle.config, probe_tower={"address": str(tmp_path / "absent")})
    assert_only(faults(idle), "probe_tower", "Plug the tower in")


def test_serial_port_not_permitted(idle, program):
    idle.mocks.tower.link.chmod(0)
    # Without these capabilities, root is refused like anyone else.
    drop = "-dac_override,-dac_read_search"
    prefix = [program("setpriv"), f"--bounding-set={drop}", f"--inh-caps={drop}"] if os.geteuid() == 0 else []
    assert_only(faults(idle, *prefix), "tower", "dialout")


def test_disk_refuses_a_write(idle):
    found = faults(idle, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (200_000, 200_000)))
    assert_only(found, "disk", "free some space")


def test_disk_short_of_space(idle):
    edit_settings(idle.config, limits={"min_free_mb": 1e12})
    assert_only(faults(idle), "disk", "min_free_mb")


@pytest.mark.parametrize(("part", "driver"), [*(("vna", name) for name in VNAS), *(("tower", name) for name in TOWERS)])
def test_every_simulated_instrument_passes(start_kit, part, driver):
    kit = start_kit(daemon=False, **{part: driver})
    checks = list(examine(kit.settings, move=part == "tower", pin_factory=kit.mocks.pin_factory))
    assert [check for check in checks if not check.ok] == []
    assert checks[1].extra["sweep_s"] > 0
    assert "The match is read at port 1" in checks[1].detail
    assert ("port 1 (CH0)" in checks[1].detail) == driver.startswith("nanovna")


@pytest.mark.parametrize(("port", "ok"), [(2, False), (None, True)])
def test_a_nanovna_is_told_which_way_round_to_be_cabled(start_kit, port, ok):
    kit = start_kit(daemon=False, vna="nanovna", settings={"vna": {"antenna_port": port}})
    check = list(examine(kit.settings, move=False))[1]
    assert check.ok == ok
    assert "Cable the turning antenna to port 1" in check.detail


def test_a_running_daemon_is_asked_and_its_instruments_left_alone(kit):
    sweeps = len(kit.mocks.vna.receiver.sweeps)
    checks = quietzone_json("doctor", "--config", kit.config)["checks"]
    assert [check["name"] for check in checks if "the daemon reports" in check["detail"]] == ["vna", "tower"]
    edit_settings(kit.config, mqtt={"port": free_port()})
    assert_only(faults(kit), "broker", "mqtt.port")
    assert len(kit.mocks.vna.receiver.sweeps) == sweeps


def test_a_running_daemons_fault_is_passed_on(kit):
    kit.mocks.tower.unplug()
    kit.user.state("fault")
    assert_only(faults(kit), "tower", "the daemon reports")


def test_a_vna_that_cannot_keep_to_the_power_limit_is_not_swept(idle):
    edit_settings(idle.config, limits={"max_power_dbm": -80})
    sweeps = len(idle.mocks.vna.receiver.sweeps)
    assert_only(faults(idle), "vna", "dBm")
    assert len(idle.mocks.vna.receiver.sweeps) == sweeps


def test_credentials_that_only_root_may_read_are_no_fault(idle, program):
    (folder := idle.config.parent / "credentials").mkdir(mode=0)
    mqtt = {"username": "kit", "password_file": str(folder / "password")}
    edit_settings(idle.config, mqtt=mqtt, limits={"min_free_mb": 1e12})
    drop = "-dac_override,-dac_read_search"
    prefix = [program("setpriv"), f"--bounding-set={drop}", f"--inh-caps={drop}"] if os.geteuid() == 0 else []
    assert_only(faults(idle, *prefix), "disk", "min_free_mb")
