"""Resampling the sweeps of a turning tower. The rooms are ray-traced, so sparse sweeps truly alias."""

from dataclasses import replace

import numpy as np
import pytest

import correction
from correction import InputError, Motion, MovingSweeps, Scan, TurnTiming, resample_turn
from tests.support.turning import GRID_DEG, Room, traced

STILL_DEG = [0, 120, 240, 360]


@pytest.fixture(scope="module")
def scene():
    return traced(3, antenna="array", centre_hz=3.5e9, span_hz=1e9, points=64, leakage_db=None, noise_db=None, drift=0)


@pytest.fixture(scope="module")
def exact(scene):
    return scene.room.still(np.arange(0, 360, 2.0))


@pytest.fixture
def room(exact):
    return Room(exact, noise_db=-50)


def error_db(scan, exact):
    truth = Room(exact).still(scan.angle_deg).s21
    return 10 * np.log10(np.mean(np.abs(scan.s21 - truth) ** 2) / np.mean(np.abs(exact.s21) ** 2))


def codes(found):
    return {each.code for each in found.warnings}


def part(moving, kept):
    return MovingSweeps(moving.frequency_hz, moving.s21[kept], moving.time_s[kept], moving.motion, moving.doubt_s[kept])


@pytest.mark.parametrize(("per_turn", "ends_deg"), [(44, (0, 360)), (72, (360, 0))])
def test_a_turn_gives_the_stepped_scan(room, exact, per_turn, ends_deg):
    found = resample_turn([room.moving(*ends_deg, per_turn)], room.still(STILL_DEG), GRID_DEG)
    assert error_db(found.scan, exact) < -32
    assert (found.warnings, found.lag_s, found.timing.speed_error) == ((), 0, 0)


@pytest.mark.parametrize("per_turn", [72, 600])
def test_an_arc_needs_no_full_turn(room, exact, per_turn):
    found = resample_turn([room.moving(-60, 60, per_turn)], room.still([-60, 20, 60]), np.arange(-60, 61, 5))
    assert error_db(found.scan, exact) < -30
    assert not found.warnings


def test_too_many_sweeps_for_a_fine_step_are_averaged(room, exact, monkeypatch):
    monkeypatch.setattr("correction.pipeline.turn.MAX_SWEEPS", 70)
    found = resample_turn([room.moving(0, 40, 1200)], room.still([0, 15, 40]), np.arange(0, 40, 0.25))
    assert error_db(found.scan, exact) < -30
    with pytest.raises(InputError, match="over the limit of 70"):
        resample_turn([room.moving(0, 200, 300)], room.still([0, 200]), np.arange(0, 200, 5))


def test_passes_may_overlap_and_miss_a_sweep(room, exact):
    first, second = room.moving(0, 200, 60), room.moving(170, 360, 60)
    found = resample_turn([part(first, np.arange(len(first.s21)) != 9), second], room.still(STILL_DEG), GRID_DEG)
    assert error_db(found.scan, exact) < -32


def test_noise_is_not_amplified(exact):
    room = Room(exact, noise_db=-25)
    found = resample_turn([room.moving(0, 360, 60)], room.still(STILL_DEG), GRID_DEG)
    assert error_db(found.scan, exact) < error_db(room.still(GRID_DEG), exact)


def test_bursts_are_not_smeared(exact):
    room = Room(exact, noise_db=-50, bursts=0.15)
    moving = room.moving(0, 360, 60)
    assert np.abs(moving.s21).max() > 2 * np.abs(exact.s21).max()
    found = resample_turn([moving], Room(exact, noise_db=-50).still(STILL_DEG), GRID_DEG)
    assert error_db(found.scan, exact) < -30
    assert not found.warnings


def test_drift_stays_as_a_stepped_scan_would_show_it(exact):
    room = Room(exact, noise_db=-60, drift=0.06 + 0.1j)
    still = room.still(STILL_DEG)
    found = resample_turn([room.moving(0, 360, 60)], still, GRID_DEG)
    np.testing.assert_array_equal(found.scan.s21[0], still.s21[0])
    assert np.abs(found.scan.s21 - room.still(GRID_DEG).s21).max() < 0.03 * np.abs(exact.s21).max()
    pattern = correction.correct(found.scan, 3.5e9, repeat=Scan(still.frequency_hz, [0], still.s21[-1:]))
    assert pattern.drift_db == pytest.approx(0.52, abs=0.05)


@pytest.mark.parametrize("fault", [{"lag_s": 0.1}, {"lag_s": -0.5}, {"speed_error": -0.03}])
def test_a_timing_error_is_taken_out(room, exact, fault):
    found = resample_turn([room.moving(0, 360, 60, **fault)], room.still(STILL_DEG), GRID_DEG)
    assert found.lag_s == pytest.approx(fault.get("lag_s", 0), abs=0.025)
    assert found.timing.speed_error == pytest.approx(fault.get("speed_error", 0), abs=0.002)
    assert error_db(found.scan, exact) < -28
    assert not found.warnings


def test_an_arc_turned_both_ways_shows_the_lag_with_no_still_sweep(room):
    passes = [room.moving(*ends, 72, lag_s=0.1) for ends in ((-40, 60), (60, -40))]
    assert correction.find_turn_timing([(passes, None)]).lag_s == pytest.approx(0.1, abs=0.02)


def test_rows_share_one_lag_and_backlash(room):
    ends = [(0, 360), (360, 0)] * 2
    rows = [([room.moving(*each, 48, lag_s=0.08, backlash_deg=1)], room.still([30, 325])) for each in ends]
    timing = correction.find_turn_timing(rows)
    assert (timing.lag_s, timing.backlash_deg) == (pytest.approx(0.08, abs=0.015), pytest.approx(1, abs=0.2))


def test_an_unknown_lag_warns_only_if_it_would_move_the_pattern(room):
    assert codes(resample_turn([room.moving(0, 360, 60)], None, GRID_DEG)) == {"lag_unknown"}
    omni = traced(0, antenna="omni", span_hz=1e9, points=64, leakage_db=None).room
    found = resample_turn([omni.moving(0, 360, 30)], omni.still(STILL_DEG), GRID_DEG)
    assert (found.warnings, found.lag_s) == ((), 0)


@pytest.mark.parametrize("seed", range(2))
def test_a_lag_that_noise_hides_at_a_few_frequencies_is_found_from_all(seed):
    hz, fine_deg = np.linspace(2e9, 3e9, 400), np.arange(0, 360, 10.0)
    cycles = np.outer(np.cos(np.radians(fine_deg) + 1), 0.04 * hz) / correction.SPEED_OF_LIGHT_M_PER_S - 30e-9 * hz
    s21 = np.exp(-2j * np.pi * hz * 7e-9) + 0.15 * np.exp(2j * np.pi * cycles)  # only the echo changes with angle
    room = Room(Scan(hz, fine_deg, s21), noise_db=-40, seed=seed)
    timing = correction.find_turn_timing([([room.moving(0, 360, 30, lag_s=0.1)], room.still(STILL_DEG))])
    assert timing.lag_s == pytest.approx(0.1, abs=0.03)
    assert timing.doubt_deg < 0.3


def test_a_tower_that_slips_warns(room):
    still = replace(room.still([0, 100, 200, 250, 360]), angle_deg=[0, 100, 188, 250, 360])
    assert "moving_sweeps_disagree" in codes(resample_turn([room.moving(0, 360, 60)], still, GRID_DEG))


def test_sparse_sweeps_warn_and_widen_the_band(room):
    given = [room.moving(0, 360, 14)], room.still(STILL_DEG), GRID_DEG
    found = resample_turn(*given)
    assert "angles_alias" in codes(found)
    assert correction.check_turn(*given) == found.warnings
    plain = correction.correct(found.scan, 3.5e9)
    wider = found.apply_to(plain)
    assert wider.warnings == plain.warnings + found.warnings
    assert (wider.low_db <= plain.low_db + 1e-9).all() and np.mean(wider.high_db - plain.high_db) > 0.5


def test_a_hole_is_named_and_warned_of_until_it_is_filled(room):
    whole, still = room.moving(0, 360, 60), room.still([0, 5, 120, 240, 360])
    assert not correction.uncovered_angles([whole], still, GRID_DEG).size
    holed = part(whole, np.abs(whole.angle_deg[:, 0] - 70) > 40)
    missing_deg = correction.uncovered_angles([holed], still, GRID_DEG)
    assert set(range(35, 110, 5)) <= set(missing_deg) <= set(range(25, 120, 5))
    assert "angles_alias" in codes(resample_turn([holed], still, GRID_DEG))
    filled = room.still([*still.angle_deg, *missing_deg])
    assert not correction.uncovered_angles([holed], filled, GRID_DEG).size
    assert not resample_turn([holed], filled, GRID_DEG).warnings


def test_a_preview_is_close(room, exact):
    moving = room.moving(0, 360, 60)
    s21 = np.array([correction.preview_sweep([moving], None, each) for each in GRID_DEG[4:-4]])
    assert error_db(Scan(exact.frequency_hz, GRID_DEG[4:-4], s21), exact) < -28


def test_the_planned_density_is_enough_for_a_point_off_the_axis():
    hz = np.linspace(2.5e9, 3e9, 32)
    fine_deg = np.arange(0, 360, 2.0)
    cycles = np.outer(0.2 * np.cos(np.radians(fine_deg)) - 2, hz) / correction.SPEED_OF_LIGHT_M_PER_S
    exact = Scan(hz, fine_deg, np.exp(2j * np.pi * cycles))
    room, needed = Room(exact, noise_db=-50), correction.sweeps_per_turn(3e9, 0.02, 0.19)
    enough, half = (
        resample_turn([room.moving(0, 360, n)], room.still(STILL_DEG), GRID_DEG) for n in (needed, needed / 2)
    )
    assert error_db(enough.scan, exact) < -28 and not enough.warnings
    assert error_db(half.scan, exact) > -10 and half.warnings


@pytest.mark.parametrize(("sweeps", "points"), [(1, 1), (1, 20), (2, 3), (5, 1), (30, 2)])
@pytest.mark.parametrize("travel_deg", [0, 90])
def test_the_least_input_gives_the_right_numbers_or_warns(sweeps, points, travel_deg):
    time_s = np.linspace(0, 9, sweeps * points).reshape(sweeps, points)
    hz, s21 = 1e9 + 1e7 * np.arange(points), np.full(time_s.shape, 0.01j)
    moving = MovingSweeps(hz, s21, time_s, Motion([0, 9], [0, travel_deg]))
    for still in (None, Scan(hz, [0], s21[:1])):
        found = resample_turn([moving], still, [0.5])
        assert np.allclose(found.scan.s21, 0.01j, rtol=0.05) or "angles_alias" in codes(found)
        assert np.isfinite(found.error).all()


MOTION, HZ, S21 = Motion([0, 9], [0, 90]), [1e9, 2e9], [[1j, 1j]]
MOVING = MovingSweeps(HZ, S21, [[1, 2]], MOTION)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: Motion([0, 1], [0]), "one time for each"),
        (lambda: Motion([1, 1], [0, 5]), "two times or more"),
        (lambda: MovingSweeps(HZ, S21, [1, 2], MOTION), "each point of each sweep"),
        (lambda: MovingSweeps(HZ, S21, [[1, 2]], MOTION, -1), "not negative"),
        (lambda: MovingSweeps(HZ, [[1j, np.nan]], [[1, 2]], MOTION), "NaN"),
        (lambda: TurnTiming(lag_s=np.nan), "finite"),
        (lambda: resample_turn([MovingSweeps(HZ, S21, [[11, 12]], MOTION)], None, [0]), "same clock"),
        (lambda: resample_turn([MOVING], Scan([1e9, 3e9], [0], S21), [0]), "one band at a time"),
        (lambda: resample_turn([MOVING], None, np.arange(5000)), "coarser step"),
        (lambda: resample_turn([MOVING], None, [0], timing=0.1), "find_turn_timing"),
        (lambda: correction.find_turn_timing([MOVING]), "pairs"),
        (lambda: correction.sweeps_per_turn(1e9, 0.1, -1), "offset_m"),
    ],
)
def test_bad_input_is_refused_with_the_fix(call, words):
    with pytest.raises(InputError, match=words):
        call()
