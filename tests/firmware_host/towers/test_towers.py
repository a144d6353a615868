"""The Grbl and STEP/DIR drivers against their mocks, judged by the turntable's true angle."""

import errno
import math
import os
import subprocess
import sys
import threading
import time
from pathlib import Path

import pytest
import serial
from pydantic import ValidationError

from firmware_host.errors import InstrumentError, OutOfRange, PositionLost
from firmware_host.towers import TowerSettings, make_tower
from firmware_host.waiting import Waiter
from hw_mocks.mechanics import BusyClock, Turntable, trapezoid
from hw_mocks.towers import TOWERS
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


@pytest.mark.parametrize("moving", [False, True])
def test_grbl_restart_loses_the_position_until_homing(rig, moving):
    """Field report 25: a banner in mid-scan means that the count is gone."""
    tower, mock = rig("grbl")
    tower.home()
    if moving:
        tower.start_move(360)
    mock.reset()
    with pytest.raises(PositionLost, match="restarted"):
        tower.finish_move() if moving else tower.confirm()
    assert tower.position_deg is None
    tower.home()
    assert move(tower, 15) == pytest.approx(true_deg(mock))


@pytest.mark.parametrize("moving", [False, True])
def test_grbl_unplugged_and_replugged(rig, moving):
    tower, mock = rig("grbl")
    tower.home()
    move(tower, 40)
    if moving:
        tower.start_move(360)
    mock.unplug()
    with pytest.raises(InstrumentError, match="has gone"):
        tower.finish_move() if moving else tower.confirm()
    assert tower.position_deg is None
    with pytest.raises(InstrumentError, match="does not exist"):
        tower.open()
    mock.replug()
    tower.open()
    tower.home()
    assert true_deg(mock) == pytest.approx(0, abs=1e-6)


def test_grbl_stall_is_reported(rig):
    tower, mock = rig("grbl", move_margin_s=0.3)
    tower.home()
    mock.stall()
    with pytest.raises(PositionLost, match="stalled"):
        move(tower, 10)


def test_grbl_dead_switch_ends_the_search_early(rig):
    tower, mock = rig("grbl", speed=20, move_margin_s=0.2)
    tower.home()
    mock.firmware.switch_works = False
    with pytest.raises(PositionLost, match="home switch"):
        tower.home()
    assert mock.turntable.lowest_deg > -300  # Grbl alone goes on to -547


def test_grbl_work_positions_whole_steps_and_no_reboot(rig):
    tower, mock = rig("grbl", eeprom={10: 0, 20: 1, 100: 8.889})
    mock.firmware.stored_offset_deg = 77
    mock.reboots_on_open = False
    tower.open()
    tower.home()
    reached_deg = move(tower, 30)
    assert reached_deg != 30
    assert reached_deg == pytest.approx(true_deg(mock), abs=tower.resolution_deg / 2)


@pytest.mark.parametrize(
    ("eeprom", "fix"), [({13: 1}, "13=0"), ({22: 0}, "22=1"), ({23: 0}, "bit 0"), ({20: 1, 130: 200}, "130 above")]
)
def test_grbl_misconfiguration_names_the_fix(rig, eeprom, fix):
    with pytest.raises(InstrumentError, match=fix):
        rig("grbl", eeprom=eeprom)


def test_grbl_port_in_use(rig):
    tower, _ = rig("grbl")
    with pytest.raises(InstrumentError, match="in use"):
        make_tower(tower.settings, Waiter()).open()


def test_mock_grbl_boots_locked_and_acknowledges_before_arriving(tmp_path):
    with TOWERS["grbl"](tmp_path, Turntable(5, BusyClock())) as mock:
        for _ in range(2):
            with serial.Serial(str(mock.link), timeout=5) as port:
                assert b"Grbl 1.1h" in port.read_until(b"unlock]\r\n")
                port.write(b"G0 X90\n$X\nG0 X90\r\n")
                assert port.read_until(b"ok\r\nok\r\n") == b"error:9\r\n[MSG:Caution: Unlocked]\r\nok\r\nok\r\n"
                assert true_deg(mock) < 80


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


def test_turntable_moves_sways_and_books_its_time():
    table = Turntable(1, BusyClock())
    table.halt(table.drive(10, trapezoid(5, 10, 40)))
    assert table.angle_deg(10.375) == pytest.approx(2.5)
    assert abs(table.angle_deg(10.79) - 5) > 2.5
    assert [table.is_still(at) for at in (9, 10.1, 11.2, 11.3)] == [True, False, False, True]
    assert table.busy.busy_s(0, 20) == pytest.approx(TowerSettings(address="x").move_time_s(5))


def test_busy_time_is_a_union():
    busy = BusyClock()
    for span in [(8, 9), (1, 3), (5, 6), (2, 5.5)]:
        busy.add(*span)
    assert busy.busy_s(2, 8.5) == 4.5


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


def test_grbl_limits_are_back_on_after_probing(rig):
    tower, mock = rig("grbl", eeprom={20: 1, 21: 1})
    tower.home()
    move(tower, 20)
    assert tower.lost_steps_deg() == pytest.approx(0, abs=0.06)
    assert mock.firmware.eeprom[20] == mock.firmware.eeprom[21] == 1


@both_towers
def test_lost_steps_need_a_homed_tower(rig, name):
    tower, _ = rig(name)
    tower.ping()
    with pytest.raises(PositionLost, match="unknown"):
        tower.lost_steps_deg()
    tower.set_zero()
    with pytest.raises(PositionLost, match="by hand"):
        tower.lost_steps_deg()


def test_ping_tells_a_restart_from_a_loss(rig):
    tower, mock = rig("grbl")
    tower.home()
    tower.ping()
    assert tower.position_deg == 0
    mock.reset()
    tower.ping()
    assert tower.position_deg is None
    tower.ping()
    mock.unplug()
    with pytest.raises(InstrumentError, match="has gone"):
        tower.ping()


def test_grbl_reconnecting_loses_the_position(rig):
    """Field report 25: opening the port resets the board."""
    tower, mock = rig("grbl")
    tower.home()
    move(tower, 40)
    tower.open()
    with pytest.raises(PositionLost, match="unknown"):
        tower.start_move(45)
    tower.home()
    assert move(tower, 45) == pytest.approx(true_deg(mock))


def test_grbl_port_not_permitted(rig, monkeypatch):
    def refuse(path, *_):  # file modes would not stop root
        raise PermissionError(errno.EACCES, "Permission denied", path)

    tower, _ = rig("grbl")
    with monkeypatch.context() as patch:
        patch.setattr(os, "open", refuse)
        with pytest.raises(InstrumentError, match="group dialout"):
            tower.open()


def test_grbl_silent_port_has_no_banner():
    device, host = os.openpty()
    try:
        with pytest.raises(InstrumentError, match="No Grbl banner"):
            make_tower(TowerSettings(address=os.ttyname(host), boot_timeout_s=0.05), Waiter()).open()
    finally:
        os.close(device)
        os.close(host)


CLIENT = """
import sys
from firmware_host import TowerSettings, Waiter, make_tower
tower = make_tower(TowerSettings.model_validate_json(sys.argv[1]), Waiter())
tower.open()
if sys.argv[2] == "Home":
    tower.home()
tower.jog(-300)
"""


@pytest.mark.parametrize("state", ["Jog", "Home"])
@pytest.mark.parametrize("reboots", [True, False])
def test_grbl_serves_the_successor_of_a_killed_client(rig, state, reboots):
    tower, mock = rig("grbl", 300, speed=20)
    tower.close()
    mock.reboots_on_open = reboots
    with subprocess.Popen([sys.executable, "-c", CLIENT, tower.settings.model_dump_json(), state]) as client:
        while true_deg(mock) > 280 and client.poll() is None:
            time.sleep(0.002)
        client.kill()
    assert mock.firmware.state == state
    tower.open()
    tower.home()
    assert move(tower, 15) == pytest.approx(true_deg(mock))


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
