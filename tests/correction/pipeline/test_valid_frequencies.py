"""A corrected band's `valid` marks survive every file, and every use of the band honours them."""

import json
from dataclasses import replace

import numpy as np
import pytest
from typer.testing import CliRunner

import correction
from controller.cli import app
from correction import InputError, Scan, Sphere

HZ, ANGLES_DEG = np.linspace(3.5e9, 4.5e9, 101), np.arange(0, 360, 15.0)
VALID = abs(HZ - 4e9) < 0.105e9
GOOD_HZ, SPOILED_HZ = 4e9, 3.8e9
SWEEP = 0.01 * np.exp(-2j * np.pi * HZ * 7e-9)
PLAIN = Scan(HZ, ANGLES_DEG, np.outer(0.6 + 0.4 * np.cos(np.radians(ANGLES_DEG)), SWEEP))
MARKED = replace(PLAIN, valid=VALID)


def is_warned(result):
    return any("marks as valid" in each.message for each in result.warnings)


def dipole(valid=None):
    theta_deg, phi_deg = np.arange(0, 181, 30), np.arange(0, 360, 45)
    field = np.sin(np.radians(theta_deg))[:, None, None] * np.ones((8, 1)) * SWEEP
    return Sphere(HZ, theta_deg, phi_deg, field, 0 * field, 2.0, valid=valid)


@pytest.mark.parametrize("name", ["band.npz", "band.csv", "band.mat"])
def test_the_marks_survive_a_file(name, tmp_path):
    correction.save_scan(MARKED, tmp_path / name)
    assert np.array_equal(correction.load_scan(tmp_path / name).valid, VALID)
    correction.save_scan(PLAIN, tmp_path / name)
    assert correction.load_scan(tmp_path / name).valid is None


def test_touchstone_states_them_in_a_comment(tmp_path):
    correction.save_scan(MARKED, tmp_path / "band")
    assert "valid only at: 3.9 GHz to 4.1 GHz" in next(tmp_path.glob("band/*.s2p")).read_text(encoding="utf-8")


def test_they_follow_their_frequencies_and_must_fit_them():
    marks = HZ < 4e9
    assert np.array_equal(Scan(HZ[::-1], ANGLES_DEG, PLAIN.s21[:, ::-1], valid=marks[::-1]).valid, marks)
    with pytest.raises(InputError, match="each of the 101"):
        replace(PLAIN, valid=[True])


@pytest.mark.parametrize("frequency_hz", [GOOD_HZ, SPOILED_HZ])
def test_every_result_at_a_spoiled_frequency_warns(frequency_hz):
    cut = correction.correct(MARKED, frequency_hz, method="none")
    results = [
        cut,
        correction.correct(PLAIN, frequency_hz, method="deconvolution", known=PLAIN, known_free=MARKED),
        correction.gain_by_substitution(correction.correct(PLAIN, frequency_hz, method="none"), cut, 5.0),
        correction.survey(MARKED, frequency_hz, span_hz=0.4e9),
        correction.correct_sphere(dipole(VALID), frequency_hz, method="none"),
        correction.far_field(dipole(VALID), frequency_hz, method="none"),
    ]
    assert [is_warned(each) for each in results] == [frequency_hz == SPOILED_HZ] * len(results)


def test_what_cannot_warn_refuses():
    reference = correction.Reference.from_json([correction.correct(PLAIN, SPOILED_HZ, method="none").to_json()])
    with pytest.raises(InputError, match="not valid"):
        correction.calibrate(MARKED, reference, [SPOILED_HZ], bandwidth_hz=0.5e9)
    with pytest.raises(InputError, match="not valid"):
        correction.cable_loss(Scan(HZ, [0], SWEEP[None], valid=VALID), SPOILED_HZ)


def test_correcting_a_band_again_does_not_make_it_valid():
    assert np.array_equal(correction.correct_band(MARKED, bandwidth_hz=0.5e9).valid, VALID)
    assert np.array_equal(correction.gate_sphere_band(dipole(VALID), gate_ns=(1, 13)).valid, VALID)


@pytest.mark.parametrize(("command", "key"), [("correct", "patterns"), ("far-field", "spheres")])
def test_commands_reports_and_exports_carry_the_warning(command, key, tmp_path):
    path, report, table = (tmp_path / name for name in ("band.npz", "report", "pattern.csv"))
    correction.save_scan(MARKED, path) if key == "patterns" else correction.save_sphere(dipole(VALID), path)
    options = ["--freq", "3.8GHz", "--method", "none"]
    shown = CliRunner().invoke(app, [command, str(path), *options, "--out", str(report), "--json"])
    assert "near_band_edge" in [each["code"] for each in json.loads(shown.stdout)[key][0]["warnings"]]
    assert "marks as valid" in next(report.glob("*.html")).read_text(encoding="utf-8")
    CliRunner().invoke(app, ["export", str(path), *options, "--out", str(table)])
    assert "marks as valid" in table.read_text(encoding="utf-8")
