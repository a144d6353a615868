"""Steady turns, judged by the turntable's true angle."""

import time

import numpy as np
import pytest

from firmware_host import InstrumentError, OutOfRange, PositionLost, Reading, TowerSettings, Waiter, make_tower
from firmware_host.towers.reading_check import check_readings
from firmware_host.towers.step_log import thin
from firmware_host.towers.tower import Tower
from hw_mocks.towers import MOTORISED
from tests.support.towers import Aborted, Tripwire, move, true_deg

TURNING = [name for name in MOTORISED if name != "gdansk"]


def zeroed(rig, name, **changes):
    tower, mock = rig(name, **{"speed": 20, "homing": False} | changes)
    if name != "rotctld":
        tower.set_zero()
    return tower, mock


def follow(tower):
    motion, asked = [], time.monotonic()
    while tower.follow_turn():
        motion += tower.take_motion()
        assert motion[-1].time_s >= asked
        time.sleep(0.05)  # as a sweep would block this thread
        asked = time.monotonic()
    return np.array(motion + tower.take_motion()).T


@pytest.mark.parametrize("name", TURNING)
def test_readings_hold_the_true_angle_within_their_doubt_both_ways(rig, name):
    sign = 1 if name == "rotctld" else -1
    tower, mock = zeroed(rig, name, direction=sign, speed=5 if name == "rotctld" else 20)
    speed = tower.settings.speed_deg_per_s / 2
    for start_deg, end_deg in ((0, 15), (15, 0)):
        tower.start_turn(end_deg, speed)
        time_s, position_deg, doubt_s = follow(tower)
        assert tower.finish_move() == pytest.approx(end_deg, abs=tower.resolution_deg)
        assert position_deg[[0, -1]] == pytest.approx([start_deg, end_deg], abs=tower.resolution_deg)
        assert (np.diff(time_s) > 0).all()
        ends = np.sort([[sign * mock.turntable.shaft_deg(at) for at in time_s + way * doubt_s] for way in (-1, 1)], 0)
        assert (np.abs(position_deg - np.clip(position_deg, *ends)) <= 1.1 * tower.resolution_deg).all()
        if not tower.settings.has_fixed_speed:
            assert time_s[-1] - time_s[0] > 0.95 * 15 / speed
    assert tower.take_motion() == []
    tower.confirm()


def test_readings_are_taken_while_the_caller_is_busy(rig):
    tower, mock = zeroed(rig, "grbl")
    tower.start_turn(360, 20)
    motion = []
    while len(motion) < 10:
        motion += tower.take_motion()
        time.sleep(0.01)
    tower.ping()
    assert tower.follow_turn()
    tower.stop()
    assert tower.position_deg == pytest.approx(mock.turntable.shaft_deg(time.monotonic()), abs=0.1)


@pytest.mark.parametrize("name", ["grbl", "gpio", "rotctld"])
def test_an_aborted_turn_keeps_the_position(rig, name):
    waiter = Tripwire()
    tower, mock = zeroed(rig, name, waiter=waiter, speed=5 if name == "rotctld" else 20)
    tower.start_turn(360, tower.settings.speed_deg_per_s)
    waiter.condition = lambda: true_deg(mock) > 10
    with pytest.raises(Aborted):
        tower.finish_move()
    tower.stop()
    assert 3 < tower.position_deg < 360
    assert tower.position_deg == pytest.approx(mock.turntable.shaft_deg(time.monotonic()), abs=0.15)
    assert not tower.follow_turn()


@pytest.mark.parametrize(("fault", "words"), [("stall", "stalled"), ("reset", "restarted"), ("unplug", "has gone")])
def test_a_fault_in_a_turn_loses_the_position(rig, fault, words):
    tower, mock = zeroed(rig, "grbl", move_margin_s=0.3)
    tower.start_turn(360, 5)
    getattr(mock, fault)()
    with pytest.raises(InstrumentError, match=words):
        follow(tower)
    assert tower.position_deg is None
    with pytest.raises(PositionLost):
        tower.start_turn(10, 5)


def test_a_move_after_a_downward_turn_takes_up_the_play(rig):
    tower, mock = zeroed(rig, "grbl", speed=100, play_deg=3, backlash_deg=4)
    move(tower, 40)
    tower.start_turn(20, 1000)
    tower.finish_move()
    assert true_deg(mock) == pytest.approx(23, abs=0.15)
    move(tower, 20)
    assert true_deg(mock) == pytest.approx(20, abs=0.15)


@pytest.mark.parametrize(("position_deg", "speed"), [(361, 10), (10, 0), (10, -1), (10, 201), (10, float("nan"))])
def test_a_turn_keeps_to_the_limits(rig, position_deg, speed):
    tower, _ = zeroed(rig, "gpio")
    with pytest.raises(OutOfRange):
        tower.start_turn(position_deg, speed)
    assert tower.position_deg == 0


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"driver": "manual"}, "by hand"),
        ({"driver": "gdansk", "address": "unused"}, "Gdańsk"),
        ({"driver": "rotctld", "address": "unused", "resolution_deg": 1}, "steps of 1°"),
    ],
)
def test_other_towers_refuse_with_the_reason(settings, words):
    tower = make_tower(TowerSettings(**settings), Waiter())
    assert words in tower.turn_refusal
    with pytest.raises(OutOfRange, match=words):
        tower.start_turn(10, 1)


def test_a_motor_without_turns_refuses():
    class Homemade:
        pass

    assert "Homemade" in Tower(TowerSettings(address="unused"), Homemade(), Waiter()).turn_refusal


@pytest.mark.parametrize(
    ("every_s", "digits", "words"), [(0.05, 1, None), (0.05, 0, "whole degrees"), (0.3, 1, "0.3 s"), (2, 1, "too few")]
)
def test_a_rotator_is_judged_by_its_readings(every_s, digits, words):
    check = check_readings([Reading(at, round(7 * at, digits), 0) for at in np.arange(0, 3, every_s)], 10)
    assert words in check.refusal if words else check == (None, pytest.approx(7, rel=0.02))


def test_a_rotator_may_not_be_much_faster_than_its_setting():
    readings = [Reading(at, round(7 * at, 2), 0) for at in np.arange(0, 3, 0.05)]
    assert check_readings(readings, 6.9) == (None, 6.9)
    assert "turns at 7°/s" in check_readings(readings, 5).refusal


@pytest.mark.parametrize(("traits", "words"), [({"digits": 0}, "rotator"), ({"reading_period_s": 0.05}, "reading")])
def test_a_coarse_or_cached_rotator_is_found_out_by_a_trial_turn(rig, traits, words):
    tower, _ = zeroed(rig, "rotctld", speed=10, traits=traits, still_s=0.2)
    assert tower.turn_refusal is None
    with pytest.raises(OutOfRange, match=words):
        tower.start_turn(100, 10)
    assert tower.turn_refusal
    assert tower.position_deg == pytest.approx(0, abs=0.1)


def test_thinning_keeps_the_ramp_and_a_pause_in_the_pulses():
    count = np.arange(2000)
    time_s = np.sqrt(np.minimum(count, 100)) / 50 + np.maximum(count - 100, 0) / 1000 + 0.03 * (count > 700)
    kept = np.array(thin([Reading(at, 0.01 * each, 0) for at, each in zip(time_s, count, strict=True)], 0.02, 0.1))
    assert len(kept) < 50
    assert np.diff(kept[:, 0]).max() <= 0.1
    assert np.abs(np.interp(time_s, kept[:, 0], kept[:, 1]) - 0.01 * count).max() <= 0.0201
