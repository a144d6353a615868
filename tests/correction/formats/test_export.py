import csv
import io
import json
import re

import numpy as np
import pytest
import skrf
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import loadmat

from correction import (
    InputError,
    Scan,
    correct,
    gain_by_friis,
    load_reference,
    load_scan,
    plot,
    save_patterns,
    save_scan,
)
from correction.analysis.about import as_cells, one_line

ABOUT = {"name": '=cmd|" /C calc"!A0', "note": "a,=1+1;@SUM(A1)\t-x\n# GHz S MA R 75\n$\\frac{ 天线", "vna": "MS2038C"}


@pytest.fixture(scope="module")
def pattern(room):
    return correct(room.scan(), 4e9)


@pytest.mark.parametrize("name", ["a.csv", "a.npz", "a.mat", "a.zip", "folder"])
def test_a_whole_scan_reads_back_equal(name, room, tmp_path):
    scan = room.scan(points=21, angles_deg=[-172.5, -15, 0, 0.001, 7.5, 100 / 3, 360])
    save_scan(scan, tmp_path / name, about=ABOUT)
    again = load_scan(tmp_path / name)
    order = np.argsort(again.angle_deg)
    assert np.array_equal(again.angle_deg[order], scan.angle_deg)
    assert np.array_equal(again.frequency_hz, scan.frequency_hz)
    assert np.array_equal(again.s21[order], scan.s21)


def test_scikit_rf_reads_our_touchstone(room, tmp_path):
    scan = room.scan(points=21, angles_deg=[0, 7.5])
    save_scan(scan, tmp_path / "out", about=ABOUT | {"Port Impedance": "0 0"})
    file = skrf.io.Touchstone(tmp_path / "out/angle_007.5deg.s2p")
    frequency_hz, s = file.get_sparameter_arrays()
    assert np.array_equal(frequency_hz, scan.frequency_hz)
    assert np.array_equal(s[:, 1, 0], scan.s21[1])
    assert (file.z0 == 50).all()


def test_separate_bands_share_a_file_and_correct_as_before(room, tmp_path):
    bands = [room.scan(centre_hz=4e9), room.scan(centre_hz=8e9, points=301)]
    assert save_scan(bands, tmp_path / "a.npz") == [tmp_path / "a.npz"]
    for frequency_hz in (4e9, 8e9):
        again = correct(load_scan(tmp_path / "a.npz"), frequency_hz)
        assert np.array_equal(again.field, correct(bands, frequency_hz).field)
    touching = [room.scan(centre_hz=4e9), room.scan(centre_hz=4.5e9)]
    assert [path.name for path in save_scan(touching, tmp_path / "b.npz")] == ["b-band1.npz", "b-band2.npz"]


def test_touchstone_never_mixes_with_older_files(room, tmp_path):
    (tmp_path / "0.s2p").write_text("old")
    with pytest.raises(InputError, match="new or empty folder"):
        save_scan(room.scan(points=3), tmp_path, format="touchstone")
    assert [path.name for path in tmp_path.iterdir()] == ["0.s2p"]


@pytest.mark.parametrize("suffix", ["csv", "npz", "mat", "msi", "png", "svg", "pdf"])
def test_every_file_says_how_it_was_made(suffix, pattern, tmp_path):
    (path,) = save_patterns(pattern, tmp_path / f"a.{suffix}", about=ABOUT)
    told = {"npz": lambda: str(np.load(path)["about"]), "mat": lambda: loadmat(path)["about"][0]}.get(
        suffix, lambda: path.read_bytes().replace(b"\0", b"").decode("latin-1")
    )()
    assert all(words in told for words in ("MS2038C", "auto over 1 GHz", "quietzone 0."))
    if suffix in ("npz", "mat"):
        assert json.loads(told)["name"] == ABOUT["name"]
        assert np.array_equal(load_scan(path).s21[:, 0], pattern.field)


@pytest.mark.parametrize(("suffix", "tolerance_db"), [("csv", 1e-9), ("msi", 0.006)])
def test_a_pattern_reads_back_as_a_reference(suffix, tolerance_db, pattern, tmp_path):
    (path,) = save_patterns(pattern, tmp_path / f"a.{suffix}", about=ABOUT)
    assert load_reference(path).level_db(4e9, pattern.angles_deg) == pytest.approx(pattern.level_db, abs=tolerance_db)


def test_msi_holds_only_what_was_measured(pattern, room, tmp_path):
    (path,) = save_patterns(pattern, tmp_path / "a.msi")
    assert not re.search("^(GAIN|VERTICAL)", path.read_text(), re.MULTILINE)
    gained = gain_by_friis(pattern, 6.0, range_m=2.0, cables=1.0)
    save_patterns(gained, path, vertical=pattern)
    assert load_reference(path, cut="horizontal").peak_gain_dbi(4e9) == pytest.approx(gained.peak_gain_dbi, abs=0.01)
    assert len(load_reference(path, cut="vertical").cuts[0].angles_deg) == 360
    with pytest.raises(InputError, match="full turn"):
        save_patterns(correct(room.scan(angles_deg=range(0, 90, 5)), 4e9), path)


@given(st.text("=+-@,;\t\"' \r\n1a", max_size=12))
def test_no_text_becomes_a_formula_or_a_row(text):
    line = "# name: " + text
    for delimiter in ",;\t":
        rows = list(csv.reader(io.StringIO(as_cells(one_line(line)) + "\n1\n"), delimiter=delimiter))
        assert rows[1:] == [["1"]]
        assert not any(re.match(r" *([=+@]|-(?![\d.]+(?:[ ,;]|$)))", cell) for cell in rows[0])


def test_a_name_that_starts_with_an_equals_sign_stays_text(pattern, tmp_path):
    (path,) = save_patterns(pattern, tmp_path / "a.csv", about=ABOUT)
    for delimiter in ",;":
        cells = [cell for row in csv.reader(io.StringIO(path.read_text()), delimiter=delimiter) for cell in row]
        assert any("=cmd" in cell for cell in cells)
        assert not any(cell.lstrip().startswith(("=", "@")) for cell in cells)


def test_a_notebook_can_show_a_plot(pattern):
    figure = plot(pattern)
    assert figure._repr_png_().startswith(b"\x89PNG")
    assert np.allclose(figure.axes[0].lines[1].get_ydata()[:-1], pattern.level_db)


def test_what_a_format_cannot_hold_is_refused(room, tmp_path):
    with pytest.raises(InputError, match="not sweeps"):
        save_scan(room.scan(points=3), tmp_path / "a.png")
    with pytest.raises(InputError, match="angle twice"):
        save_scan(Scan([1, 2], [5, 5], np.ones((2, 2), complex)), tmp_path / "a.zip")
    assert not list(tmp_path.iterdir())
