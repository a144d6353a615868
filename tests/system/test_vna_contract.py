"""Every VNA, through the daemon, gives the pattern that `correct` makes of the recording which it replays."""

import numpy as np
import pytest

from correction import Scan, correct, load_scan
from hw_mocks import SimulatedKit
from hw_mocks.vna import VNAS

FREQUENCY_HZ, BANDWIDTH_HZ = 4e9, 1e9
LOW_CENTRE_HZ = 0.8e9  # where that frequency is moved to for a VNA that cannot reach it


@pytest.mark.parametrize(
    ("name", "driver"), [*((name, name) for name in VNAS), ("rohde", "auto"), ("nanovna-v2", "auto")]
)
def test_the_replayed_vivaldi_comes_back(start_kit, office, tmp_path, name, driver):
    recording, replay, frequency_hz = load_scan(office / "vivaldi.npz"), office / "vivaldi.npz", FREQUENCY_HZ
    if SimulatedKit(tmp_path, vna=name).vna.range_hz[1] < FREQUENCY_HZ + BANDWIDTH_HZ / 2:
        axis_hz = recording.frequency_hz - (FREQUENCY_HZ - LOW_CENTRE_HZ)
        recording = Scan(axis_hz[axis_hz > 0], recording.angle_deg, recording.s21[:, axis_hz > 0])
        replay, frequency_hz = tmp_path / "shifted.npz", LOW_CENTRE_HZ
        np.savez(replay, frequency_hz=recording.frequency_hz, angle_deg=recording.angle_deg, s21=recording.s21)

    kit = start_kit(vna=name, replay=replay, speed=100, settings={"vna": {"driver": driver}})
    kit.user.scan("contract", frequencies_hz=[frequency_hz], bandwidth_hz=BANDWIDTH_HZ, step_deg=5, method="wavelet")
    result = kit.user.result("contract", timeout_s=120)
    assert result["state"] == "done", result

    (pattern,) = result["patterns"]
    expected = correct(recording, frequency_hz, method="wavelet", bandwidth_hz=BANDWIDTH_HZ)
    np.testing.assert_allclose(pattern["angles_deg"], expected.angles_deg, atol=0.1)
    difference = 10 ** (np.array(pattern["level_db"]) / 20) - 10 ** (np.array(expected.level_db) / 20)
    error_db = 10 * np.log10(np.mean(difference**2))
    print(f"{name} as {driver}: {error_db:.1f} dB")
    assert error_db <= -48
