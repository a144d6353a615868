"""The SCPI families against their mocks, and `driver = "auto"` against every mock."""

import time
from contextlib import ExitStack
from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from firmware_host import Band, InstrumentError, OutOfRange, VnaSettings, Waiter
from firmware_host.vna.auto import identify
from firmware_host.vna.families import FAMILIES
from hw_mocks import VNAS
from hw_mocks.vna.family import POINTS, START, STOP
from tests.support.vnas import Bench

BAND, WIDE = Band(3.5e9, 4.5e9, 51), Band(2e9, 6e9, 51)
every_family = pytest.mark.parametrize("name", FAMILIES)


@pytest.fixture
def bench(tmp_path):
    with ExitStack() as stack:
        yield partial(Bench, stack, tmp_path, BAND)


def calibrate(mock):
    mock.state |= {START: "3000000000", STOP: "5000000000", POINTS: "201"}
    mock.calibrate()
    return dict(mock.state)


@every_family
@pytest.mark.parametrize("link", ["address", "socket_address"])
def test_every_sweep_is_fresh_and_the_set_up_comes_back(bench, name, link):
    rig = bench(name, plus_signs=link == "address")
    found, traces = dict(rig.mock.state), dict(getattr(rig.mock, "traces", {}))
    rig.connect(address=getattr(rig.mock, link))
    assert list(rig.mock.commands) == ["*IDN?", *filter(None, [rig.mock.ports_query])]
    for angle_deg, band in [(0, BAND), (90, BAND), (90, BAND), (180, Band(7e9, 8e9, 3)), (45, WIDE)]:
        axis_hz = rig.measure(angle_deg, band).frequency_hz
        np.testing.assert_allclose(axis_hz, np.linspace(band.start_hz, band.stop_hz, band.points), atol=1, rtol=0)
    rig.vna.close()
    assert (rig.mock.state, getattr(rig.mock, "traces", {}), list(rig.mock.errors)) == (found, traces, [])


@every_family
@pytest.mark.parametrize(
    "traps",
    [{"opc_fraction": 0.3}, {"opc_fraction": 0, "trigger_delay_s": 0.4, "busy_ignores_trigger": False}],
    ids=["early", "lagging"],
)
def test_an_early_opc_does_not_pass_an_old_or_partial_sweep(bench, name, traps):
    """Field report 18: *OPC? answers before the sweep has ended, or even begun."""
    rig = bench(name, speed=20, **traps).connect()
    for angle_deg in (0, 60, 120):
        settled = time.monotonic()
        rig.measure(angle_deg)
        assert rig.mock.sweeps[-1].start > settled


@every_family
def test_a_trigger_that_does_nothing_is_an_error(bench, name):
    rig = bench(name).connect(timeout_s=0.3, poll_s=0.02)
    rig.measure()
    rig.mock.traps.ignore_triggers = True
    with pytest.raises(InstrumentError, match="no fresh sweep"):
        rig.measure(90)


@pytest.mark.parametrize("name", ["fieldfox", "siglent", "copper-mountain"])
@pytest.mark.parametrize("either", [False, True])
def test_unconfirmed_binary_formats_are_not_relied_on(bench, name, either):
    rig = bench(name, obeys_byte_order=either, binary=either)
    if either:
        rig.mock.state["FORM"] = next(iter(rig.mock.formats))
    rig.connect().measure()


@pytest.mark.parametrize("name", ["pna", "ena", "rohde"])
@pytest.mark.parametrize("order", ["NORM", "SWAP"])
def test_either_byte_order_may_be_found(bench, name, order):
    rig = bench(name)
    rig.mock.state["FORM:BORD"] = order
    rig.connect().measure()
    rig.vna.close()
    assert rig.mock.state["FORM:BORD"] == order


@every_family
@pytest.mark.parametrize("clips", [False, True])
def test_settings_are_reported_as_the_instrument_took_them(bench, name, clips):
    rig = bench(name, clips=clips, power_dbm=(-20, 0), frequency_step_hz=1e6).connect()
    sweep = rig.measure(band=Band(3.5004e9, 4.5e9, 51), power_dbm=2, if_bandwidth_hz=1050)
    assert (sweep.frequency_hz[0], sweep.power_dbm, sweep.if_bandwidth_hz) == (3.5e9, 0 if clips else -5, 1000)
    with pytest.raises(OutOfRange, match="attenuator"):
        rig.measure(max_power_dbm=-25)


@pytest.mark.parametrize("clips", [False, True])
def test_a_lower_point_limit_shows_in_the_axis(bench, clips):
    sweep = bench("ena", clips=clips, max_points=301).connect().measure(band=replace(BAND, points=401))
    assert len(sweep.frequency_hz) == (301 if clips else 201)


def test_a_long_sweep_is_split(bench):
    axis_hz = bench("ena", speed=400).connect().measure(band=replace(BAND, points=2001)).frequency_hz
    np.testing.assert_array_equal(axis_hz, np.linspace(3.5e9, 4.5e9, 2001))


@every_family
@pytest.mark.parametrize(
    ("interpolates", "extrapolates"), [(False, False), (True, False), (True, True)], ids=["exact", "inside", "anywhere"]
)
def test_each_sweep_tells_the_calibration_and_it_comes_back(bench, name, interpolates, extrapolates):
    rig = bench(name, interpolates=interpolates, extrapolates=extrapolates)
    found = calibrate(rig.mock)
    assert rig.connect().measure().calibrated is interpolates
    assert rig.measure(band=WIDE).calibrated is extrapolates
    rig.vna.close()
    assert rig.mock.state == found
    assert not {"*RST", "SYST:PRES"} & set(rig.mock.commands)


@every_family
def test_a_calibration_that_the_instrument_discards_is_reported(bench, name, caplog):
    rig = bench(name, extrapolates=False, discards_calibration=True)
    calibrate(rig.mock)
    assert rig.connect().measure(band=WIDE).calibrated is False
    rig.vna.close()
    assert "calibration did not come back on" in caplog.text


@pytest.mark.parametrize("name", ["fieldfox", "rohde", "copper-mountain", "siglent"])
def test_an_unknown_calibration_query_is_survived(bench, name, caplog):
    assert bench(name, unknown=("SENS:CORR",)).connect(timeout_s=0.3).measure().calibrated is None
    assert "Check its calibration" in caplog.text


def test_a_siglent_needs_no_error_queue(bench):
    assert bench("siglent", unknown=("SYST:ERR", "*CLS")).connect().measure().calibrated is False


def test_a_fieldfox_returns_to_its_mode(bench):
    rig = bench("fieldfox")
    rig.mock.state["INST:SEL"] = "SA"
    found = dict(rig.mock.state)
    rig.connect().measure()
    rig.vna.close()
    assert rig.mock.state == found


@pytest.mark.parametrize(("mode", "found_dbm", "told_dbm"), [("HIGH", 3, None), ("LOW", -45, None), ("MAN", -5, -5)])
def test_a_fieldfox_gives_the_power_that_is_reported(bench, mode, found_dbm, told_dbm):
    rig = bench("fieldfox")
    rig.mock.state["SOUR:POW:ALC"] = mode
    found = dict(rig.mock.state)
    rig.connect()
    assert (rig.measure(power_dbm=-20).power_dbm, rig.mock.output_dbm) == (-20, -20)
    assert (rig.measure().power_dbm, rig.mock.output_dbm) == (told_dbm, found_dbm)
    rig.measure(max_power_dbm=-2)
    assert rig.mock.output_dbm == min(found_dbm, -2)
    rig.vna.close()
    assert rig.mock.state == found


def test_a_fieldfox_without_a_power_mode_still_sweeps(bench, caplog):
    rig = bench("fieldfox", unknown=("SOUR:POW:ALC",)).connect(timeout_s=0.3)
    assert [rig.measure(power_dbm=dbm).power_dbm for dbm in (-20, -10)] == [-20, -10]
    assert caplog.text.count("Check its output power") == 1


def test_a_pna_reflection_that_is_only_normalised_is_not_calibrated(bench):
    rig = bench("pna")
    calibrate(rig.mock)
    rig.mock.response_only = True
    rig.connect().vna.acquire_reflection(BAND, 1)
    assert rig.vna.read().calibrated is False


def test_a_pna_is_rid_of_every_trace_that_was_made(bench):
    rig = bench("pna").connect()
    rig.vna.acquire_reflection(BAND, 1)
    rig.measure()
    rig.vna.close()
    assert (list(rig.mock.traces), rig.mock.selected) == (["CH1_S11_1"], "CH1_S11_1")


def test_old_fieldfox_firmware_is_named(bench):
    with pytest.raises(InstrumentError, match="Update the firmware"):
        bench("fieldfox", unknown=("INIT", "CALC:PAR")).connect(timeout_s=0.3).measure()


def test_a_logarithmic_sweep_is_refused(bench):
    with pytest.raises(InstrumentError, match="linear sweep"):
        bench("pna", logarithmic=True).connect().measure()


@pytest.mark.parametrize("name", ["pna", "siglent"])
@pytest.mark.parametrize(
    "fault",
    [lambda mock: mock.garble(lambda data: data[:40] + b"\n", "DATA"), lambda mock: mock.reboot()],
    ids=["short", "rebooted"],
)
def test_a_fault_is_named_and_reopening_recovers(bench, name, fault):
    rig = bench(name).connect()
    rig.measure()
    fault(rig.mock)
    with pytest.raises(InstrumentError, match=FAMILIES[name].name):
        rig.measure(60)
    rig.vna.close()
    rig.vna.open()
    rig.measure(120)


def test_the_wrong_family_is_named(bench):
    with pytest.raises(InstrumentError, match=r"E5071C.*not a Keysight PNA"):
        bench("ena").connect(driver="pna")


@pytest.mark.parametrize("name", VNAS)
def test_auto_finds_every_vna(bench, name):
    rig = bench(name).connect(driver="auto")
    rig.measure(30, Band(0.8e9, 1.3e9, 51))
    rig.vna.close()
    assert identify(VnaSettings(address=rig.mock.address), Waiter()) == name


@pytest.mark.parametrize("old_dialect", [False, True])
def test_auto_takes_a_librevnas_short_address(bench, old_dialect):
    rig = bench("librevna", old_dialect=old_dialect)
    assert "LibreVNA" in rig.connect(driver="auto", address=f"127.0.0.1:{rig.mock.server.port}").info.identity


def test_auto_takes_host_and_port_for_any_socket(bench):
    rig = bench("copper-mountain")
    rig.connect(driver="auto", address=f"127.0.0.1:{rig.mock.socket_server.port}").measure()


def test_auto_names_a_stranger_and_a_missing_port(bench, tmp_path):
    rig = bench("pna")
    rig.mock.identity = "Acme,Scope 9,1,1"
    with pytest.raises(InstrumentError, match=r"Scope 9.*no driver knows"):
        rig.connect(driver="auto")
    assert list(rig.mock.commands) == ["*IDN?"]
    with pytest.raises(InstrumentError, match="absent"):
        rig.connect(driver="auto", address=str(tmp_path / "absent"))
