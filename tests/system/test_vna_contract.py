"""Every VNA, through the daemon, gives the match of a replayed recording, and the pattern that `correct` does."""

import numpy as np
import pytest

from correction import Scan, correct, load_scan, pattern_error_db
from hw_mocks import SimulatedKit
from hw_mocks.vna import VNAS
from tests.support.everyday import make_everyday

FREQUENCY_HZ, BANDWIDTH_HZ = 4e9, 1e9
LOW_CENTRE_HZ = 0.8e9  # where that frequency is moved to for a VNA that cannot reach it


@pytest.mark.parametrize(
    ("name", "driver"), [*((name, name) for name in VNAS), ("rohde", "auto"), ("nanovna-v2", "auto")]
)
def test_the_replayed_vivaldi_comes_back(start_kit, office, tmp_path, name, driver):
    recording, frequency_hz = load_scan(office / "vivaldi.npz"), FREQUENCY_HZ
    if SimulatedKit(tmp_path, vna=name).vna.range_hz[1] < FREQUENCY_HZ + BANDWIDTH_HZ / 2:
        axis_hz = recording.frequency_hz - (FREQUENCY_HZ - LOW_CENTRE_HZ)
        recording = Scan(axis_hz[axis_hz > 0], recording.angle_deg, recording.s21[:, axis_hz > 0])
        frequency_hz = LOW_CENTRE_HZ
    # The office scan has no reflection, so it is given that of a series circuit.
    impedance = 1.2 + 1j * (recording.frequency_hz - frequency_hz) / 50e6
    arrays = {key: getattr(recording, key) for key in ("frequency_hz", "angle_deg", "s21")}
    np.savez(replay := tmp_path / "replay.npz", **arrays, reflection=(impedance - 1) / (impedance + 1), range_m=2.1)

    port = 1 if name.startswith("nanovna") else 2
    kit = start_kit(vna=name, replay=replay, speed=100, antenna_port=port, settings={"vna": {"driver": driver}})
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
    assert pattern["match"]["return_loss_db"] == pytest.approx(20 * np.log10(2.2 / 0.2), abs=0.1)
    assert pattern["match"]["calibrated"] == (name not in ("fieldfox", "siglent", "nanovna-v2"))
    assert (result["measurement"]["antenna_port"], result["measurement"]["range_m"]) == (port, 2.1)


@pytest.mark.parametrize("name", ["anritsu", "nanovna", "nanovna-v2"])
def test_an_order_with_only_a_frequency_corrects_a_resonant_antenna_as_well_as_offline(start_kit, name):
    """The kit chooses the band here. The NanoVNAs add joined segments, and a reflection that is not calibrated."""
    case = make_everyday(0, antenna="patch", centre_hz=915e6, angles_deg=np.arange(0, 360, 10.0), bursts=0)
    kit = start_kit(vna=name, replay=case.scan, range_m=float(case.range_m), speed=400)
    kit.user.scan("a", frequencies_hz=[case.frequency_hz], bandwidth_hz=None, step_deg=10, method="auto")
    (pattern,) = kit.user.result("a")["patterns"]

    offline = correct(case.scan, case.frequency_hz, range_m=case.range_m)
    truth_db = 20 * np.log10(np.abs(case.truth))
    assert pattern_error_db(pattern["level_db"], truth_db) <= pattern_error_db(offline.level_db, truth_db) + 3
    centre = len(case.scan.frequency_hz) // 2
    return_loss_db = -20 * np.log10(abs(case.scan.reflection.s11[centre]))
    assert pattern["match"]["return_loss_db"] == pytest.approx(return_loss_db, abs=0.5)
    assert pattern["match"]["bandwidth_hz"] == pytest.approx(offline.match.bandwidth_hz, rel=0.02)
