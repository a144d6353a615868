import numpy as np
import pytest

from correction import Scan, correct
from correction.checks.scan_quality import angle_warnings

TURN_DEG = np.arange(0.0, 360, 5)


@pytest.mark.parametrize(
    ("angles_deg", "codes"),
    [
        (TURN_DEG, []),
        (TURN_DEG[:30], []),
        (np.r_[0:30:2.0, 30:360:10.0], []),
        (np.delete(TURN_DEG, 9), ["angle_missing"]),
        (TURN_DEG[1:], ["angle_missing"]),
        (np.radians(TURN_DEG), ["angles_may_be_radians"]),
    ],
)
def test_a_hole_or_a_wrong_unit_in_the_angles_is_told(angles_deg, codes):
    assert [each.code for each in angle_warnings(angles_deg)] == codes


FREQUENCY_HZ = np.linspace(3.5e9, 4.5e9, 201)


def path(delay_ns):
    return np.exp(-2j * np.pi * FREQUENCY_HZ * delay_ns * 1e-9)


def sweeps(angles_deg, sharpness=2, delay_ns=7, seed=0):
    """A simulated beam, one wall echo and noise."""

    def beam(off_deg):
        return (0.05 + np.cos(np.radians(angles_deg - off_deg) / 2) ** (2 * sharpness))[:, None]

    noise = np.random.default_rng(seed).normal(size=(len(angles_deg), 201, 2)) @ [1, 1j]
    return beam(0) * path(delay_ns) + 0.4 * beam(70) * path(delay_ns + 8) + 1e-3 * noise


def codes(s21, angles_deg=TURN_DEG, **options):
    return [warning.code for warning in correct(Scan(FREQUENCY_HZ, angles_deg, s21), 4e9, **options).warnings]


def test_a_good_scan_has_no_warning_even_with_a_burst():
    s21 = sweeps(TURN_DEG)
    s21[20, 90:96] += 3
    assert codes(s21, aperture_m=0.1, range_m=2.0) == []


@pytest.mark.parametrize("method", ["auto", "wavelet"])
def test_a_new_echo_or_a_passer_by_is_told(method):
    moved, blocked = sweeps(TURN_DEG), sweeps(TURN_DEG)
    moved[30:] += 0.2 * path(20)
    blocked[5:8] *= 0.6
    assert "room_moved" in codes(moved, method=method)
    assert "room_moved" in codes(blocked, method=method)


def test_a_beam_narrower_than_two_steps_is_told():
    assert "step_too_coarse" in codes(sweeps(TURN_DEG[::4], sharpness=40), TURN_DEG[::4])
    assert codes(sweeps(TURN_DEG, sharpness=40)) == []


def test_a_range_inside_the_far_field_distance_is_told():
    assert "range_too_short" in codes(sweeps(TURN_DEG), aperture_m=0.5)
    assert "range_too_short" in codes(sweeps(TURN_DEG, sharpness=150), range_m=0.6)
    assert "range_too_short" not in codes(sweeps(TURN_DEG, delay_ns=30), aperture_m=0.5)


@pytest.mark.parametrize(
    ("gain_db", "echo", "expected"), [(0.05, 0, []), (-0.8, 0, ["drift"]), (0, 0.2, ["room_moved"])]
)
def test_the_repeated_angle_gives_the_drift(gain_db, echo, expected):
    again = sweeps(TURN_DEG[:1], seed=1) * 10 ** (gain_db / 20) * np.exp(0.1j) + echo * path(30)
    pattern = correct(Scan(FREQUENCY_HZ, TURN_DEG, sweeps(TURN_DEG)), 4e9, repeat=Scan(FREQUENCY_HZ, [0.0], again))
    assert (pattern.drift_db, pattern.drift_deg) == pytest.approx((gain_db, 5.73), abs=0.02)
    assert [warning.code for warning in pattern.warnings] == expected


def test_sweeps_at_0_and_360_give_the_drift_too():
    angles_deg = np.arange(0.0, 361, 5)
    s21 = sweeps(angles_deg) * 10 ** (np.linspace(0, 0.1, 73) / 20)[:, None]
    assert correct(Scan(FREQUENCY_HZ, angles_deg, s21), 4e9).drift_db == pytest.approx(0.1, abs=0.01)


def test_a_narrow_beam_in_a_still_room_is_no_movement():
    assert "room_moved" not in codes(sweeps(TURN_DEG[::2], sharpness=60), TURN_DEG[::2])


def test_an_arc_behind_the_antenna_keeps_to_the_direct_path():
    angles_deg = np.arange(110.0, 241, 5)
    back = 0.06 + 0.05 * np.cos(np.radians(3 * angles_deg))
    wall = 0.6 * np.cos(np.radians(angles_deg - 180)) ** 2
    scan = Scan(FREQUENCY_HZ, angles_deg, back[:, None] * path(7) + wall[:, None] * path(15))
    assert np.abs(correct(scan, 4e9).field) == pytest.approx(back, abs=0.005)
