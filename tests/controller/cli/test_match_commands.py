"""The antenna's reflection and match on the command line, and in a result's message."""

import json
import shlex
import sys
from dataclasses import replace

import numpy as np
import pytest

import correction
from controller.cli import main
from controller.messages.published import PatternMessage, encode, fit_result
from correction.analysis.summary import BAND_COVERS
from correction.report.text import describe
from tests import dipoles
from tests.support import resonators

LOSS_DB = resonators.return_loss_db(2.4e9)


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("QUIETZONE_CONFIG", raising=False)
    scan, hz = resonators.scan(), np.linspace(1.5e9, 2.6e9, 111)
    correction.save_scan(scan, "scan.npz")
    ports = {"s11": resonators.s11(resistance_ohm=300), "s22": resonators.s11()}
    np.savez("ports.npz", frequency_hz=scan.frequency_hz, angle_deg=scan.angle_deg, s21=scan.s21, **ports)
    rows = np.column_stack([hz, resonators.s11(hz).real, resonators.s11(hz).imag])
    np.savetxt("antenna.s1p", rows, header="Hz S RI R 50")

    def command(line, code=0):
        monkeypatch.setattr(sys, "argv", ["quietzone", *shlex.split(line)])
        with pytest.raises(SystemExit) as ended:
            main()
        said = capsys.readouterr()
        assert ended.value.code == code, said.err
        return json.loads(said.out) if "--json" in line else said.out, said.err

    return command


def test_correct_asks_for_the_port_and_still_gives_the_pattern(run):
    result, said = run("correct ports.npz --freq 2.4GHz --method none --json")
    assert "match" not in result["patterns"][0] and "--antenna-port 1 or --antenna-port 2" in said
    result, said = run("correct ports.npz --freq 2.4GHz --method none --antenna-port 2 --json")
    assert (result["patterns"][0]["match"]["return_loss_db"], said) == (pytest.approx(LOSS_DB, abs=0.01), "")


def test_a_frequency_beyond_the_reflection_has_no_match_and_is_named(run):
    result, said = run("correct scan.npz --freq 2.4GHz --freq 2.7GHz --method none --reflection antenna.s1p --json")
    assert ["match" in each for each in result["patterns"]] == [True, False]
    assert "does not cover 2.7 GHz" in said


def test_gain_takes_out_the_mismatch_only_if_the_match_is_calibrated(run):
    line = "gain scan.npz --freq 2.4GHz --method none --probe-gain 6 --range 3 --cable-loss 0 --reflection antenna.s1p"
    shown = run(line)[0]
    assert f"return loss {LOSS_DB:.1f} dB, VSWR" in shown and "with the mismatch taken out" in shown
    shown = run(f"{line} --uncalibrated")[0]
    assert "(not calibrated" in shown and "mismatch" not in shown


def test_inspect_shows_the_reflection_that_an_export_kept(run):
    assert run("inspect scan.npz --json")[0]["has_reflection"] is False
    run("export scan.npz --raw --reflection antenna.s1p --uncalibrated --out kept.zip")
    found = run("inspect kept.zip --json")[0]["reflection"]
    assert (found["points"], found["start_hz"], found["calibrated"]) == (111, 1.5e9, False)


def test_a_corrected_band_keeps_the_reflection(run):
    run("correct-band ports.npz --antenna-port 2 --out band.csv")
    np.testing.assert_allclose(correction.load_scan("band.csv").reflection.s11, resonators.s11())


def test_a_sphere_takes_a_reflection_from_its_own_file(run):
    correction.save_sphere(dipoles.sphere(), "sphere.npz")
    shown = run("correct-sphere sphere.npz --method none --reflection antenna.s1p")[0]
    assert f"return loss {resonators.return_loss_db(1.7e9):.1f} dB" in shown and "resonance at 2.45 GHz" in shown


@pytest.mark.parametrize(("words", "why"), [("--reflection no.s1p", "no.s1p"), ("--antenna-port 0", "give 1 or 2")])
def test_a_wrong_option_is_refused(run, words, why):
    assert why in run(f"correct scan.npz --freq 2.4GHz {words}", code=2)[1]


@pytest.fixture
def pattern():
    plain = correction.correct(resonators.scan(resonators.reflection()), 2.4e9, method="none")
    band = {"low_db": plain.level_db - 0.5, "high_db": plain.level_db + 0.5}
    return replace(plain, offset_m=(0.1, -0.05), phase_centre_m=(0.12, 0.0), **band).to_json()


def test_the_summary_gives_the_position_and_what_the_band_covers(pattern):
    shown = "\n".join(describe(pattern))
    assert "offset from the axis x = 100 mm, y = -50 mm; phase centre x = 120 mm, y = 0 mm" in shown
    assert "±0.50 dB" in shown and BAND_COVERS in shown


def test_a_message_declares_the_whole_match_and_keeps_its_numbers_when_shortened(pattern):
    assert PatternMessage.model_validate(pattern).match.model_dump(exclude_none=True) == pattern["match"]
    result = {"run": "a", "state": "done", "patterns": [pattern]}
    (kept,) = json.loads(fit_result(result, len(encode(result)) - 1))["patterns"]
    assert (kept["match"]["vswr"], kept["offset_m"]) == (pattern["match"]["vswr"], [0.1, -0.05])
    assert "curve_hz" not in kept["match"]
