import numpy as np
import pytest

from correction import InputError, Reference, compare

ANGLES_DEG = np.arange(0, 360, 5.0)


def cut(magnitude, angles_deg=ANGLES_DEG):
    return Reference.from_json([{"frequency_hz": 4e9, "angles_deg": angles_deg, "level_db": 20 * np.log10(magnitude)}])


def beam(angles_deg):
    return 0.55 + 0.45 * np.cos(np.radians(angles_deg))


def test_one_planted_stray_signal_gives_all_three_metrics():
    disturbed = beam(ANGLES_DEG) + 0.01 * (ANGLES_DEG == 180)
    found = compare(cut(beam(ANGLES_DEG)), cut(7 * disturbed), 4e9).to_json()
    assert (found["max_stray_db"], found["max_stray_at_deg"]) == pytest.approx((-40, 180))
    assert found["error_db"] == pytest.approx(-40 - 10 * np.log10(72))
    assert found["mean_error_db"] == pytest.approx(20 * np.log10(1.1) / 72)
    near = compare(cut(beam(ANGLES_DEG)), cut(disturbed), 4e9, within_deg=75)
    assert (len(near.angles_deg), near.mean_error_db) == (31, pytest.approx(0))


def test_a_turned_pattern_is_fitted_and_a_part_turn_compared_where_it_is():
    fitted = compare(cut(beam(ANGLES_DEG)), cut(beam(ANGLES_DEG - 40)), 4e9, fit=True)
    assert fitted.turn_deg == pytest.approx(-40, abs=0.05)
    assert fitted.error_db < -60
    front_deg = np.arange(-60, 61, 5.0)
    assert len(compare(cut(beam(ANGLES_DEG)), cut(beam(front_deg), front_deg), 4e9).angles_deg) == 25
    with pytest.raises(InputError, match="fewer than two angles"):
        compare(cut(beam(front_deg), front_deg + 180), cut(beam(front_deg), front_deg), 4e9)
