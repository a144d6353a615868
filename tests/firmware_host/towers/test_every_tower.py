"""What every tower promises, judged by the turntable's true angle."""

import time

import pytest

from firmware_host.errors import OutOfRange
from hw_mocks.towers import MOTORISED
from tests.support.towers import Aborted, Tripwire, move, true_deg

pytestmark = pytest.mark.parametrize("name", MOTORISED)


def ready(tower):
    tower.home() if tower.can_home else tower.set_zero()


def test_the_whole_travel_is_reached_settled_and_no_further(rig, name):
    tower, mock = rig(name, speed=200)
    assert tower.keeps_frame == (name != "gdansk")
    ready(tower)
    zero_deg = true_deg(mock)  # a switch trips between two steps
    assert abs(zero_deg) < 1.5 * tower.resolution_deg
    for angle_deg in (5, 360, 355, 0, 360, 0):
        assert move(tower, angle_deg) == pytest.approx(angle_deg, abs=tower.resolution_deg / 2)
        assert mock.turntable.is_still(time.monotonic())
        assert true_deg(mock) - zero_deg == pytest.approx(angle_deg, abs=tower.resolution_deg / 2)
        tower.confirm()
    assert tower.travel_deg == (0, 360)
    for angle_deg in (-1, 361):
        with pytest.raises(OutOfRange):
            tower.start_move(angle_deg)
    assert -3.01 < mock.turntable.lowest_deg < mock.turntable.highest_deg < 360.1


def test_odd_steps_gather_no_error_in_reverse(rig, name):
    tower, mock = rig(name, speed=200, direction=-1, homing=False)
    ready(tower)
    for count in range(1, 61):
        reached_deg = move(tower, 0.73 * count)
    assert reached_deg == pytest.approx(43.8, abs=tower.resolution_deg / 2)
    assert true_deg(mock) == pytest.approx(-reached_deg, abs=0.006)


@pytest.mark.parametrize(("backlash_deg", "error_deg"), [(0, 3), (4, 0)])
def test_play_cancels_when_every_angle_is_approached_from_below(rig, name, backlash_deg, error_deg):
    tower, mock = rig(name, speed=100, play_deg=3, backlash_deg=backlash_deg)
    ready(tower)
    for angle_deg, off_deg in ((40, 0), (20, error_deg), (19, error_deg), (20, max(error_deg - 1, 0)), (30, 0)):
        move(tower, angle_deg)
        assert true_deg(mock) == pytest.approx(angle_deg + off_deg, abs=0.15)


def test_the_overshoot_keeps_within_the_travel(rig, name):
    tower, mock = rig(name, speed=100, homing=False, backlash_deg=4)
    ready(tower)
    for angle_deg in (20, 1, 0):
        assert move(tower, angle_deg) == pytest.approx(angle_deg, abs=0.05)
    assert mock.turntable.lowest_deg > -0.01


def test_an_aborted_move_keeps_the_position(rig, name):
    waiter = Tripwire()
    tower, mock = rig(name, speed=20, waiter=waiter, homing=False, min_deg=-170, max_deg=10)
    ready(tower)
    waiter.condition = lambda: true_deg(mock) < -20
    with pytest.raises(Aborted):
        move(tower, -170)
    tower.stop()
    assert -169 < tower.position_deg < -10
    assert tower.position_deg == pytest.approx(mock.turntable.shaft_deg(time.monotonic()), abs=0.1)
    waiter.condition = lambda: False
    assert move(tower, -10) == pytest.approx(true_deg(mock), abs=0.01)
