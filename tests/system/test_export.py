import json

import numpy as np

from correction import Scan, load_scan, save_scan
from tests.support.kits import quietzone, quietzone_json


def test_stored_runs_are_exported_and_compared(kit, tmp_path):
    kit.user.scan("horn", frequencies_hz=[4e9, 8e9], note="=1+1")
    kit.user.result("horn")
    kit.user.order("bare", "correct", run="horn", method="none")
    kit.user.result("bare")
    where = ("--config", kit.config)

    quietzone("export", "bare", *where, "--raw", "--out", tmp_path / "raw.npz")
    streamed = [
        [complex(*z) for b in s["bands"] for z in zip(b["re"], b["im"], strict=True)] for s in kit.user.sweeps("horn")
    ]
    assert np.array_equal(load_scan(tmp_path / "raw.npz").s21, streamed)
    about = json.loads(str(np.load(tmp_path / "raw.npz")["about"]))
    assert "MS2038C" in about["vna"]
    assert (about["note"], about["order"]["step_deg"], about["correction"]["method"]) == ("=1+1", 30, "none")

    written = quietzone_json("export", "horn", "--store", kit.settings.data_dir, "--out", tmp_path / "horn.csv")
    found = quietzone_json("compare", "horn", "bare", *written["files"], *where, "--out", tmp_path / "both.svg")
    errors_db = {(each["frequency_hz"], each["other"]): each["error_db"] for each in found["comparisons"]}
    for frequency_hz in (4e9, 8e9):
        assert errors_db[frequency_hz, written["files"][0]] < -150 < -30 < errors_db[frequency_hz, "bare"]
    assert "no run has that id" in quietzone("export", "gone", *where, "--out", tmp_path / "a.csv", code=2).stderr


def test_a_corrected_export_is_compared_as_it_stands(tmp_path):
    angles_deg = np.arange(0.0, 360, 30)
    field = 1.5 + np.cos(np.radians(angles_deg))
    save_scan(Scan(np.array([4e9]), angles_deg, field[:, None] * 0.01j), tmp_path / "corrected.npz")
    rows = np.c_[angles_deg, 20 * np.log10(field)]
    np.savetxt(tmp_path / "known.csv", rows, delimiter=",", header="angle_deg,level_db", comments="")
    (found,) = quietzone_json("compare", tmp_path / "corrected.npz", tmp_path / "known.csv")["comparisons"]
    assert (found["frequency_hz"], found["error_db"] < -150) == (4e9, True)
