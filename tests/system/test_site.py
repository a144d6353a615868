"""Setting up a site, and asking less of the hardware."""

import time

import numpy as np
import pytest

from correction import correct, load_scan, pattern_error_db
from hw_mocks.room import PROBE_AIMED_DEG
from tests.support.kits import quietzone, quietzone_json


@pytest.mark.parametrize(("antenna", "bandwidth_hz", "angles"), [("monopole", 3e9, 18), ("vivaldi", 1e9, 72)])
def test_an_automatic_step_takes_the_angles_that_the_antenna_needs(start_kit, office, antenna, bandwidth_hz, angles):
    user = start_kit(replay=office / f"{antenna}.npz", speed=100).user
    user.scan("a", frequencies_hz=[4e9, 10e9], bandwidth_hz=bandwidth_hz, step_deg="auto")
    result = user.result("a")
    assert [sweep["index"] for sweep in user.sweeps("a")] == list(range(angles))
    assert result["measured_angles_deg"] == pytest.approx(np.arange(angles) * 360 / angles, abs=0.01)
    for pattern in result["patterns"]:
        full = correct(load_scan(office / f"{antenna}.npz"), pattern["frequency_hz"], bandwidth_hz=bandwidth_hz)
        assert pattern["angles_deg"] == pytest.approx(range(0, 360, 5), abs=0.01)
        assert pattern_error_db(pattern["level_db"], full.level_db) < -33


def test_align_turns_both_towers_to_the_direct_path_and_scans_keep_the_probe_there(start_kit):
    kit = start_kit(probe_tower="grbl", speed=200)
    kit.user.order("j", "jog", by_deg=130)
    kit.user.order("z", "zero")
    found = quietzone_json("align", "--config", kit.config, "--freq", "4GHz", "--set-zero")["alignment"]
    assert (found["probe_tower_deg"], found["tower_deg"]) == pytest.approx((PROBE_AIMED_DEG, 230), abs=1)
    kit.user.order("away", "jog", by_deg=90, tower="probe_tower")
    kit.user.scan("a")
    (pattern,) = kit.user.result("a")["patterns"]
    assert pattern_error_db(pattern["level_db"], kit.mocks.truth_db(4e9, pattern["angles_deg"])) < -40
    assert kit.mocks.turntables["probe_tower"].angle_deg(time.monotonic()) == pytest.approx(PROBE_AIMED_DEG, abs=1)


def test_a_survey_finds_the_simulated_rooms_paths(kit):
    (room,) = quietzone_json("survey", "--config", kit.config, "--freq", "4GHz")["surveys"]
    assert room["direct_delay_ns"] == pytest.approx(8.1, abs=0.2)  # 2 m and 1.5 ns of cable
    assert room["echo_delay_ns"] == pytest.approx(13.2, abs=0.6)  # the floor and the nearer wall
    assert "nearest echo" in quietzone("survey", "--config", kit.config, "--freq", "4GHz").stdout


@pytest.mark.parametrize("daemon", [True, False])
def test_a_dry_run_moves_nothing_and_tells_the_time(start_kit, daemon):
    kit = start_kit(daemon=daemon, speed=1)
    plan = quietzone_json("scan", "--config", kit.config, "--freq", "4GHz", "--bandwidth", "1GHz", "--dry-run")
    assert (plan["sweeps"], plan["bands"]) == (72, [{"start_hz": 3.5e9, "stop_hz": 4.5e9, "points": 201}])
    assert plan["duration_s"] == pytest.approx(72 * 1.25 + 74 * 0.804, abs=0.1)  # with drift and reflection
    assert (kit.mocks.turntable.highest_deg, kit.mocks.vna.sweeps) == (0, [])


def test_the_stimulus_is_set_within_the_kits_limits_and_reported(start_kit):
    kit = start_kit(vna="pna", settings={"limits": {"max_power_dbm": -5}})
    refused = kit.user.ask({"id": "x", "action": "scan", "frequencies_hz": [4e9], "power_dbm": -4})
    assert "use -5 or less" in refused["error"]
    kit.user.scan("a", step_deg=120, power_dbm=-12, if_bandwidth_hz=1000, averages=3)
    told = kit.user.result("a")["measurement"]
    assert (told["power_dbm"], told["if_bandwidth_hz"], told["averages"]) == (-12, 1000, 3)
    assert told["vna_calibration"] in ("on", "off")
    assert len(kit.mocks.vna.sweeps) >= 3 * 4
