from contextlib import closing

import pytest
import serial

from firmware_host.errors import InstrumentError, PositionLost
from firmware_host.towers import make_tower
from firmware_host.towers.gdansk_bus import crc8
from firmware_host.waiting import Waiter
from hw_mocks.mechanics import BusyClock, Turntable
from hw_mocks.towers.gdansk import Head, MockGdansk
from tests.support.towers import move, true_deg


def test_the_checksum_has_the_standard_check_value():
    assert crc8(b"123456789") == 0xF4


def test_the_mock_speaks_the_heads_bytes(tmp_path):
    with MockGdansk(tmp_path, Turntable(1, BusyClock())) as mock, serial.Serial(str(mock.link), timeout=5) as port:
        port.write(bytes.fromhex("5D 04 2D 00 14 00  5D 20 00 00 00 C0  5D 00 00 00 00 0E"))  # bad CRC; head 2; status
        assert port.read(10) == bytes.fromhex("5D 0F 09 00 00 00 00 00 B3") + mock.stray
        port.write(bytes.fromhex("5D 04 2D 00 14 E8"))
        assert port.read(9) == bytes.fromhex("5D 0F 0F 00 00 2D 00 14 FB")


@pytest.mark.parametrize("traits", [{}, {"stray": b""}, {"stray_is_late": True}])
def test_turns_are_counted_both_ways_with_or_without_a_stray_byte(rig, traits):
    tower, mock = rig("gdansk", speed=1000, traits=traits, min_deg=-400, max_deg=800)
    tower.set_zero()
    for angle_deg in (10, 5, -5, 355, 715, -365, 186):  # 186° is 5D 00 on the wire
        assert move(tower, angle_deg) == angle_deg == pytest.approx(true_deg(mock))


def test_a_damaged_reply_is_asked_for_again_but_not_for_ever(rig):
    tower, mock = rig("gdansk", reply_timeout_s=0.6)
    tower.set_zero()
    mock.replies_to_damage = 1
    assert move(tower, 20) == pytest.approx(true_deg(mock))
    mock.replies_to_damage = 3
    with pytest.raises(InstrumentError, match="damaged"):
        tower.confirm()


@pytest.mark.parametrize("then", ["confirm", "move", "stop", "ping", "finish"])
def test_a_power_dip_is_seen_even_where_the_count_was_zero(rig, then):
    tower, mock = rig("gdansk")
    tower.set_zero()
    if then == "finish":
        tower.start_move(200)
    mock.reset()
    if then in ("stop", "ping"):
        getattr(tower, then)()
    else:
        with pytest.raises(PositionLost, match="lost power"):
            {"confirm": tower.confirm, "move": lambda: move(tower, 5), "finish": tower.finish_move}[then]()
    assert tower.position_deg is None
    tower.set_zero()
    assert move(tower, 5) == 5


def test_two_heads_share_a_port(rig):
    tower, mock = rig("gdansk")
    mock.heads[2] = Head(table := Turntable(50, BusyClock()))
    with pytest.raises(InstrumentError, match="head_address"):
        make_tower(tower.settings, Waiter()).open()
    with closing(make_tower(tower.settings.model_copy(update={"head_address": 2}), Waiter())) as probe:
        probe.open()
        for each, angle_deg in ((tower, 30), (probe, 50)):
            each.set_zero()
            each.start_move(angle_deg)
        assert (tower.finish_move(), probe.finish_move()) == (30, 50)
    assert (move(tower, 40), true_deg(mock), table.highest_deg) == pytest.approx((40, 40, 50))


def test_an_absent_head_is_named(rig):
    with pytest.raises(InstrumentError, match=r"head 3 .* does not answer"):
        rig("gdansk", head_address=3, reply_timeout_s=0.1)
