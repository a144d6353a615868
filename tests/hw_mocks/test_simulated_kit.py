"""The simulated room, replay, and the VNA mock as a plain VISA client sees it."""

import threading
import time

import numpy as np
import pytest
import pyvisa

from hw_mocks import SimulatedKit
from hw_mocks.replay import Replay, load_recording
from hw_mocks.room import Room

ANGLES = np.arange(0.0, 360, 5)
FLAT = (np.linspace(1e9, 2e9, 11), [0.0], np.ones((1, 11)))


def scan(source, axis_hz):
    return np.array([source.s21(axis_hz, np.full(len(axis_hz), angle)) for angle in ANGLES])


def error_db(level, reference):
    return 10 * np.log10(np.mean((level / level.max() - reference / reference.max()) ** 2))


def gated(s21, axis_hz, delay_s):
    return np.abs(s21 @ (np.hanning(len(axis_hz)) * np.exp(2j * np.pi * axis_hz * delay_s)))


def test_echoes_spoil_the_room_and_a_gate_recovers_its_truth():
    axis_hz = np.linspace(3.5e9, 4.5e9, 201)
    s21, truth = scan(Room(), axis_hz), 10 ** (Room().truth_db(4e9, ANGLES) / 20)
    assert -20 < error_db(np.abs(s21[:, 100]), truth) < -12
    assert error_db(gated(s21, axis_hz, 8.15e-9), truth) < -40


def test_replay_between_recorded_points_matches_the_room():
    recorded_hz, asked_hz = np.linspace(3e9, 6e9, 201), np.linspace(3.5e9, 5.5e9, 173)
    replayed, true = scan(Replay(recorded_hz, ANGLES, scan(Room(), recorded_hz)), asked_hz), scan(Room(), asked_hz)
    assert np.abs(replayed - true).max() < 1e-3 * np.abs(true).max()


@pytest.mark.parametrize(("name", "first", "last"), [("vivaldi", 200, 400), ("monopole", 0, 200)])
def test_replay_of_the_office_on_another_grid_gates_alike(shared, name, first, last):
    path = shared / "data/office" / f"{name}.npz"
    with np.load(path) as data:
        axis_hz, s21 = data["frequency_hz"], data["s21"][:, first : last + 1]
    axis_hz = np.linspace(axis_hz[0], axis_hz[-1], len(axis_hz))[first : last + 1]
    other_hz = np.linspace(axis_hz[0], axis_hz[-1], 268)
    replayed = scan(load_recording(path), other_hz)
    assert error_db(gated(replayed, other_hz, 7.5e-9), gated(s21, axis_hz, 7.5e-9)) < -60


def test_replay_shows_the_recorded_reflection_at_the_antennas_port_only(tmp_path):
    def antenna(hz):
        return (hz - 1.5e9) / (hz - 1.5e9 - 60e6j) * np.exp(-2j * np.pi * hz * 60e-9)

    recorded_hz, asked_hz = np.linspace(1e9, 2e9, 201), np.linspace(1.2e9, 1.8e9, 173)
    recording = (recorded_hz, [0.0], np.ones((1, 201)), antenna(recorded_hz))
    with SimulatedKit(tmp_path, replay=recording, antenna_port=2) as kit:
        assert kit.settings()["vna"]["antenna_port"] == 2
        at_probe, at_antenna = (kit.receiver.ports.reflection(port, asked_hz, calibrated=False) for port in (1, 2))
    assert np.abs(at_antenna - antenna(asked_hz)).max() < 1e-3
    assert np.abs(at_probe - antenna(asked_hz)).max() > 0.5
    with SimulatedKit(tmp_path, replay=FLAT) as kit:
        assert "antenna_port" not in kit.settings()["vna"]


def test_replay_gives_the_nearest_angle_round_the_circle(tmp_path):
    rows = [f"{angle},{hz},{angle + 1},0" for angle in (0, 120, 240) for hz in (1e9, 2e9)]
    (tmp_path / "scan.csv").write_text("\n".join(["angle_deg,frequency_hz,s21_re,s21_im", *rows]))
    s21 = load_recording(tmp_path / "scan.csv").s21(np.full(4, 1e9), np.array([59.0, 61, -61, 710]))
    np.testing.assert_allclose(s21, [1, 121, 241, 1], atol=1e-9)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"vna": "hp"}, "Choose from anritsu"),
        ({"tower": "crane"}, "crane"),
        ({"speed": 0}, "speed"),
        ({"speed": float("nan")}, "speed"),
        ({"replay": ([1e9, 2e9], [0], [[1, np.nan]])}, "NaN"),
        ({"replay": ([1e9, 2e9], [0, 5], [[1, 1]])}, "shape"),
        ({"replay": ([1e9, 2e9, 9e9], [0], [[1, 1, 1]])}, "even grid"),
        ({"replay": ([1, 2], [0], [[1, 1]])}, "in Hz"),
    ],
)
def test_bad_options_are_explained(tmp_path, options, message):
    with pytest.raises(ValueError, match=message):
        SimulatedKit(tmp_path, **options)


@pytest.mark.parametrize("name", ["absent.npz", "text.npz", "text.csv", "keys.npz"])
def test_a_bad_recording_is_named(tmp_path, name):
    for text in ("text.npz", "text.csv"):
        (tmp_path / text).write_text("hello")
    np.savez(tmp_path / "keys.npz", s21=[1])
    with pytest.raises(ValueError, match=f"Cannot replay .*{name}"):
        SimulatedKit(tmp_path, replay=tmp_path / name)


def test_points_taken_in_the_sway_after_a_stop_are_wrong_and_logged(tmp_path):
    with SimulatedKit(tmp_path, replay=FLAT) as kit:
        kit.turntable.is_still = lambda at: at > kit.receiver._start + 100 * kit.receiver.point_time_s
        kit.turntable.settles = lambda at: not kit.turntable.is_still(at)
        began = time.monotonic()
        kit.vna.receiver.trigger()
        while not kit.vna.sweeps:
            time.sleep(0.005)
        wrong = np.abs(kit.vna.receiver.trace() - 1)
        assert wrong[:100].min() > 0.4
        assert wrong[100:].max() < 1e-3
        assert not kit.vna.sweeps[0].still
        assert kit.busy_s(began, time.monotonic()) == pytest.approx(201 * 0.004 / 20)
        assert kit.truth_db(1e9, ANGLES) is None


def test_a_naive_client_meets_the_traps(tmp_path):
    threads = set(threading.enumerate())
    with SimulatedKit(tmp_path, speed=0.01) as kit, pyvisa.ResourceManager("@py").open_resource(kit.vna.address) as vna:
        vna.write(":sense:frequency:start 1e9;stop 99e9;:INIT:CONT OFF;:FORM:DATA REAL,32")
        assert vna.query(":SENS:FREQ:STOP?") == "20000000000\n"
        old = vna.query_binary_values(":CALC3:DATA? SDAT")
        vna.write(":INIT:IMM")
        assert vna.query(":STAT:OPER?") == "256\n"
        assert vna.query_binary_values(":CALC3:DATA? SDAT")[-2:] == old[-2:]
        vna.timeout = 50
        for unknown in ("*OPC?", ":SENS:FREQU:STOP?"):
            with pytest.raises(pyvisa.VisaIOError, match="TMO"):
                vna.query(unknown)
        kit.vna.answer_late(0.5)
        with pytest.raises(pyvisa.VisaIOError, match="TMO"):
            vna.query("*IDN?")
        vna.timeout = 5000
        assert vna.query(":SENS:SWE:POIN?").startswith("Anritsu")
    assert set(threading.enumerate()) <= threads
