"""Every tower, driven by the daemon, gives the pattern that the recording holds."""

import pytest

from correction import correct, load_scan, pattern_error_db
from hw_mocks import TOWERS


@pytest.mark.parametrize("tower", TOWERS)
def test_the_replayed_vivaldi_comes_back(tower, office, start_kit):
    user = start_kit(replay=office / "vivaldi.npz", tower=tower, speed=100).user
    user.scan("v", step_deg=5, method="wavelet")
    result = user.result("v")
    assert result["state"] == "done", result
    (pattern,) = result["patterns"]
    recorded = correct(load_scan(office / "vivaldi.npz"), 4e9, method="wavelet", bandwidth_hz=1e9)
    assert pattern["angles_deg"] == pytest.approx(range(0, 360, 5), abs=0.05)
    assert pattern_error_db(pattern["level_db"], recorded.level_db) <= -48
