"""The antenna's reflection from every driver, between sweeps of S21."""

from contextlib import ExitStack

import numpy as np
import pytest

from firmware_host import Band, InstrumentError, OutOfRange, Stimulus, VnaSettings, Waiter, make_vna
from hw_mocks import VNAS
from hw_mocks.room import Room
from hw_mocks.vna.ports import NOISE, probe_reflection
from tests.support.vnas import Bench

BAND = Band(1.1e9, 1.4e9, 21)
NANOVNAS = ("nanovna", "nanovna-v2")
TWO_WAY = [name for name in VNAS if name not in NANOVNAS]
# Whether a full calibration is reported. FieldFox and Siglent cannot tell it from a through, and a V2 applies none.
VOUCHES = {name: name not in ("fieldfox", "siglent", "nanovna-v2") for name in VNAS}


@pytest.fixture
def bench(tmp_path):
    with ExitStack() as stack:
        yield lambda name, **traps: Bench(stack, tmp_path, BAND, name, **traps)


def reflect(rig, port=1, band=BAND, **stimulus):
    rig.vna.acquire_reflection(band, port, Stimulus(**stimulus))
    return rig.vna.read()


def assert_shows(rig, sweep, load, *, behind_cable=True):
    ports, hz = rig.kit.receiver.ports, sweep.frequency_hz
    loss_db = 2 * ports.cable_loss_at_1ghz_db * np.sqrt(hz / 1e9)
    cable = 10 ** (-loss_db / 20) * np.exp(-4j * np.pi * hz * ports.cable_delay_s) if behind_cable else 1
    assert np.abs(sweep.s21 - load(hz) * cable).max() < 6 * NOISE


def front_panel(mock):
    traces = dict(getattr(mock, "traces", {})), getattr(mock, "selected", None)
    return dict(getattr(mock, "state", {})), traces, getattr(mock, "usb_mode", None)


@pytest.mark.parametrize(("name", "port"), [*((name, 1) for name in VNAS), *((name, 2) for name in TWO_WAY)])
def test_it_is_fresh_s21_follows_and_the_instrument_is_put_back(bench, name, port):
    rig = bench(name)
    rig.kit.receiver.ports.antenna_port = port
    found = front_panel(rig.mock)
    rig.connect()
    for angle_deg, resonance_hz in ((10, 1.2e9), (70, 1.3e9)):
        antenna = Room()
        antenna.resonance_hz = resonance_hz
        rig.kit.receiver.ports.antenna = antenna.reflection
        sweeps = len(rig.mock.sweeps)
        assert_shows(rig, reflect(rig, port), antenna.reflection)
        assert len(rig.mock.sweeps) > sweeps
        rig.measure(angle_deg)
    reflect(rig, port)
    rig.vna.release()
    rig.vna.open()  # its questions are answered only after the last settings have been taken
    assert front_panel(rig.mock) == found
    assert not getattr(rig.mock, "errors", None)


@pytest.mark.parametrize("name", VNAS)
def test_the_other_port_shows_the_probe_or_is_refused(bench, name):
    rig = bench(name).connect()
    if name in NANOVNAS:
        with pytest.raises(OutOfRange, match="Cable the turning antenna to port 1"):
            reflect(rig, 2)
    else:
        assert_shows(rig, reflect(rig, 2), probe_reflection)
    with pytest.raises(OutOfRange, match="port 1"):
        reflect(rig, 3)
    rig.measure(30)


@pytest.mark.parametrize("name", VNAS)
def test_only_a_calibration_of_the_port_counts(bench, name):
    rig = bench(name)
    rig.kit.calibrate_vna()
    sweep = reflect(rig.connect())
    assert bool(sweep.calibrated) == VOUCHES[name]
    assert_shows(rig, sweep, Room().reflection, behind_cable=name == "nanovna-v2")
    if name != "nanovna-v2":
        rig.vna.release()
        rig.vna.open()
        rig.mock.calibrate(through_only=True)
        assert not reflect(rig).calibrated
        assert rig.measure(40).calibrated


@pytest.mark.parametrize(("name", "traps"), [("nanovna", {}), ("nanovna", {"version": (0, 4, 0)}), ("anritsu", {})])
def test_segments_and_averages_join_across_a_resonance(bench, name, traps):
    rig = bench(name, speed=1000, **traps).connect()
    antenna = Room()
    antenna.resonance_hz = 1e9
    rig.kit.receiver.ports.antenna = antenna.reflection
    sweep = reflect(rig, band=Band(0.6e9, 1.4e9, 201), averages=2)
    assert len(sweep.s21) == 201
    assert_shows(rig, sweep, antenna.reflection)
    rig.measure(20, Band(0.6e9, 1.4e9, 201))


class KeptSettings:
    """Stands for the store that outlasts a killed daemon."""

    def __init__(self):
        self.found = {}

    def load(self):
        return dict(self.found)

    def save(self, found):
        self.found = dict(found)


@pytest.mark.parametrize("name", TWO_WAY)
def test_a_driver_that_follows_a_killed_one_measures_s21_and_restores(bench, name):
    rig, kept = bench(name), KeptSettings()
    found = front_panel(rig.mock)
    killed = make_vna(VnaSettings(**rig.mock.settings()), Waiter(), memory=kept)
    rig.stack.callback(killed.close)
    killed.open()
    killed.acquire_reflection(BAND, 2)
    rig.connect(memory=kept).measure(50)
    rig.vna.release()
    rig.vna.open()
    assert front_panel(rig.mock) == found


def test_firmware_that_cannot_name_its_calibration_is_asked_once(bench, caplog):
    rig = bench("ena", unknown=("SENS:CORR:TYPE",))
    rig.kit.calibrate_vna()
    rig.connect(timeout_s=0.5)
    assert reflect(rig, averages=3).calibrated is None
    assert caplog.text.count("counts as not calibrated") == 1
    rig.measure(60)


def test_a_librevna_without_the_trace_says_so_and_still_scans(bench):
    rig = bench("librevna", traces=("S21",)).connect()
    with pytest.raises(InstrumentError, match="no trace named S11"):
        reflect(rig)
    rig.measure(10)
