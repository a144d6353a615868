import socket
import subprocess
import time
from contextlib import ExitStack, closing

import pytest

from firmware_host.errors import InstrumentError, OutOfRange, PositionLost
from firmware_host.towers import TowerSettings, make_tower
from firmware_host.waiting import Waiter
from tests.support.brokers import eventually
from tests.support.towers import move, true_deg


@pytest.mark.parametrize(("low", "protocol", "reads_positive"), [(0, 1, False), (-180, 0, False), (-180, 1, True)])
@pytest.mark.parametrize(("offset_deg", "direction"), [(0, 1), (37.5, 1), (-200, -1)])
def test_a_full_turn_reads_back_with_any_limits_and_offset(rig, low, protocol, reads_positive, offset_deg, direction):
    """Field report 23: limits and offsets that disagree refuse moves or shift readings."""
    traits = {"limits_deg": [low, low + 360, 0, 90], "protocol": protocol, "reads_positive": reads_positive}
    tower, mock = rig("rotctld", speed=200, traits=traits, offset_deg=offset_deg, direction=direction)
    assert tower.position_deg == -direction * offset_deg
    first_deg, last_deg = tower.travel_deg
    assert last_deg - first_deg == 360
    for angle_deg in (first_deg - 1, last_deg + 1):
        with pytest.raises(OutOfRange):
            tower.start_move(angle_deg)
    assert mock.turntable.lowest_deg == mock.turntable.highest_deg == 0
    for angle_deg in (first_deg, first_deg + 100, last_deg):
        assert move(tower, angle_deg) == angle_deg
        assert true_deg(mock) == pytest.approx(offset_deg + direction * angle_deg)


@pytest.mark.parametrize("offset_deg", [10.1, -30])
def test_rotctlds_own_offset_leaves_the_whole_travel_and_its_limits(rig, offset_deg):
    tower, mock = rig("rotctld", speed=200, traits={"limits_deg": [-180, 180, 0, 90], "offsets_deg": (offset_deg, 5)})
    assert mock.limits_deg == [-180, 180, 0, 90]
    assert mock.turntable.lowest_deg == mock.turntable.highest_deg == 0
    for angle_deg, end_deg in zip(tower.travel_deg, (-180, 180), strict=True):
        assert move(tower, angle_deg) == pytest.approx(end_deg - offset_deg)
        assert true_deg(mock) == pytest.approx(end_deg, abs=0.01)


def test_an_azimuth_move_and_its_stop_let_the_elevation_finish(rig):
    azimuth, mock = rig("rotctld", speed=20)
    with closing(make_tower(azimuth.settings.model_copy(update={"axis": "elevation"}), Waiter())) as elevation:
        elevation.open()
        elevation.start_move(90)
        azimuth.start_move(170)
        azimuth.stop()
        assert elevation.finish_move() == 90 == pytest.approx(mock.elevation.shaft_deg(time.monotonic()))


def test_a_given_travel_is_cut_and_never_shifted(rig):
    traits = {"limits_deg": [-180, 180, 0, 90]}
    assert rig("rotctld", traits=traits, min_deg=0, max_deg=360)[0].travel_deg == (0, 180)
    with pytest.raises(InstrumentError, match="allows only -180° to 180°"):
        rig("rotctld", traits=traits, min_deg=200)


@pytest.mark.parametrize(
    ("traits", "target_deg", "reached_deg"),
    [({"digits": 0}, 7.4, 7), ({"short_deg": 0.6}, 7, 6.4), ({"start_delay_s": 0.4}, 0.5, 0.5)],
)
def test_coarse_and_slow_rotators_arrive_only_once_still(rig, traits, target_deg, reached_deg):
    tower, mock = rig("rotctld", speed=5, traits=traits)
    assert move(tower, target_deg) == reached_deg == pytest.approx(true_deg(mock))
    assert mock.turntable.is_still(time.monotonic())


@pytest.mark.parametrize("target_deg", [0.7, 90])
def test_a_stall_is_no_arrival(rig, target_deg):
    tower, mock = rig("rotctld", move_margin_s=0.2)
    mock.stall()
    with pytest.raises(PositionLost, match="stalled"):
        move(tower, target_deg)
    mock.stall(False)
    tower.home()
    assert move(tower, 10) == 10


def test_faults_are_named_and_the_position_outlasts_them(rig):
    tower, mock = rig("rotctld")
    move(tower, 25)
    mock.fault = -5
    with pytest.raises(InstrumentError, match="rotator does not answer"):
        tower.confirm()
    mock.fault = 0
    mock.drop_links()
    with pytest.raises(InstrumentError, match="has gone"):
        tower.ping()
    tower.open()
    assert tower.position_deg == 25


@pytest.mark.parametrize("address", ["/dev/ttyUSB0", "127.0.0.1:99999", "127.0.0.1:x"])
def test_a_bad_address_is_named(address):
    with pytest.raises(InstrumentError, match="HOST:PORT"):
        make_tower(TowerSettings(driver="rotctld", address=address), Waiter()).open()


def test_hamlibs_own_rotctld_turns_each_axis_and_keeps_the_other(program):
    def listens():
        with socket.socket() as client:
            return client.connect_ex(("127.0.0.1", port)) == 0

    def connect(**changes):
        settings = TowerSettings(driver="rotctld", address=f"127.0.0.1:{port}", settle_s=0.05, **changes)
        tower = stack.enter_context(closing(make_tower(settings, Waiter())))
        tower.open()
        return tower

    with socket.create_server(("127.0.0.1", 0)) as spare:
        port = spare.getsockname()[1]
    words = ["-m", "1", "-T", "127.0.0.1", "-t", str(port), "-C", "min_az=-180,max_az=180"]
    with subprocess.Popen([program("rotctld"), *words]) as daemon, ExitStack() as stack:
        stack.callback(daemon.kill)
        eventually(listens)
        azimuth, elevation = connect(offset_deg=1), connect(axis="elevation")
        assert (azimuth.travel_deg, elevation.travel_deg) == ((-181, 179), (0, 90))
        assert move(elevation, 2) == 2
        assert move(azimuth, -3.5) == -3.5
        elevation.confirm()
        azimuth.start_move(-2)
        elevation.start_move(0.5)
        assert (azimuth.finish_move(), elevation.finish_move()) == (-2, 0.5)
        elevation.start_move(2)
        azimuth.start_move(170)
        azimuth.stop()
        assert azimuth.position_deg < 10
        assert elevation.finish_move() == 2
        azimuth.home()
        azimuth.open()
        assert azimuth.position_deg == 0
