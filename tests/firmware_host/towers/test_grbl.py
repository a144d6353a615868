"""What only a Grbl board does: restarts, its stored settings, and its serial port."""

import errno
import os
import subprocess
import sys
import time

import pytest
import serial

from firmware_host.errors import InstrumentError, PositionLost
from firmware_host.towers import TowerSettings, make_tower
from firmware_host.waiting import Waiter
from hw_mocks.mechanics import BusyClock, Turntable
from hw_mocks.towers import TOWERS
from tests.support.towers import move, true_deg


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


def test_grbl_limits_are_back_on_after_probing(rig):
    tower, mock = rig("grbl", eeprom={20: 1, 21: 1})
    tower.home()
    move(tower, 20)
    assert tower.lost_steps_deg() == pytest.approx(0, abs=0.06)
    assert mock.firmware.eeprom[20] == mock.firmware.eeprom[21] == 1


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
