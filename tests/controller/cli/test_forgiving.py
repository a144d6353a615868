"""Levels with no phase, and the short forms that the command line takes. All data is simulated."""

import json
import sys

import numpy as np
import pytest
from pypdf import PdfReader

import correction
from controller.cli import main
from controller.errors import Refusal
from controller.units import parse_frequencies_hz

ANGLES_DEG = np.arange(0, 360, 10)
SHAPE = 0.1 + 0.9 * ((1 + np.cos(np.radians(ANGLES_DEG - 20))) / 2) ** 2
LEVEL_DB = 20 * np.log10(SHAPE)


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Run a command in this process, and return its JSON and what it told the user."""
    monkeypatch.chdir(tmp_path)
    write("levels.csv", "Angle (deg),Level (dB)", zip(ANGLES_DEG, LEVEL_DB - 35, strict=True))

    def command(words, code=0):
        monkeypatch.setattr(sys, "argv", ["quietzone", *words.split(), "--json"])
        with pytest.raises(SystemExit) as ended:
            main()
        out, told = capsys.readouterr()
        assert ended.value.code == code, told
        return out if "-h" in words.split() else json.loads(out), told

    return command


def write(name, header, rows):
    np.savetxt(name, list(rows), "%.12g", ",", header=header, comments="")


def save_scan(name, start_hz=3.5e9, stop_hz=4.5e9, resonance_hz=None):
    f_hz = np.linspace(start_hz, stop_hz, 41)
    s11 = None if resonance_hz is None else 0.9 - 0.85 / (1 + 1j * (f_hz - resonance_hz) / 5e7)
    correction.save_scan(
        correction.Scan(f_hz, ANGLES_DEG, np.outer(SHAPE, np.exp(-2j * np.pi * f_hz * 1e-8)), s11), name
    )


def gains(name, frequencies_mhz):
    rows = [(a, f, db + 8) for f in frequencies_mhz for a, db in zip(ANGLES_DEG, LEVEL_DB, strict=True)]
    write(name, "Angle (deg),Frequency (MHz),Gain (dBi)", rows)


def frequencies(result, key="patterns"):
    return [each["frequency_hz"] for each in result[key]]


@pytest.mark.parametrize(
    ("text", "expected_hz"),
    [
        ("2.4,2.45GHz", [2.4e9, 2.45e9]),
        ("900,1800MHz,2.4GHz", [9e8, 1.8e9, 2.4e9]),
        ("2.4:2.43:0.01GHz", [2.4e9, 2.41e9, 2.42e9, 2.43e9]),
        ("1GHz:2GHz:400MHz", [1e9, 1.4e9, 1.8e9]),
        ("2e9,3GHz", [2e9, 3e9]),
    ],
)
def test_lists_and_ranges(text, expected_hz):
    assert parse_frequencies_hz(text) == expected_hz


@pytest.mark.parametrize(
    ("text", "why"),
    [("2,45GHz", "decimal comma"), ("3:2:1GHz", "rising"), ("1:2:0GHz", "above zero"), ("1GHz:2GHz:1Hz", "limit")],
)
def test_an_unclear_list_is_refused(text, why):
    with pytest.raises(Refusal, match=why):
        parse_frequencies_hz(text)


def test_levels_get_figures_and_a_report(run, tmp_path):
    (pattern,) = run("correct levels.csv --out report")[0]["patterns"]
    assert [each["code"] for each in pattern["warnings"]] == ["not_corrected"]
    assert pattern["figures"]["front_to_back_db"] == pytest.approx(20, abs=0.01)
    assert 20 * np.log10(max(pattern["field_re"])) == pytest.approx(-35)
    assert "Frequency not stated" in (tmp_path / "report/report.html").read_text()
    assert run("compare levels.csv report/report.csv")[0]["comparisons"][0]["error_db"] < -80


def test_a_file_s_gain_is_kept_and_masked(run, tmp_path):
    gains("gain.csv", (2300, 2400))
    assert frequencies(run("correct gain.csv")[0]) == [2.3e9, 2.4e9]
    (pattern,) = run("correct gain.csv --freq 2400 --reference levels.csv")[0]["patterns"]
    assert (pattern["peak_gain_dbi"], pattern["error_db"] < -80) == (pytest.approx(8), True)
    mask = correction.Mask.from_json([{"figure": "front_to_back_db", "lower": 25}])
    assert not correction.check_mask(correction.correct(correction.load_cut("gain.csv"), 2.4e9), mask).mask.passed
    banded = correction.Mask.from_json([{"figure": "front_to_back_db", "lower": 25, "stop_hz": 1e9}])
    with pytest.raises(correction.InputError, match="states none"):
        correction.check_mask(correction.correct(correction.load_cut("levels.csv")), banded)


def test_sweeps_with_no_phase_are_given_as_they_are(run, tmp_path):
    (tmp_path / "sweeps").mkdir()
    for angle_deg, level_db in zip(ANGLES_DEG, LEVEL_DB, strict=True):
        rows = [(f_hz, level_db - 40) for f_hz in np.linspace(2e9, 3e9, 21)]
        write(f"sweeps/az_{angle_deg}.csv", "Frequency (Hz),S21 (dB)", rows)
    (pattern,) = run("correct sweeps")[0]["patterns"]
    assert (pattern["frequency_hz"], pattern["warnings"][0]["code"]) == (2.5e9, "not_corrected")
    np.testing.assert_allclose(pattern["level_db"], LEVEL_DB, atol=1e-5)
    assert "cannot be corrected" in run("correct sweeps --method wavelet", code=2)[1]


def test_exports_of_levels_make_up_no_phase_and_no_frequency(run):
    run("export levels.csv --out copy.csv")
    np.testing.assert_allclose(correction.correct(correction.load_cut("copy.csv")).level_db, LEVEL_DB, atol=1e-6)
    assert "--freq" in run("export levels.csv --out a.msi", code=2)[1]
    assert "phase" in run("export levels.csv --freq 2.4 --out a.zip", code=2)[1]
    run("export levels.csv --freq 2.4 --out a.npz")
    with np.load("a.npz") as saved:
        assert "s21" not in saved and saved["frequency_hz"].tolist() == [2.4e9]


def test_a_bare_frequency_takes_the_unit_that_fits(run):
    save_scan("a.npz", 20e6, 40e6)
    result, told = run("correct a.npz --method none --freq 28,29 --freq 30000")
    assert frequencies(result) == [28e6, 29e6, 30e6] and "taken as 28 MHz" in told
    assert "does not cover 28 Hz" in run("correct a.npz --freq 28Hz", code=2)[1]


@pytest.mark.parametrize(("resonance_hz", "at_hz", "why"), [(None, 4e9, "centre"), (3.8e9, 3.8e9, "resonance")])
def test_with_no_frequency_it_says_which_it_took(run, resonance_hz, at_hz, why):
    save_scan("a.npz", resonance_hz=resonance_hz)
    result, told = run("correct a.npz --method none")
    assert frequencies(result) == [at_hz] and why in told


def test_compare_takes_what_the_two_share(run):
    save_scan("a.npz")
    save_scan("b.npz", 4e9, 5e9)
    gains("c.csv", (2400, 4000))
    gains("d.csv", (2300, 2400))
    for words, expected_hz in (("a.npz b.npz", 4.25e9), ("a.npz c.csv", 4e9), ("d.csv c.csv", 2.4e9)):
        assert frequencies(run(f"compare {words} --method none")[0], "comparisons") == [expected_hz]
    assert "share no frequency" in run("compare a.npz d.csv", code=2)[1]


def test_a_shell_s_file_list_is_one_scan(run, tmp_path):
    save_scan("sweeps")
    names = " ".join(sorted(f"sweeps/{path.name}" for path in tmp_path.glob("sweeps/*.s2p")))
    assert run(f"inspect {names}")[0]["angles"] == 36
    for words in (names, "sweeps/*.s2p"):
        np.testing.assert_allclose(
            run(f"correct {words} --method none")[0]["patterns"][0]["level_db"], LEVEL_DB, atol=1e-4
        )


def test_a_report_named_pdf_is_one(run, tmp_path):
    assert run("correct levels.csv --out x.pdf")[0]["report"] == "x.pdf"
    assert (tmp_path / "x.pdf").read_bytes().startswith(b"%PDF")


def test_a_budget_takes_a_bare_frequency(run):
    for name in "abc":
        save_scan(f"{name}.npz")
    assert run("budget a.npz,b.npz,c.npz --freq 4 --method none")[0]["frequency_hz"] == 4e9


def test_short_help(run):
    assert "Usage" in run("correct -h")[0]


@pytest.mark.parametrize("command", ["correct", "export"])
def test_a_files_report_takes_its_labels_as_options(run, tmp_path, command):
    run(f"{command} levels.csv --out x.pdf --title Trial --antenna H-12 --operator Ada")
    front = PdfReader(tmp_path / "x.pdf").pages[0].extract_text()
    assert all(words in front for words in ("Trial", "H-12", "Ada", "as the file gives it"))
