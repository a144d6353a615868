import json
import shlex
import sys
from pathlib import Path

import numpy as np
import pytest

import correction
from controller.cli import main
from tests import dipoles


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("QUIETZONE_CONFIG", raising=False)
    sphere = dipoles.sphere()
    correction.save_sphere(sphere, "sphere.npz")
    correction.save_scan(correction.Scan(sphere.frequency_hz, sphere.theta_deg, sphere.s21_phi[:, 3]), "scan.npz")
    correction.save_captures(dipoles.captures(), "captures.npz")
    correction.save_captures(dipoles.captures(cut=True), "cut.npz")

    def command(line, code=0):
        monkeypatch.setattr(sys, "argv", ["quietzone", *shlex.split(line)])
        with pytest.raises(SystemExit) as ended:
            main()
        said = capsys.readouterr()
        assert ended.value.code == code, said.err
        return json.loads(said.out) if "--json" in line else said.out + said.err

    return command


def error_db(sphere):
    difference = 10 ** (np.array(sphere["directivity_dbi"]) / 20) - np.sqrt(dipoles.directivity())
    return 10 * np.log10(np.mean(difference**2) / dipoles.DIRECTIVITY)


@pytest.mark.parametrize("name", ["sphere", "captures"])
def test_far_field_removes_the_echo_and_the_near_field_and_finds_the_efficiency(run, name):
    (far,) = run(f"far-field {name}.npz --aperture 0.05 --probe-gain 0 --cable-loss 0 --json")["spheres"]
    (raw,) = run(f"far-field {name}.npz --aperture 0.05 --method none --json")["spheres"]
    (near,) = run(f"correct-sphere {name}.npz --json")["spheres"]
    assert error_db(far) < -45 < min(error_db(raw), error_db(near))
    assert (far["frequency_hz"], far["warnings"]) == (1.7e9, [])
    assert far["figures"]["efficiency_percent"] == pytest.approx(50, abs=1)


def test_the_boresight_follows_the_beam_unless_it_is_given(run, shared):
    yagi = shlex.quote(str(shared / "data/simulated/near-field/yagi-1.7GHz.npz"))
    (found,), (given,) = (run(f"far-field {yagi} {more} --json")["spheres"] for more in ("", "--boresight z"))
    assert (found["boresight"], found["figures"]["co_axis"], given["boresight"]) == ("x", "z", "z")
    assert np.max(found["cross_db"][18]) < -60 < np.max(given["cross_db"][18])


def test_msi_takes_its_vertical_cut_from_a_sphere_or_from_a_second_run(run):
    def vertical_db(path):
        return correction.load_reference(path, cut="vertical").level_db(1.7e9, angles_deg)

    angles_deg = np.arange(0, 360, 10.0)
    (far,) = run("far-field sphere.npz --boresight x --export far.msi --json")["spheres"]
    front_db = np.array(far["directivity_dbi"])[:, 0]
    found_db = correction.load_reference("far.msi", cut="vertical").level_db(1.7e9, np.array(far["theta_deg"]) - 90)
    np.testing.assert_allclose(found_db - found_db.max(), np.maximum(front_db - front_db.max(), -99.99), atol=0.02)
    assert "near field" in run("export sphere.npz --out near.msi")
    assert "VERTICAL 360" in Path("near.msi").read_text()

    for name, depth in (("across", 0.2), ("upright", 0.9)):
        field = 1 + depth * np.sin(np.radians(angles_deg)) + 0j
        correction.save_scan(correction.Scan(np.array([1.7e9]), angles_deg, field[:, None]), f"{name}.npz")
    run("export across.npz --freq 1.7GHz --method none --vertical upright.npz --out two.msi")
    np.testing.assert_allclose(vertical_db("two.msi"), 20 * np.log10(np.abs(field) / 1.9), atol=0.01)


def test_every_separate_frequency_is_transformed_by_default(run):
    correction.save_sphere(dipoles.sphere([1e9, 1.7e9, 2e9], echo=0), "three.npz")
    spheres = run("far-field three.npz --json")["spheres"]
    assert [each["frequency_hz"] for each in spheres] == [1e9, 1.7e9, 2e9]
    assert error_db(spheres[1]) < -60


def test_a_saved_result_is_exported_and_transformed_only_once(run):
    Path("near.json").write_text(json.dumps(run("correct-sphere sphere.npz --json")))
    Path("far.json").write_text(json.dumps(run("far-field near.json --aperture 0.05 --json")))
    assert run("export far.json --out far.ffs --json")["files"] == ["far.ffs", "far.ffs.txt"]
    assert run("inspect far.ffs --json")["peak_db"] == pytest.approx(10 * np.log10(3), abs=0.03)
    assert "already" in run("far-field far.json", 2)
    assert "it holds 1.7 GHz by auto" in run("export far.json --out far.ffs --method none", 2)
    assert "field at the probe" in run("export sphere.npz --out near.ffd")
    run("export sphere.npz --raw --out copy.npz")
    assert np.array_equal(np.load("copy.npz")["s21_phi"], np.load("sphere.npz")["s21_phi"])


def test_far_field_states_its_frequency_and_writes_the_report(run):
    said = run("far-field sphere.npz --out report --export a.ffd")
    assert all(words in said for words in ("Using 1.7 GHz", "directivity 4.7", "Saved a.ffd", "report.html"))
    assert "data:image/png" in Path("report/report.html").read_text()


def test_a_gated_band_says_how_it_was_made_and_where_it_is_valid(run):
    run("correct-sphere sphere.npz --band gated.npz")
    assert "gate" in json.loads(str(np.load("gated.npz")["about"]))["method"]
    middle, edge = run("correct-sphere gated.npz --method none --freq 1.7GHz --freq 1.2GHz --json")["spheres"]
    assert [[each["code"] for each in sphere["warnings"]] for sphere in (middle, edge)] == [[], ["near_band_edge"]]


@pytest.mark.parametrize("suffix", ["npz", "csv"])
def test_a_corrected_band_says_how_it_was_made(run, suffix):
    run(f"correct-band scan.npz --out band.{suffix}")
    about = str(np.load("band.npz")["about"]) if suffix == "npz" else Path("band.csv").read_text()[:400]
    assert all(words in about for words in ("quietzone", "scan.npz", "auto"))
    assert correction.load_scan(f"band.{suffix}").s21.shape == (13, 51)


def test_correct_takes_the_captures_of_a_cut(run):
    angles_deg = np.arange(0, 360, 15.0)
    level_db = 20 * np.log10(np.abs(dipoles.s21(angles_deg, 90, 1.7e9)[1]))
    rows = np.column_stack([0 * angles_deg + 1.7e9, angles_deg, level_db])
    np.savetxt("truth.csv", rows, delimiter=",", header="frequency_hz,angle_deg,level_db", comments="")
    (pattern,) = run("correct cut.npz --reference truth.csv --json")["patterns"]
    assert pattern["method"] == "hardware-gate"
    assert pattern["error_db"] < -50 and pattern["raw_error_db"] > -30
    assert run("export cut.npz --out cut.csv --json")["files"] == ["cut.csv"]


def test_a_mistake_names_its_fix(run):
    for line, words in {
        "correct sphere.npz --freq 1.7GHz": "quietzone far-field",
        "correct captures.npz": "quietzone far-field",
        "correct cut.npz --freq 2GHz": "only 1.7 GHz",
        "correct scan.npz --freq 9": "does not cover 9 GHz",
        "far-field scan.npz": "quietzone correct",
        "far-field cut.npz": "quietzone correct",
        "far-field sphere.npz --boresight y": "z or x",
        "far-field sphere.npz --radius 0": "--radius",
        "far-field sphere.npz --probe-gain 6": "--cable-loss",
        "far-field sphere.npz --export sphere.npz": "one of the inputs",
        "far-field sphere.npz --export a.zip": ".ffs",
        "far-field captures.npz --gate 1 5": "steady window",
        "correct-sphere captures.npz --band b.npz": "no band",
        "export scan.npz --freq 1.7GHz --out a.ffs": "whole sphere",
        "compare sphere.npz scan.npz --freq 1.7GHz": "a sphere",
    }.items():
        assert words in run(line, 2), line
