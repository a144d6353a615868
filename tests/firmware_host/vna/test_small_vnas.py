"""LibreVNA and the two NanoVNAs against their mocks, and the segments and averages that they need."""

import os
import time
from contextlib import ExitStack
from functools import partial

import numpy as np
import pytest

from firmware_host import Band, InstrumentError, OutOfRange, VnaSettings, Waiter
from firmware_host.vna.nanovna import identify
from hw_mocks.room import Room
from tests.support.vnas import Bench

BAND, LONG = Band(0.8e9, 1.3e9, 101), Band(0.4e9, 1.4e9, 201)
NANOVNAS = ["nanovna", "nanovna-v2"]
ALL = ["librevna", *NANOVNAS]
F_V2 = {"board": "NanoVNA-F_V2", "version": (0, 5, 8), "min_points": 11, "max_points": 301, "bandwidth": "none"}


@pytest.fixture
def bench(tmp_path):
    with ExitStack() as stack:
        yield partial(Bench, stack, tmp_path, BAND)


@pytest.mark.parametrize(
    ("name", "traps"),
    [
        ("librevna", {}),
        ("librevna", {"old_dialect": True}),
        ("librevna", {"has_stop": False, "lingers_s": 2}),
        ("librevna", {"stale_flag_s": 1e6}),
        ("librevna", {"traces": ("s21",)}),
        ("nanovna", {}),
        ("nanovna", {"version": (0, 4, 5), "bandwidth": "none", "board": "NanoVNA"}),
        ("nanovna", {"board": "NanoVNA-H 4", "max_points": 401, "bandwidth": "hz"}),
        ("nanovna", {"version": (0, 7, 0), "bandwidth": "none"}),
        ("nanovna", {"screen_sweep_s": 1e6}),
        ("nanovna", {"s21_offset_db": 6, "electrical_delay_s": 1e-9}),
        ("nanovna", {"enhanced_response": True}),
        ("nanovna", F_V2),
        ("nanovna-v2", {}),
        ("nanovna-v2", {"firmware": (1, 1), "leaves_usb_mode": False}),
        ("nanovna-v2", {"firmware": (2, 2), "old_first_record": False}),
    ],
    ids=str,
)
def test_every_sweep_is_fresh_and_whole(bench, name, traps):
    rig = bench(name, **traps).connect()
    for angle_deg, band in [(0, BAND), (90, BAND), (90, BAND), (180, Band(1.4e9, 1.5e9, 3)), (0, LONG), (45, LONG)]:
        sweep = rig.measure(angle_deg, band)
        np.testing.assert_allclose(sweep.frequency_hz, np.linspace(band.start_hz, band.stop_hz, band.points), atol=1)


@pytest.mark.parametrize("old_dialect", [False, True])
@pytest.mark.parametrize("trigger_delay_s", [0, 0.4])
def test_a_lagging_flag_does_not_pass_an_old_sweep(bench, old_dialect, trigger_delay_s):
    """Field report 18: the finished flag stays true for 400 ms after a trigger."""
    traps = {"old_dialect": old_dialect, "trigger_delay_s": trigger_delay_s}
    rig = bench("librevna", speed=20, stale_flag_s=0.4, lingers_s=0.3, **traps).connect()
    for angle_deg in (0, 60, 120, 180):
        settled = time.monotonic()
        assert len(rig.measure(angle_deg).s21) == BAND.points
        assert rig.mock.sweeps[-1].start > settled


def test_a_trigger_that_does_nothing_is_an_error(bench):
    rig = bench("librevna").connect(timeout_s=0.3)
    rig.measure()
    rig.mock.traps.ignore_triggers = True
    with pytest.raises(InstrumentError, match="no fresh sweep"):
        rig.measure(90)


@pytest.mark.parametrize("old_dialect", [False, True])
def test_librevna_reports_what_it_clamped_and_is_put_back(bench, old_dialect):
    rig = bench("librevna", old_dialect=old_dialect, max_points=51, min_power_dbm=-30)
    rig.mock.state |= {"DEV:MODE": "SA", "VNA:ACQ:AVG": "4", "VNA:ACQ:POINTS": "21"}
    rig.mock.calibrate()
    found = dict(rig.mock.state)
    sweep = rig.connect(address=f"127.0.0.1:{rig.mock.server.port}").measure(power_dbm=5, if_bandwidth_hz=1e6)
    assert (len(sweep.s21), sweep.power_dbm, sweep.if_bandwidth_hz) == (51, 0, 50e3)
    assert sweep.calibrated is (None if old_dialect else True)
    assert rig.measure(max_power_dbm=-25).power_dbm == -25
    assert rig.measure().power_dbm == -10
    for too_low_dbm in (-35, -50):
        with pytest.raises(OutOfRange, match="attenuator"):
            rig.measure(max_power_dbm=too_low_dbm)
    rig.vna.close()
    assert rig.mock.state == found


@pytest.mark.parametrize(
    ("name", "traps", "words"),
    [
        ("librevna", {"plugged_in": False}, "Plug the LibreVNA in"),
        ("librevna", {"overloaded": True}, "overloaded"),
        ("librevna", {"plugged_in": False, "old_dialect": True}, "Plug the LibreVNA in"),
        ("librevna", {"trace_type": "MaxHold"}, "MaxHold"),
        ("nanovna", {"first_f_firmware": True}, "no scan command"),
        ("nanovna", {"version": (0, 1, 1)}, "Update it"),
        ("nanovna-v2", {"firmware": (255, 0)}, "bootloader"),
        ("nanovna-v2", {"max_points": 50}, "each of 101 points"),
    ],
    ids=str,
)
def test_an_unfit_instrument_is_named(bench, name, traps, words):
    with pytest.raises(InstrumentError, match=words):
        bench(name, **traps).connect().measure()


@pytest.mark.parametrize("name", ALL)
@pytest.mark.parametrize(
    "fault",
    [
        lambda mock: mock.garble(lambda data: data[:40] + b"\n"),
        lambda mock: mock.garble(lambda data: data[:40] + b"x" + data[40:]),
        lambda mock: setattr(mock, "silent", True),
        lambda mock: mock.drop_link(),
    ],
    ids=["short", "garbled", "silent", "dropped"],
)
def test_a_fault_is_named_and_reopening_recovers(bench, name, fault):
    rig = bench(name).connect(timeout_s=0.3)
    rig.measure()
    fault(rig.mock)
    with pytest.raises(InstrumentError, match="VNA"):
        rig.measure(60)
    rig.vna.close()
    rig.mock.silent = False
    rig.vna.open()
    rig.measure(120)


@pytest.mark.parametrize("name", ALL)
def test_an_abandoned_sweep_is_not_taken_for_the_next(bench, name):
    class Impatient(Waiter):
        armed = False

        def sleep(self, duration_s):
            if self.armed:
                raise KeyboardInterrupt
            super().sleep(duration_s)

    waiter = Impatient()
    rig = bench(name, speed=8).connect(waiter)
    rig.measure()
    waiter.armed = True
    with pytest.raises(KeyboardInterrupt):
        rig.measure(60)
    rig.vna.close()
    waiter.armed = False
    rig.vna.open()
    rig.measure(120)


@pytest.mark.parametrize("name", NANOVNAS)
def test_the_two_nanovnas_are_told_apart(bench, name):
    rig = bench(name)
    assert identify(VnaSettings(address=rig.mock.address), Waiter()) == name
    with pytest.raises(InstrumentError, match=f'vna.driver = "{name}"'):
        rig.connect(driver=next(other for other in NANOVNAS if other != name))


@pytest.mark.parametrize("name", NANOVNAS)
def test_what_a_nanovna_cannot_do_is_refused(bench, name):
    rig = bench(name).connect()
    for request in ({"power_dbm": -10}, {"max_power_dbm": 0}, {"band": Band(3e9, 4e9, 11)}, {"averages": 0}):
        with pytest.raises(OutOfRange):
            rig.measure(**request)
    assert not rig.mock.sweeps


def test_a_nanovna_keeps_its_calibration_and_gets_its_bandwidth_back(bench):
    class Kept:
        found = None

        def load(self):
            return self.found or {}

        def save(self, found):
            self.found = found

    rig, memory = bench("nanovna"), Kept()
    rig.mock.calibrate()
    found = dict(rig.mock.state)
    sweep = rig.connect(memory=memory).measure(band=Band(1e9, 1.1e9, 31), if_bandwidth_hz=101)
    assert (sweep.calibrated, sweep.if_bandwidth_hz, rig.mock.state["bandwidth"]) == (True, 100, 39)
    rig.mock.drop_link()  # and a new process takes over
    assert rig.connect(memory=memory).measure(band=Band(1e9, 1.1e9, 41)).if_bandwidth_hz == 1000
    rig.vna.close()
    assert (rig.mock.state, memory.found) == (found, {})


@pytest.mark.parametrize("traps", [{"sweep": "POWER"}, {"spacing": "LOG"}], ids=str)
def test_librevna_is_not_triggered_in_another_kind_of_sweep(bench, traps):
    """A power sweep has levels of its own, which no limit of ours would hold."""
    rig = bench("librevna", **traps).connect()
    with pytest.raises(InstrumentError, match="Choose a linear frequency sweep"):
        rig.measure(max_power_dbm=-30)
    assert "VNA:ACQ:SINGLE TRUE" not in rig.mock.commands


@pytest.mark.parametrize("running", [False, True])
def test_librevna_transmits_afterwards_only_if_it_did_before(bench, running):
    rig = bench("librevna")
    if not running:
        rig.mock.press_stop()
    rig.connect().measure()
    rig.vna.close()
    rig.vna.open()  # its answers show that all before them was carried out
    assert rig.mock.running is running


@pytest.mark.parametrize("name", ["librevna", "nanovna"])
def test_a_one_port_calibration_does_not_count_for_s21(bench, name):
    rig = bench(name)
    rig.mock.calibrate(one_port=True)
    assert rig.connect().measure().calibrated is False
    rig.vna.acquire_reflection(BAND, 1)
    assert rig.vna.read().calibrated is True


def test_a_nanovna_gets_its_point_count_back(bench):
    rig = bench("nanovna").connect()
    rig.measure(band=Band(1e9, 1.1e9, 31))
    rig.vna.close()
    assert (rig.mock.state["points"], rig.mock.state["paused"]) == (101, False)


@pytest.mark.parametrize(("board", "top_hz"), [("NanoVNA-F_V2", 3e9), ("NanoVNA-F_V3", 6.3e9)])
def test_the_later_f_models_reach_higher(bench, board, top_hz):
    rig = bench("nanovna", **F_V2 | {"board": board}).connect()
    assert rig.info.max_hz == top_hz
    assert rig.measure(band=Band(2.5e9, 3e9, 21)).frequency_hz[-1] == 3e9


@pytest.mark.parametrize("version", [(0, 4, 5), (0, 7, 1)], ids=str)
def test_firmware_without_a_bandwidth_is_not_said_to_have_one(bench, version):
    with pytest.raises(OutOfRange, match="no IF bandwidth setting"):
        bench("nanovna", version=version, bandwidth="none").connect().measure(if_bandwidth_hz=100)


def test_an_old_v2_is_known_after_its_fifo_was_cleared(bench):
    rig = bench("nanovna-v2", firmware=(1, 1), registers=64)
    rig.mock.receive(bytes([0x20, 0x30, 0]))  # as any other program clears it
    rig.connect().measure()


def test_the_first_v2_firmware_is_not_left_streaming_samples(bench):
    rig = bench("nanovna-v2", firmware=(1, 0)).connect()
    rig.measure()
    rig.vna.close()
    rig.vna.open()
    assert not rig.mock.raw_samples


def test_firmware_that_takes_hertz_gets_no_divider(bench):
    rig = bench("nanovna", bandwidth="hz").connect()
    assert rig.measure(if_bandwidth_hz=120).if_bandwidth_hz == rig.mock.state["bandwidth"] == 100


def test_a_lower_point_limit_is_learnt(bench):
    rig = bench("nanovna", board="NanoVNA-H 4").connect()
    with pytest.raises(InstrumentError, match="only 101 points"):
        rig.measure(band=LONG)
    rig.vna.open()
    rig.measure(band=LONG)


def test_a_v2_is_set_once_and_its_fifo_is_old_unless_cleared(bench):
    rig = bench("nanovna-v2").connect()
    assert rig.measure().calibrated is False
    restarts, sweep = rig.mock.restarts, rig.measure(90)
    assert rig.mock.restarts == restarts
    rig.vna.close()
    rig.vna.open()
    rig.vna.close()
    port = os.open(rig.mock.address, os.O_RDWR | os.O_NOCTTY)
    with os.fdopen(port, "r+b", buffering=0) as wire:
        wire.write(bytes([0x18, 0x30, 1]))
        record, deadline = b"", time.monotonic() + 5
        while len(record) < 32 and time.monotonic() < deadline:
            record += wire.read(32)
    forward, _, transmitted = np.frombuffer(record[:24], "<i4").astype(float).view(complex)
    assert transmitted / forward == pytest.approx(sweep.s21[int.from_bytes(record[24:26], "little")], abs=1e-8)
    assert not rig.mock.usb_mode


@pytest.mark.parametrize(("name", "points"), [("nanovna", 102), ("nanovna", 998), ("nanovna-v2", 2050)])
def test_a_joined_grid_is_even_and_inside_the_request(bench, name, points):
    """Field report 15: a rounded step carried a sweep past its end."""
    band = Band(50e6 + 0.5, 900e6 - 0.5, points)
    axis_hz = bench(name, speed=400).connect().measure(band=band).frequency_hz
    (step_hz,) = set(np.diff(axis_hz))
    assert len(axis_hz) == points
    assert step_hz == round(step_hz) > 0
    assert band.start_hz <= axis_hz[0] < band.start_hz + points
    assert band.stop_hz - points < axis_hz[-1] <= band.stop_hz


def test_a_clean_sweep_is_measured_once_and_starts_with_the_segment_last_set(bench):
    rig = bench("nanovna").connect()
    for angle_deg in range(0, 360, 30):
        rig.measure(angle_deg, LONG)
    scans = [command for command in rig.mock.commands if command.startswith("scan")]
    assert len(scans) == 24
    assert scans[1:-1:2] == scans[2::2]


@pytest.mark.parametrize("size", [0.03, 1.0])
def test_a_spike_at_a_join_is_measured_again(bench, size):
    """Field report 14: spikes where segments join."""
    rig = bench("nanovna", first_point_spike=size).connect()
    for _ in ("upward", "downward"):
        rig.vna.acquire(Band(0.8e9, 1.4e9, 301))
        sweep = rig.vna.read()
        error = np.abs(sweep.s21 - Room().s21(sweep.frequency_hz, np.zeros(301)))
        assert error[1:].max() < 6 * Room.noise  # the band's own first point is no join


@pytest.mark.parametrize("band", [BAND, LONG])
def test_averaging_lowers_the_noise(bench, band):
    rig = bench("nanovna").connect()
    rig.measure(band=band, averages=9)
    assert np.sqrt(np.mean(rig.error**2)) == pytest.approx(Room.noise / 3, rel=0.2)
