"""The Anritsu driver against its mock, over VXI-11 and a raw socket on loopback."""

import struct
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest
from pydantic import ValidationError

from firmware_host import Band, InstrumentError, OutOfRange, VnaSettings, Waiter, make_vna
from firmware_host.transport.visa import VisaLink
from firmware_host.vna.scpi import ScpiInstrument
from hw_mocks import SimulatedKit
from hw_mocks.room import Room

BAND = Band(3.5e9, 4.5e9, 201)


@pytest.fixture
def kit(tmp_path):
    with SimulatedKit(tmp_path) as kit:
        yield kit


@pytest.fixture
def connect(kit):
    opened = []

    def connect(waiter=None, memory=None, **changes):
        opened.append(make_vna(VnaSettings(**kit.settings()["vna"] | changes), waiter or Waiter(), memory=memory))
        opened[-1].open()
        return opened[-1]

    yield connect
    for vna in opened:
        vna.close()


@pytest.fixture(params=["address", "socket_address"])
def address(kit, request):
    return getattr(kit.vna, request.param)


def measure(kit, vna, angle_deg=0.0, band=BAND):
    """Sweep with the antenna put at an angle, and check every point against the room."""
    kit.turntable.angle_deg = lambda at: angle_deg
    vna.acquire(band)
    sweep = vna.read()
    expected = Room().s21(sweep.frequency_hz, np.full(len(sweep.s21), angle_deg))
    assert np.abs(sweep.s21 - expected).max() < 6 * Room.noise
    return sweep


def test_open_identifies_and_changes_nothing(kit, connect):
    info = connect().open()
    assert (info.min_hz, info.max_hz, info.max_points) == (5e3, 20e9, 100_001)
    assert set(kit.vna.commands) == {"*IDN?"}


@pytest.mark.parametrize(
    "traps",
    [
        {"stale_flag_s": 0},
        {"stale_flag_s": 0.4, "trigger_delay_s": 0.4},
        {"stale_flag_s": 0.7},
        {"stale_flag_s": 1e6},
        {"stale_flag_s": 1e6, "trigger_delay_s": 0.3},
        {"data_scale": 1e6},
        {"log_magnitude": False},
        {"quoted_identity": True, "trailing_comma": True, "header_digits": 8},
    ],
    ids=str,
)
def test_every_sweep_is_fresh_and_whole(kit, connect, traps):
    vars(kit.vna.traps).update(traps)
    vna = connect()
    for angle_deg, band in [(0, BAND), (90, BAND), (90, BAND), (180, Band(8e9, 9e9, 3)), (0, Band(1e9, 2e9, 101))]:
        measure(kit, vna, angle_deg, band)


def test_reply_in_pieces_and_without_line_feed(kit, connect):
    kit.vna.server.max_receive_bytes = 1024
    kit.vna.line_feed = False
    measure(kit, connect())


def test_the_same_band_is_not_written_again(kit, connect):
    vna = connect()
    measure(kit, vna)
    kit.vna.commands.clear()
    measure(kit, vna, 45)
    assert [command for command in kit.vna.commands if "?" not in command] == ["INIT:IMM"]


def test_a_trigger_that_does_nothing_is_an_error(kit, connect):
    vna = connect(timeout_s=0.3)
    measure(kit, vna)
    kit.vna.traps.ignore_triggers = True
    with pytest.raises(InstrumentError, match=r"Anritsu.*no fresh sweep"):
        vna.acquire(BAND)
    with pytest.raises(InstrumentError, match="no finished sweep"):
        vna.read()


def test_the_axis_is_the_one_read_back(kit, connect):
    """Field report 3: the VNA alters the request, and the grid goes stale."""
    kit.vna.traps.frequency_step_hz, kit.vna.traps.max_points = 3e6, 101
    sweep = measure(kit, connect(), band=Band(3.5e9, 4.5e9, 401))
    np.testing.assert_allclose(sweep.frequency_hz, np.linspace(3.501e9, 4.5e9, 101), atol=1)


def test_a_change_on_the_front_panel_is_noticed(kit, connect):
    vna = connect()
    measure(kit, vna)
    kit.vna.handle("SENS:FREQ:STAR", "1E9")
    with pytest.raises(InstrumentError, match="changed during the scan"):
        measure(kit, vna)
    measure(kit, vna)


@pytest.mark.parametrize("band", [Band(4, 5, 11), Band(19e9, 21e9, 11), Band(1e9, 2e9, 10**6), Band(np.nan, 2e9, 11)])
def test_a_band_beyond_the_model_is_refused_unsent(kit, connect, band):
    with pytest.raises(OutOfRange):
        connect().acquire(band)
    assert list(kit.vna.commands) == ["*IDN?"]


def test_a_band_beyond_the_recording_is_refused(tmp_path):
    with SimulatedKit(tmp_path, replay=(np.linspace(4e9, 5e9, 11), [0], np.ones((1, 11)))) as kit:
        vna = make_vna(VnaSettings(**kit.settings()["vna"]), Waiter())
        vna.open()
        with pytest.raises(OutOfRange, match=r"set 4 to 4\.5 GHz"):
            vna.acquire(BAND)
        vna.close()


@pytest.mark.parametrize("traps", [{"data_scale": 1e3}, {"data_scale": 1e6, "log_magnitude": False}])
def test_an_unknown_scale_is_an_error(kit, connect, traps):
    vars(kit.vna.traps).update(traps)
    with pytest.raises(InstrumentError, match="Log Mag"):
        measure(kit, connect())


@pytest.mark.parametrize(
    "fault",
    [
        lambda mock: mock.answer_late(0.5, "SDAT"),
        lambda mock: mock.garble(lambda data: data[:-9], "SDAT"),
        lambda mock: mock.garble(lambda data: data[3:], "SDAT"),
        lambda mock: mock.garble(lambda data: data.replace(b"E", b"x", 1), "SDAT"),
        lambda mock: mock.garble(lambda data: b"#131,2", "SDAT"),
        lambda mock: mock.garble(lambda data: data[:-9] + b"0E+00099\n", "SDAT"),
        lambda mock: setattr(mock, "silent", True),
        lambda mock: mock.drop_link(),
        lambda mock: mock.reboot(),
    ],
    ids=["late", "short", "headless", "garbled", "few", "unmeasured", "silent", "dropped", "rebooted"],
)
def test_a_fault_is_named_and_reopening_recovers(kit, connect, address, fault):
    """Field reports 11 and 13: a late reply answers the next query, and a timeout passes for an empty reply."""
    found = dict(kit.vna.state)
    vna = connect(address=address, timeout_s=0.3)
    vna.acquire(BAND)
    fault(kit.vna)
    with pytest.raises(InstrumentError, match=r"Anritsu VNA at TCPIP.*:CALC3:DATA\? SDAT"):
        vna.read()
    vna.close()
    kit.vna.silent = False
    vna.open()
    measure(kit, vna, 120)
    vna.close()
    assert kit.vna.state == found


def test_the_users_set_up_and_calibration_come_back(kit, connect):
    for command in [
        "SENS:FREQ:STAR 10E9", "SENS:SWE:POIN 51", "SENS:TRAC3:SPAR S11", "SENS:TRAC3:DOM TIME", "SENS:TRAC:TOT 1",
        "FORM:DATA REAL,32", "SENS:AVER:COUN 8",
    ]:  # fmt: skip
        kit.vna.handle(*command.split())
    kit.vna.calibrate()
    found = dict(kit.vna.state)
    vna = connect()
    assert measure(kit, vna, band=Band(10e9, 20e9, 51)).calibrated is True
    assert measure(kit, vna).calibrated is False
    vna.release()
    assert kit.vna.state == found
    assert not {"*RST", "SYST:PRES"} & set(kit.vna.commands)
    measure(kit, vna, 30)


@pytest.mark.parametrize("graph", ["SMIT", "POL", "LM/2", "PHAS"])
def test_any_graph_type_may_be_found(kit, connect, graph):
    kit.vna.state["CALC3:FORM"], kit.vna.traps.data_scale = graph, 1e6
    vna = connect()
    measure(kit, vna)
    vna.close()
    assert kit.vna.state["CALC3:FORM"] == graph


def test_maths_is_switched_off_on_the_trace_that_is_read(kit, connect):
    kit.vna.state |= {"active trace": "2", "maths 2": "ADD", "maths 3": "DIV"}
    found = dict(kit.vna.state)
    vna = connect()
    measure(kit, vna)
    assert kit.vna.state["maths 2"] == "ADD"
    kit.vna.handle("SENS:TRAC4:SEL", "")
    vna.close()
    assert kit.vna.state == found


def test_a_trace_that_cannot_be_selected_is_left_to_the_user(kit, connect):
    kit.vna.traps.ignore_selection = True
    with pytest.raises(InstrumentError, match="Make trace 3 active on its front panel"):
        measure(kit, connect())
    kit.vna.state["active trace"] = "3"
    measure(kit, connect())


def test_settings_that_read_back_late_are_waited_for(kit, connect):
    kit.vna.traps.setting_delay_s = 1.8
    kit.vna.calibrate()
    found = dict(kit.vna.state)
    vna = connect()
    for band in (BAND, Band(8e9, 9e9, 11)):
        np.testing.assert_allclose(
            measure(kit, vna, band=band).frequency_hz, np.linspace(band.start_hz, band.stop_hz, band.points)
        )
    vna.close()
    assert kit.vna.state == found


@pytest.mark.parametrize(("sweep_type", "held"), [("CONT", "0"), ("SING", "1")])
def test_it_sweeps_again_afterwards_if_it_did_before(kit, connect, sweep_type, held):
    kit.vna.handle("SENS:SWE:TYPE", sweep_type)
    vna = connect()
    measure(kit, vna)
    vna.close()
    assert (kit.vna.state["SENS:SWE:TYPE"], kit.vna.state["INIT:HOLD"]) == (sweep_type, held)


def test_another_mode_is_left_and_returned_to(kit, connect):
    kit.vna.state["INST:NSEL"], kit.vna.traps.mode_switch_s = "1", 1.0
    vna = connect()
    measure(kit, vna)
    vna.close()
    assert kit.vna.state["INST:NSEL"] == "1"


def test_the_waiter_can_abandon_a_sweep(kit, connect):
    class Impatient(Waiter):
        def sleep(self, duration_s):
            if "INIT:IMM" in kit.vna.commands:
                raise KeyboardInterrupt

    found = dict(kit.vna.state)
    vna = connect(Impatient())
    with pytest.raises(KeyboardInterrupt):
        vna.acquire(Band(1e9, 2e9, 4001))
    vna.close()
    assert kit.vna.state == found


def test_no_instrument_or_the_wrong_one(kit, connect):
    with pytest.raises(InstrumentError, match="not a VISA address"):
        connect(address="the vna")
    kit.vna.garble(lambda data: b"Other,N5225A,1,1\n")
    with pytest.raises(InstrumentError, match="N5225A"):
        connect()
    kit.vna.drop_link(down_s=60)
    with pytest.raises(InstrumentError, match="cannot connect"):
        connect()


@pytest.mark.parametrize("bad", [{"driver": "hp"}, {"poll_s": float("nan")}, {"timeout_s": 0}, {"adress": "x"}])
def test_bad_settings_name_their_key(bad):
    with pytest.raises(ValidationError, match=next(iter(bad))):
        VnaSettings(address="x", **bad)


def test_importing_does_not_load_pyvisa():
    subprocess.run([sys.executable, "-c", "import sys, firmware_host; assert 'pyvisa' not in sys.modules"], check=True)


class Saves(list):
    """A memory that keeps every save. It is falsy while empty, as a caller's may be."""

    def load(self):
        return self[-1] if self else {}

    def save(self, found):
        self.append(found)


def test_a_new_process_restores_what_a_killed_one_found(kit, connect):
    found, memory = dict(kit.vna.state), Saves()
    killed = connect(memory=memory)
    measure(kit, killed)
    saves = len(memory)
    measure(kit, killed, band=Band(1e9, 2e9, 11))
    assert len(memory) == saves
    kit.vna.drop_link()

    kit.vna.garble(lambda data: data.replace(b"SIMULATED", b"ANOTHER"), "IDN")
    connect(memory=memory).release()
    assert kit.vna.state != found

    heir = connect(memory=memory)
    heir.release()
    heir.release()
    assert kit.vna.state == found
    assert memory[saves:] == [{}]


def test_nothing_changes_before_it_is_saved(kit, connect):
    class Broken(Saves):
        def save(self, found):
            raise OSError("disk full")

    found = dict(kit.vna.state)
    with pytest.raises(OSError, match="disk full"):
        connect(memory=Broken()).acquire(BAND)
    assert kit.vna.state == found


def test_a_raw_socket_works_on_default_settings(kit):
    """Field report 13: raw sockets time out for want of a terminator."""
    vna = make_vna(VnaSettings(address=kit.vna.socket_address), Waiter())
    vna.open()
    measure(kit, vna, 30)
    vna.close()


@pytest.mark.parametrize("missing", [1, 2, 9])
def test_a_block_is_read_to_its_length(kit, address, missing):
    """Field report 12: a binary read ends at the first byte that equals the terminator."""
    kit.vna.server.max_receive_bytes = kit.vna.socket_server.packet_bytes = 3
    kit.vna.socket_server.packet_gap_s = 0.002
    payload = b"\n\x00ab\n\n\xffcd\r\n\n"
    scpi = ScpiInstrument(VisaLink("VNA", address, 0.5, Waiter()))
    scpi.link.open()
    kit.vna.garble(lambda _: b"#212" + payload + b"\n")
    assert scpi.block("*IDN?") == payload
    assert scpi.text("*IDN?").startswith("Anritsu")
    kit.vna.garble(lambda _: b"#212" + payload[: -missing - 1] + b"\n")
    with pytest.raises(InstrumentError, match=r"\*IDN.*bytes"):
        scpi.block("*IDN?")
    assert not scpi.link.is_open


def test_a_peer_that_hangs_up_is_not_waited_for(kit, connect, address):
    class Cutter(Waiter):
        def sleep(self, duration_s):
            kit.vna.drop_link()

    kit.vna.silent = True
    with pytest.raises(InstrumentError, match="closed the connection"):
        connect(Cutter(), address=address, timeout_s=60)


def test_a_trickle_does_not_outlast_the_timeout(kit, connect):
    kit.vna.socket_server.packet_bytes, kit.vna.socket_server.packet_gap_s = 1, 0.05
    with pytest.raises(InstrumentError, match="timed out"):
        connect(address=kit.vna.socket_address, timeout_s=0.2)


def test_a_blocked_query_is_aborted_and_the_settings_still_return(kit, connect, address):
    class Aborted(Exception):
        pass

    def abort(duration_s):
        raise Aborted

    found, waiter = dict(kit.vna.state), Waiter()
    vna = connect(waiter, address=address, timeout_s=60)
    vna.acquire(BAND)
    kit.vna.answer_late(30, "FREQ:DATA")
    waiter.sleep = abort
    with pytest.raises(Aborted):
        vna.read()
    vna.close()
    assert kit.vna.state == found


def test_the_portmapper_is_asked_for_the_port(kit, connect, monkeypatch):
    from pyvisa_py.protocols import rpc

    class Portmapper(type(kit.vna.server)):
        def _answer(self, call, link, dropped):
            assert struct.unpack_from(">3I", call, 12) == (100000, 2, 3)
            return call[:4] + struct.pack(">6I", 1, 0, 0, 0, 0, kit.vna.server.port)

    mapper = Portmapper(None)
    mapper.start()
    monkeypatch.setattr(rpc, "PMAP_PORT", mapper.port)  # the usual one is privileged
    try:
        measure(kit, connect(address="TCPIP::127.0.0.1::INSTR"))
    finally:
        mapper.stop()


def test_reopening_leaks_nothing(tmp_path):
    before = len(list(Path("/proc/self/fd").iterdir())), threading.active_count()
    with SimulatedKit(tmp_path) as kit:
        vnas = [make_vna(VnaSettings(address=at), Waiter()) for at in (kit.vna.address, kit.vna.socket_address)]
        for cycle in range(200):
            for vna in vnas:
                vna.open()
                if cycle % 2:
                    kit.vna.garble(lambda _: b"\xff\n")
                    with pytest.raises(InstrumentError, match="garbled"):
                        vna.open()
                vna.close()
    assert len(list(Path("/proc/self/fd").iterdir())) <= before[0]
    assert threading.active_count() <= before[1]
