"""The tower contract and the fault cases on real firmware: Grbl 1.1h, built to home X alone.

GRBL_ELF names the firmware file. The emulator is ../shared/rigs/uno.c, which needs a C compiler and libsimavr-dev.
"""

import os
import subprocess
import time
from contextlib import ExitStack

import pytest

from firmware_host.errors import PositionLost
from firmware_host.towers import TowerSettings, make_tower
from firmware_host.waiting import Waiter
from tests.firmware_host.towers import test_every_tower as contract
from tests.support.towers import Aborted, Tripwire, move, true_deg
from tests.support.uno import EEPROM, Uno

FIRMWARE = os.environ.get("GRBL_ELF")
pytestmark = pytest.mark.skipif(not FIRMWARE, reason="needs a Grbl firmware file in GRBL_ELF")


@pytest.fixture(scope="module")
def emulator(shared, tmp_path_factory):
    program = tmp_path_factory.mktemp("rig") / "uno"
    subprocess.run(["cc", "-O2", shared / "rigs/uno.c", "-o", program, "-lsimavr", "-lelf", "-lutil"], check=True)
    return program


@pytest.fixture
def rig(emulator, tmp_path):
    """As the mocks' `rig`, but always in real time."""
    with ExitStack() as stack:

        def build(name="grbl", start_deg=0.0, speed=None, eeprom=None, waiter=None, play_deg=0.0, **changes):
            uno = stack.enter_context(Uno(emulator, FIRMWARE, tmp_path, start_deg, play_deg))
            uno.type_lines(f"${number}={value:g}" for number, value in (EEPROM | (eeprom or {})).items())
            tower = make_tower(TowerSettings(**uno.settings() | changes), waiter or Waiter())
            stack.callback(lambda: print(f"The emulator fell {uno.lag_s:g} s behind."))
            stack.callback(tower.close)
            tower.open()
            return tower, uno

        yield build


@pytest.mark.parametrize(
    ("promise", "arguments"),
    [
        (contract.test_the_whole_travel_is_reached_settled_and_no_further, ()),
        (contract.test_odd_steps_gather_no_error_in_reverse, ()),
        (contract.test_play_cancels_when_every_angle_is_approached_from_below, (4, 0)),
        (contract.test_the_overshoot_keeps_within_the_travel, ()),
        (contract.test_an_aborted_move_keeps_the_position, ()),
    ],
)
def test_the_contract(rig, promise, arguments):
    promise(rig, "grbl", *arguments)


def test_a_turn_is_recorded_as_the_counted_steps_run(rig):
    tower, uno = rig(homing=False)
    tower.set_zero()
    tower.start_turn(20, 10)
    before_deg = uno.shaft_deg()
    while tower.follow_turn():
        read_deg, after_deg = tower.take_motion()[-1].position_deg, uno.shaft_deg()
        assert before_deg - 0.06 <= read_deg <= after_deg + 0.06
        before_deg = after_deg
    assert tower.finish_move() == uno.shaft_deg() == 20


def test_a_whole_scan_matches_the_counted_steps(rig):
    tower, uno = rig(start_deg=20, eeprom={20: 1, 21: 1})
    tower.home()
    zero_deg = true_deg(uno)
    for angle_deg in range(0, 361, 5):
        assert move(tower, angle_deg) == pytest.approx(true_deg(uno) - zero_deg, abs=1e-6)
    assert tower.lost_steps_deg() == pytest.approx(0, abs=0.11)


@pytest.mark.parametrize("hold_motor", [True, False])
def test_twenty_aborts_leave_it_working(rig, hold_motor):
    waiter = Tripwire()
    tower, uno = rig(waiter=waiter, homing=False, hold_motor=hold_motor, poll_s=0.002)
    assert uno.is_still()
    assert uno.holds == hold_motor
    tower.set_zero()
    for count in range(20):
        waiter.condition = lambda count=count: true_deg(uno) > 1 + count / 2
        with pytest.raises(Aborted):
            move(tower, 360)
        tower.stop()
        waiter.condition = lambda: False
        assert 1 < tower.position_deg < 300
        assert tower.position_deg == pytest.approx(true_deg(uno), abs=1e-6)
        assert move(tower, 0) == true_deg(uno) == 0


def test_a_stop_as_the_motor_is_released_leaves_it_working(rig):
    tower, uno = rig(eeprom={1: 254}, homing=False, hold_motor=False)
    tower.set_zero()
    tower.start_move(2)
    while true_deg(uno) < 2:
        time.sleep(0.001)
    time.sleep(0.05)  # into the delay of $1
    tower.stop()
    assert tower.position_deg == 2
    assert move(tower, 4) == true_deg(uno) == 4


@pytest.mark.parametrize("stored_deg", [95, 200])
def test_a_dead_switch_turns_it_by_the_travel_and_the_margin(rig, stored_deg):
    tower, uno = rig(eeprom={130: stored_deg}, max_deg=90)
    uno.tell("switch -1000000")
    with pytest.raises(PositionLost, match="home switch"):
        tower.home()
    print(f"It turned {true_deg(uno):g}°.")
    assert -100 <= uno.lowest_deg < -99.8
    tower.close()
    uno.tell("pos")
    assert f"$130={stored_deg}.000" in uno.type_lines(["$$"])[0]


def test_a_stuck_switch_is_named(rig):
    tower, uno = rig()
    uno.tell("switch 1000000")
    with pytest.raises(PositionLost, match="stays tripped"):
        tower.home()


def test_lost_steps_aborted_homing_and_a_power_dip(rig):
    waiter = Tripwire()
    tower, uno = rig(start_deg=60, waiter=waiter)
    waiter.condition = lambda: true_deg(uno) < 55
    with pytest.raises(Aborted):
        tower.home()
    tower.stop()
    waiter.condition = lambda: False
    tower.home()
    uno.tell("jam 1")
    move(tower, 3)
    uno.tell("jam 0")
    assert tower.lost_steps_deg() == pytest.approx(3, abs=0.11)
    tower.start_move(360)
    uno.tell("reset")
    with pytest.raises(PositionLost, match="restarted"):
        tower.finish_move()
    tower.home()
    assert move(tower, 15) == pytest.approx(true_deg(uno), abs=0.11)
