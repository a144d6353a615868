"""The traps of real Grbl, grblHAL and FluidNC firmware, on their mocks."""

import time

import pytest

from firmware_host.errors import InstrumentError, PositionLost
from tests.support.towers import Aborted, Tripwire, move, true_deg

every_firmware = pytest.mark.parametrize("name", ["grbl", "grblhal", "fluidnc"])


@every_firmware
@pytest.mark.parametrize("stored_deg", [95, 200, 5000])
def test_a_dead_switch_turns_it_by_the_travel_and_the_margin(rig, name, stored_deg):
    tower, mock = rig(name, 50, eeprom={130: stored_deg}, max_deg=90)
    mock.firmware.switch_works = False
    with pytest.raises(PositionLost, match="home switch"):
        tower.home()
    assert 99.9 < 50 - mock.turntable.lowest_deg <= 100
    assert mock.firmware.eeprom[130] == stored_deg


@every_firmware
def test_homing_from_the_far_end_leaves_the_limits_as_they_were(rig, name):
    stored = {20: 1, 21: 3 if name == "grblhal" else 1, 130: 365}
    tower, mock = rig(name, 360, speed=200, eeprom=stored)
    tower.home()
    assert move(tower, 360) == pytest.approx(true_deg(mock))
    move(tower, 5)
    assert tower.lost_steps_deg() == pytest.approx(0, abs=0.06)
    assert stored.items() <= mock.firmware.eeprom.items()


@every_firmware
def test_aborted_homing_puts_the_travel_back(rig, name):
    waiter = Tripwire()
    tower, mock = rig(name, 300, waiter=waiter)
    waiter.condition = lambda: true_deg(mock) < 290
    with pytest.raises(Aborted):
        tower.home()
    tower.stop()
    assert mock.firmware.eeprom[130] == 365


def test_a_travel_left_short_by_a_power_cut_in_homing_is_mended(rig):
    tower, mock = rig("grbl", speed=200, eeprom={20: 1, 130: 246.65})
    tower.home()
    assert move(tower, 360) == pytest.approx(true_deg(mock))


@every_firmware
def test_too_short_a_search_is_refused_with_soft_limits_off(rig, name):
    with pytest.raises(InstrumentError, match="max_travel_mm above 361" if name == "fluidnc" else "130 above 361"):
        rig(name, eeprom={130: 200})


def test_stops_do_not_lock_a_board_that_releases_its_motor(rig):
    tower, _ = rig("grbl", speed=20, eeprom={1: 250}, homing=False, hold_motor=False)
    tower.set_zero()
    for _ in range(3):
        tower.start_move(360)
        tower.stop()
        assert move(tower, 5) == 5


def test_a_stop_just_as_the_move_ends_keeps_the_position(rig):
    tower, mock = rig("grbl", speed=2, eeprom={1: 254}, homing=False, hold_motor=False, reply_timeout_s=0.4)
    tower.set_zero()
    tower.start_move(0.1)
    while mock.firmware.state == "Jog" and not mock.firmware.releasing:
        time.sleep(0.001)
    tower.stop()
    assert tower.position_deg == 0.1
    tower.jog(0.1)
    assert tower.position_deg == 0.2


@every_firmware
def test_the_motor_holds_before_its_first_move(rig, name):
    _, mock = rig(name, eeprom={1: 25})
    assert mock.firmware.holds


@every_firmware
def test_it_homes_again_after_a_hard_limit(rig, name):
    """Only a reset ends that alarm, though grblHAL and FluidNC report it like any other."""
    tower, mock = rig(name, eeprom={21: 1}, reply_timeout_s=0.3)
    tower.home()
    mock.slip(10)
    move(tower, 20)
    with pytest.raises(PositionLost, match=r"ALARM:1|state Alarm"):
        move(tower, 0)
    tower.home()
    assert move(tower, 15) == pytest.approx(true_deg(mock))


def test_alarm_8_names_the_unwired_inputs(rig):
    tower, mock = rig("grbl")
    mock.firmware.switch_stuck = True
    with pytest.raises(PositionLost, match=r"ALARM:8.*unwired.*X alone"):
        tower.home()


def test_grblhal_that_insists_on_homing_says_so(rig):
    tower, _ = rig("grblhal")
    with pytest.raises(PositionLost, match=r"Home it.*\$22"):
        tower.set_zero()


@pytest.mark.parametrize(
    ("name", "eeprom", "fix"),
    [("grblhal", {22: 4}, "homing off"), ("fluidnc", {13: 1}, "report_inches")],
)
def test_misconfiguration_names_the_fix(rig, name, eeprom, fix):
    with pytest.raises(InstrumentError, match=fix):
        rig(name, eeprom=eeprom)
