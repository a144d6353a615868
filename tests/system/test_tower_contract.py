"""Every tower, driven by the daemon, gives the pattern that the recording holds."""

import pytest

from controller.daemon import Daemon
from correction import correct, load_scan, pattern_error_db
from hw_mocks.towers import MOTORISED


@pytest.mark.parametrize("tower", MOTORISED)
def test_the_replayed_vivaldi_comes_back(tower, office, start_kit):
    user = start_kit(replay=office / "vivaldi.npz", tower=tower, speed=100).user
    user.scan("v", step_deg=5, method="wavelet")
    result = user.result("v")
    assert result["state"] == "done", result
    (pattern,) = result["patterns"]
    recorded = correct(load_scan(office / "vivaldi.npz"), 4e9, method="wavelet", bandwidth_hz=1e9)
    assert pattern["angles_deg"] == pytest.approx(range(0, 360, 5), abs=0.05)
    assert pattern_error_db(pattern["level_db"], recorded.level_db) <= -48


def test_a_plan_beyond_the_rotators_own_limits_is_refused_before_the_first_move(start_kit):
    """Field report 23: only rotctld knows of these limits; the kit's settings allow a full turn."""
    kit = start_kit(tower="rotctld", daemon=False)
    kit.mocks.tower.limits_deg = [0.0, 180.0, 0.0, 90.0]
    with Daemon(kit.settings):
        kit.user.state("idle")
        reply = kit.user.ask({"id": "far", "action": "scan", "frequencies_hz": [4e9]})
    assert not reply["ok"]
    assert "185° is beyond the tower's travel" in reply["error"]
    assert kit.mocks.turntable.lowest_deg == kit.mocks.turntable.highest_deg == 0
