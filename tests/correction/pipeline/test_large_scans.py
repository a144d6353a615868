"""A scan of 720 × 11,001 points must fit in 1 GB. That leaves room for 6 copies of it, so smaller scans stand in."""

import sys
import tracemalloc
import zipfile

import numpy as np
import pytest

import correction
from controller import cli
from correction.formats import long_csv, series
from correction.model import blocks

MAX_COPIES = 6


def peak_bytes(job):
    tracemalloc.start()
    try:
        job()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def test_a_scan_is_corrected_in_little_memory_and_blocks_change_no_number(room, monkeypatch):
    clean = room.scan(points=1501, angles_deg=np.arange(-180, 180, 1.0))
    s21 = clean.s21 + 1e-5 * np.random.default_rng(0).normal(size=clean.s21.shape)
    s21.flat[::9973] += 0.05
    s21[:, 700] += 0.05
    scan, found = correction.Scan(clean.frequency_hz, clean.angle_deg, s21), []
    monkeypatch.setattr(blocks, "BLOCK_SAMPLES", s21.size)
    whole = correction.correct(scan, 4e9)
    monkeypatch.setattr(blocks, "BLOCK_SAMPLES", s21.size // 30)
    assert peak_bytes(lambda: found.append(correction.correct(scan, 4e9))) < (MAX_COPIES - 1) * s21.nbytes
    assert np.allclose(found[0].field, whole.field, rtol=1e-7, atol=0)


def test_a_folder_is_read_in_little_memory(tmp_path):
    rows = "".join(f"{3000 + at} {at % 7} 0 .5 {at} .5 0 0 {at % 5}\n" for at in range(250))
    for angle_deg in range(100):
        (tmp_path / f"{angle_deg}deg.s2p").write_text(f"# MHz S RI R 50\n{rows}")
    size = correction.load_scan(tmp_path).s21.nbytes
    assert peak_bytes(lambda: correction.load_scan(tmp_path)) < MAX_COPIES * size


def test_a_table_is_read_in_little_memory(tmp_path, monkeypatch):
    monkeypatch.setattr("correction.formats.delimited._CELLS_AT_ONCE", 400)
    rows = "".join(f"{angle},{3000 + at},.5,{at}\n" for angle in range(60) for at in range(500))
    (path := tmp_path / "scan.csv").write_text(f"angle_deg,frequency_mhz,s21_re,s21_im\n{rows}")
    size = correction.load_scan(path).s21.nbytes
    assert peak_bytes(lambda: correction.load_scan(path)) < MAX_COPIES * size


def test_a_folder_past_the_limit_is_refused_at_its_first_file(room, tmp_path, monkeypatch):
    correction.save_scan(room.scan(points=20), tmp_path / "sweeps")
    monkeypatch.setattr(series, "MAX_SAMPLES", 1000)
    with pytest.raises(correction.InputError, match="limit of 1,000 samples"):
        correction.load_scan(tmp_path / "sweeps", progress=lambda *_: pytest.fail("it read on"))


def test_a_table_past_the_limit_is_refused_before_it_is_parsed(room, tmp_path, monkeypatch):
    correction.save_scan(room.scan(points=30), tmp_path / "scan.csv")
    monkeypatch.setattr(long_csv, "MAX_SAMPLES", 1000)
    with pytest.raises(correction.InputError, match="limit of 1,000 rows"):
        correction.load_scan(tmp_path / "scan.csv")


def test_an_array_past_the_limit_is_refused_by_its_header(room, tmp_path, monkeypatch):
    scan = room.scan(points=2001)
    correction.save_scan(scan, tmp_path / "scan.npz")
    monkeypatch.setattr("correction.formats.npz.MAX_SAMPLES", 1000)

    def refused():
        with pytest.raises(correction.InputError, match="limit of 1,000 samples"):
            correction.load_scan(tmp_path / "scan.npz")

    assert peak_bytes(refused) < scan.s21.nbytes / 2


@pytest.mark.parametrize(
    ("owner", "name", "error"),
    [
        (zipfile.ZipExtFile, "read", MemoryError()),
        (correction, "correct_frequencies", MemoryError()),
        (correction, "correct_frequencies", ImportError("_path.so: failed to map segment from shared object")),
    ],
)
def test_the_command_says_when_memory_runs_out(room, tmp_path, monkeypatch, capsys, owner, name, error):
    def fail(*_, **__):
        raise error

    correction.save_scan(room.scan(), tmp_path / "scan.npz")
    monkeypatch.setattr(owner, name, fail)
    monkeypatch.setattr(sys, "argv", ["quietzone", "correct", str(tmp_path / "scan.npz"), "--freq", "4GHz"])
    with pytest.raises(SystemExit, match="1"):
        cli.main()
    assert capsys.readouterr().err.startswith("error: there is not enough memory")
