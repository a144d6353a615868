import json

import numpy as np
import pytest

from correction import InputError, Scan, correct, correct_band, load_scan, save_scan
from tests.support.kits import COMMAND, run
from tests.support.rooms import make_case, noise


@pytest.mark.parametrize("bandwidth_hz", [None, 1e9])
def test_a_flat_path_with_an_echo_comes_back_flat_where_valid(room, bandwidth_hz):
    """Gated traces bend at both ends of the band (scikit-rf/scikit-rf#757)."""
    shape = {"span_hz": 3e9, "points": 301}
    band = correct_band(room.scan(**shape), bandwidth_hz=bandwidth_hz)
    error = np.abs(band.s21 - room.scan(echo=0, **shape).s21) / room.gain(0)
    assert np.array_equal(band.valid, np.abs(band.frequency_hz - 4e9) <= 1.001e9)
    assert error[:, band.valid].max() < 0.006  # 0.05 dB at the peak, with the phase
    assert error.max() < 0.1


@pytest.mark.parametrize("seed", [2, 4, 5])
def test_it_agrees_with_single_frequencies(seed):
    scan = make_case(seed, span_hz=3e9, points=301, cable_ns=130).scan
    band = correct_band(scan)
    for index in (57, 104, 150, 231):
        field = correct(scan, scan.frequency_hz[index], method="auto").field
        assert np.linalg.norm(band.s21[:, index] - field) < 0.03 * np.linalg.norm(field)


def test_noise_is_valid_nowhere(room):
    scan = room.scan()
    band = correct_band(Scan(scan.frequency_hz, scan.angle_deg, noise(np.random.default_rng(0), scan.s21.shape)))
    assert not band.valid.any()
    assert [warning.code for warning in band.warnings].count("no_direct_path") == 1


@pytest.mark.parametrize(("bandwidth_hz", "message"), [(2e9, "narrower"), (-1, "above 0"), (2e7, "too few points")])
def test_a_bandwidth_that_cannot_serve_is_refused(room, bandwidth_hz, message):
    with pytest.raises(InputError, match=message):
        correct_band(room.scan(), bandwidth_hz=bandwidth_hz)


def command(folder, *words):
    return run([*COMMAND, "correct-band", folder / "scan.npz", *words])


@pytest.mark.parametrize("name", ["band.npz", "band.csv"])
def test_the_command_saves_a_scan_and_a_map(room, tmp_path, name):
    save_scan(room.scan(span_hz=2e9), tmp_path / "scan.npz")
    done = command(tmp_path, "--out", tmp_path / name, "--plot", tmp_path / "map.png", "--json")
    result = json.loads(done.stdout)
    assert np.allclose(load_scan(tmp_path / name).s21.real, result["s21_re"])
    assert sum(result["valid"]) == 101
    assert (tmp_path / "map.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(("name", "message"), [("scan.npz", "is the input"), ("band.txt", ".npz or .csv")])
def test_the_command_refuses_a_bad_output(room, tmp_path, name, message):
    save_scan(room.scan(), tmp_path / "scan.npz")
    done = command(tmp_path, "--out", tmp_path / name)
    assert done.returncode == 2
    assert message in done.stderr


def test_the_command_shows_and_saves_figures_against_frequency(room, tmp_path):
    scan = room.scan(span_hz=2e9)
    save_scan(scan, tmp_path / "scan.npz")
    done = command(tmp_path, "--figures", tmp_path / "figures.csv")
    assert done.stdout.count("beamwidth") == 9
    header, *rows = (line.split(",") for line in (tmp_path / "figures.csv").read_text().splitlines())
    for cells, figures in zip(rows, correct_band(scan).figures, strict=True):
        saved = {name: float(cell) for name, cell in zip(header[:-1], cells, strict=False) if cell}
        assert saved == pytest.approx({name: value for name, value in figures.items() if name != "nulls"})
