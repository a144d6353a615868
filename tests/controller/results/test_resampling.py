"""Every reader gets a continuous run's sweeps from the raw moving ones."""

import json
from dataclasses import replace

import numpy as np
import pytest

import correction
from controller.errors import Refusal
from controller.messages.published import Result
from controller.results import resampling
from controller.results.curves import swept_response
from controller.results.cuts import compute_result
from controller.results.exports import export_source
from controller.results.moving_export import export_moving
from controller.results.resampling import measured_scans, measured_sweeps
from controller.results.setup_rows import setup_rows
from controller.results.sources import stored_source
from controller.store import Store, StoredSweep
from firmware_host import Sweep
from tests.support.moving_runs import FREQUENCY_HZ, add_cut, add_sphere, row_scale, true_s21

CLOSE = 1e-4  # half a per cent of the peak


@pytest.fixture
def store(tmp_path):
    with Store(tmp_path, create=True) as store, store.transaction():  # one commit is quicker than hundreds
        yield store


def result_of(store, run="turned"):
    result = compute_result(store, store.run(run))
    store.end_run(run, "done", **result)
    return result


def is_true(scan):
    return np.abs(scan.s21 - true_s21(scan.angle_deg[:, None])).max() < CLOSE


def codes(result):
    return [warning["code"] for warning in result["patterns"][0]["warnings"]]


def test_the_result_the_plots_and_the_exports_come_from_the_raw_sweeps(store, tmp_path):
    add_cut(store)
    (pattern,) = (result := result_of(store))["patterns"]
    truth = (1.2 + np.cos(np.radians(pattern["angles_deg"]))) / 2.2
    assert np.abs(10 ** (np.array(pattern["level_db"]) / 20) - truth).max() < 0.02
    motion = Result.model_validate(store.result("turned")).motion
    assert (motion.mode, motion.speed_deg_per_s, motion.sweeps_per_turn, motion.passes) == ("continuous", 10, 72, 2)
    assert set(result["motion"]) <= set(type(motion).model_fields)
    assert "at 10° a second, with about 72 sweeps" in setup_rows(result)["Motion"]
    shown = swept_response(store, store.run("turned"), 4e9)
    assert shown["raw"]["level_db"] == pytest.approx(20 * np.log10(np.abs(true_s21(shown["angle_deg"]))), abs=0.05)
    exported = export_source(stored_source(store, "turned"), tmp_path / "raw.csv", raw=True)
    assert is_true(correction.load_scan(exported.paths[0]))
    assert "resampled" in exported.remarks[0]
    assert "# resampled: " in exported.paths[0].read_text()


def test_a_report_states_the_sweep_that_the_kit_chose():
    band = {"start_hz": 3e9, "stop_hz": 5e9, "points": 129}
    assert setup_rows({"sweep": {"bands": [band]}}) == {"Sweep": "3 GHz to 5 GHz in 129 points"}
    assert setup_rows({"sweep": {"bands": [band] * 64}})["Sweep"].startswith("64 bands")


def test_a_lag_is_found_and_told(store):
    add_cut(store, lag_s=0.1)
    result = result_of(store)
    assert result["motion"]["lag_s"] == pytest.approx(0.1, abs=0.005)
    assert is_true(*measured_scans(store, store.run("turned")))
    assert " ms between the tower and the analyser" in setup_rows(result)["Timing"]


def test_the_resamplings_warnings_and_error_reach_the_pattern_and_what_rests_on_it(store, monkeypatch):
    for run in ("plain", "turned"):
        add_cut(store, run)
    plain = result_of(store, "plain")["patterns"][0]
    doubts = {
        "error": np.full((24, len(FREQUENCY_HZ)), 0.05),
        "warnings": (correction.Caveat("angles_alias", "Slow down."),),
    }
    monkeypatch.setattr(
        resampling, "resample_turn", lambda *a, **k: replace(correction.resample_turn(*a, **k), **doubts)
    )
    result = result_of(store)
    assert codes(result).count("angles_alias") == 1
    assert np.all(np.array(result["patterns"][0]["low_db"]) < np.array(plain["low_db"]) - 0.3)
    known = {"method": "deconvolution", "known": "turned", "known_free": "plain"}
    store.add_run({"id": "again", "action": "correct", "run": "plain", **known}, None)
    told = [warning["message"] for warning in result_of(store, "again")["patterns"][0]["warnings"]]
    assert "In the known antenna's run turned: Slow down." in told


def test_drift_is_read_between_still_sweeps_only(store):
    add_cut(store, drift=1.1)
    add_cut(store, "unchecked", drift=1.1, checks=(5, 14))
    assert result_of(store)["patterns"][0]["drift_db"] == pytest.approx(20 * np.log10(1.1), abs=1e-4)
    assert measured_sweeps(store, store.run("unchecked")).repeat is None


def test_an_aborted_run_gives_the_angles_that_its_sweeps_support(store):
    add_cut(store, until_deg=130)
    store.add_sweep("turned", StoredSweep(12, 24, 180.0, [Sweep(FREQUENCY_HZ, true_s21(0))], resampled=True))
    store.end_run("turned", "aborted")
    (scan,) = stored_source(store, "turned").scans
    assert scan.angle_deg.tolist() == list(range(0, 121, 15))
    assert is_true(scan)


def test_previews_stand_in_for_lost_raw_sweeps_with_a_warning(store):
    add_cut(store)
    store.db.execute("DELETE FROM sweeps WHERE kind = 'moving'")
    assert "raw_sweeps_missing" in codes(result_of(store))


def test_each_row_of_a_sphere_is_resampled_from_its_own_passes(store):
    add_sphere(store)
    sweeps = measured_sweeps(store, store.run("ball")).sweeps
    assert len(sweeps) == 48
    for sweep in sweeps:
        truth = true_s21(sweep.pose.phi_deg, row_scale(sweep.pose.theta_deg, sweep.pose.polarisation))
        assert np.abs(sweep.bands[0].s21 - truth).max() < CLOSE
    assert result_of(store, "ball")["motion"]["passes"] == 6
    shown = swept_response(store, store.run("ball"), 4e9)  # from a few rows
    truth = true_s21(shown["phi_deg"], row_scale(shown["theta_deg"], shown["polarisation"]))
    assert shown["raw"]["level_db"] == pytest.approx(20 * np.log10(np.abs(truth)), abs=0.05)


def test_the_moving_export_holds_all_that_the_library_needs(store, tmp_path):
    add_cut(store)
    with np.load(export_moving(store, store.run("turned"), tmp_path / "moving.npz")) as held:
        passes = [
            correction.MovingSweeps(
                held["band0_frequency_hz"],
                *(held[f"pass{each['pass']}_band0_{name}"] for name in ("s21", "time_s")),
                correction.Motion(*(held[f"pass{each['pass']}_motion_{name}"] for name in ("time_s", "angle_deg"))),
            )
            for each in json.loads(held["about"].item())["passes"]
        ]
        still = correction.Scan(held["band0_frequency_hz"], held["still_angle_deg"], held["still_band0_s21"])
    assert is_true(correction.resample_turn(passes, still, np.arange(10, 350, 7)).scan)
    with pytest.raises(Refusal, match=r"use a name such as moving\.npz"):
        export_moving(store, store.run("turned"), tmp_path / "moving.csv")
