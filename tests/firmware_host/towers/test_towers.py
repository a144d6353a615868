"""The Grbl and STEP/DIR drivers against their mocks, judged by the turntable's true angle."""

import math
import threading
import time
from pathlib import Path

import pytest
from pydantic import ValidationError

from firmware_host.errors import OutOfRange, PositionLost
from firmware_host.towers import TowerSettings
from tests.support.towers import Aborted, Tripwire, move, true_deg

both_towers = pytest.mark.parametrize("name", ["grbl", "gpio"])


@both_towers
@pytest.mark.parametrize("start_deg", [-3, 0, 360])
def test_whole_travel_is_reached_settled_and_no_further(rig, name, start_deg):
    """Field report 24: `ok` means queued, so a scanner that trusts it measures on the move."""
    tower, mock = rig(name, start_deg)
    assert tower.position_deg is None
    tower.home()
    for angle_deg in (0, 0.1, 5, 360, 355):
        assert move(tower, angle_deg) == angle_deg
        assert mock.turntable.is_still(time.monotonic())
        assert true_deg(mock) == pytest.approx(angle_deg, abs=1e-6)
        tower.confirm()
    tower.home()
    assert true_deg(mock) == pytest.approx(0, abs=1e-6)
    assert -3.01 < mock.turntable.lowest_deg < mock.turntable.highest_deg < 360.01


@both_towers
def test_bad_moves_are_refused_before_anything_turns(rig, name):
    tower, mock = rig(name)
    with pytest.raises(PositionLost):
        tower.start_move(5)
    tower.set_zero()
    for angle_deg in (-0.1, 360.1, math.nan):
        with pytest.raises(OutOfRange):
            tower.start_move(angle_deg)
        with pytest.raises(OutOfRange):
            tower.jog(angle_deg)
    assert mock.turntable.lowest_deg == mock.turntable.highest_deg == 0


@both_towers
def test_aiming_by_hand_with_a_reversed_motor(rig, name):
    tower, mock = rig(name, 100, homing=False, direction=-1)
    tower.jog(10)
    assert tower.position_deg is None
    tower.set_zero()
    assert move(tower, 20) == 20
    assert true_deg(mock) == pytest.approx(70)


@both_towers
def test_offset_places_the_travel_beyond_the_switch(rig, name):
    tower, mock = rig(name, min_deg=-180, max_deg=180, offset_deg=3)
    tower.home()
    assert move(tower, -170) == -170
    assert true_deg(mock) == pytest.approx(13)


@both_towers
def test_aborted_move_keeps_the_position(rig, name):
    waiter = Tripwire()
    tower, mock = rig(name, speed=20, waiter=waiter)
    tower.home()
    waiter.condition = lambda: true_deg(mock) > 20
    with pytest.raises(Aborted):
        move(tower, 360)
    tower.stop()
    assert 10 < tower.position_deg < 300
    waiter.condition = lambda: False
    assert move(tower, 10) == 10
    assert true_deg(mock) == pytest.approx(10)


@both_towers
def test_aborted_homing_stops_and_can_be_repeated(rig, name):
    waiter = Tripwire()
    tower, mock = rig(name, 200, speed=20, waiter=waiter)
    waiter.condition = lambda: true_deg(mock) < 180
    with pytest.raises(Aborted):
        tower.home()
    tower.stop()
    assert tower.position_deg is None
    assert mock.turntable.shaft_deg(math.inf) > 20
    waiter.condition = lambda: False
    tower.home()
    assert true_deg(mock) == pytest.approx(0, abs=1e-6)


@both_towers
def test_no_wait_once_settled(rig, name):
    waiter = Tripwire()
    tower, _ = rig(name, waiter=waiter)
    tower.home()
    tower.start_move(5)
    time.sleep(0.4)  # the caller's own work
    waiter.sleep = lambda duration_s: duration_s and pytest.fail("waited")
    assert tower.finish_move() == 5
    assert move(tower, 5) == 5


@pytest.mark.parametrize(("stuck", "cause"), [(True, "stays tripped"), (False, "did not meet")])
def test_gpio_faulty_switch_spares_the_cable(rig, stuck, cause):
    tower, mock = rig("gpio")
    tower.home()
    mock.switch_stuck = stuck
    with pytest.raises(PositionLost, match=cause):
        tower.home()
    assert -12 < mock.turntable.lowest_deg < mock.turntable.highest_deg < 12


def test_gpio_close_disables_before_releasing_the_pins(rig):
    """Field report 22: floating pins let the driver turn the motor at random."""
    tower, mock = rig("gpio")
    step, enabled_at_release = mock.pin_factory.pin(tower.settings.step_pin), []
    step.close = lambda: enabled_at_release.append(mock.enabled)
    tower.home()
    tower.start_move(360)
    tower.close()
    assert enabled_at_release == [False]
    assert tower.position_deg is None


def test_gpio_counts_true_beside_a_busy_thread(rig):
    tower, mock = rig("gpio", speed=20)
    done = threading.Event()

    def burn():
        while not done.is_set():
            pass

    threading.Thread(target=burn).start()
    try:
        tower.home()
        for angle_deg in (5, 10, 30):
            assert move(tower, angle_deg) == pytest.approx(true_deg(mock))
    finally:
        done.set()


@pytest.mark.parametrize(
    ("table", "named"),
    [
        ({}, "address"),
        ({"driver": "gpio"}, "step_pin"),
        ({"address": "x", "settle_s": math.nan}, "settle_s"),
        ({"address": "x", "max_deg": 0}, "max_deg"),
        ({"driver": "gpio", "step_pin": 4, "dir_pin": 4, "steps_per_turn": 200}, "differ"),
    ],
)
def test_bad_settings_are_named(table, named):
    with pytest.raises(ValidationError, match=named):
        TowerSettings(**table)


@both_towers
@pytest.mark.parametrize(("slip_deg", "to_deg"), [(0, 0), (0, 360), (0.7, 5), (8, 90), (60, 90), (90, 90)])
def test_lost_steps_are_measured_at_the_switch(rig, name, slip_deg, to_deg):
    tower, mock = rig(name, speed=10 if slip_deg > 10 else 50)
    tower.home()
    mock.slip(slip_deg)
    assert move(tower, to_deg) == to_deg
    assert true_deg(mock) == pytest.approx(to_deg - slip_deg, abs=1e-6)
    assert tower.lost_steps_deg() == pytest.approx(slip_deg, abs=0.06)
    assert tower.position_deg == 0
    assert true_deg(mock) == pytest.approx(0, abs=1e-6)
    assert mock.turntable.lowest_deg > (-15 if slip_deg > 10 else -2.2)
    assert tower.lost_steps_deg() == pytest.approx(0, abs=0.06)


@both_towers
def test_a_tower_ahead_of_its_count_is_measured_too(rig, name):
    tower, mock = rig(name)
    tower.home()
    move(tower, 30)
    mock.turntable.step(time.monotonic(), 4)
    if name == "grbl":
        mock.firmware._origin_deg += 4  # unseen by the board
    assert tower.lost_steps_deg() == pytest.approx(-4, abs=0.06)


@both_towers
def test_lost_steps_need_a_homed_tower(rig, name):
    tower, _ = rig(name)
    tower.ping()
    with pytest.raises(PositionLost, match="unknown"):
        tower.lost_steps_deg()
    tower.set_zero()
    with pytest.raises(PositionLost, match="by hand"):
        tower.lost_steps_deg()


@both_towers
def test_reopening_leaks_nothing(rig, name):
    tower, _ = rig(name, speed=1000)
    before = len(list(Path("/proc/self/fd").iterdir())), threading.active_count()
    for _ in range(200):
        tower.open()
        tower.jog(0.1)
    assert len(list(Path("/proc/self/fd").iterdir())) <= before[0]
    assert threading.active_count() <= before[1]


@both_towers
def test_a_full_turn_in_tenths_of_a_degree(rig, name):
    """Field report 1: scans hang at steps under 0.5°."""
    tower, mock = rig(name, speed=5000)
    tower.home()
    for tenths in range(3601):
        assert move(tower, tenths / 10) == tenths / 10
        assert true_deg(mock) == pytest.approx(tenths / 10, abs=1e-6)
