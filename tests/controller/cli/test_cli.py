import json

import pytest

from tests.support.kits import quietzone, quietzone_json


def test_calibrate_then_correct(shared, tmp_path):
    office, site = shared / "data/office", tmp_path / "site.json"
    known = ["--reference", office / "vivaldi-simulation.csv", "--freq", "3GHz", "--freq", "8000 MHz"]
    gate = quietzone_json("calibrate", office / "vivaldi.npz", *known, "--bandwidth", "1GHz", "--out", site)
    assert (gate["gate_start_ns"], gate["gate_stop_ns"]) == pytest.approx((5, 12))
    assert "vivaldi-simulation.csv" in site.read_text()
    gated = ["--method", "gate", "--calibration", site, "--reference", office / "vivaldi-chamber.csv"]
    result = quietzone_json("correct", office / "vivaldi.npz", "--freq", "4e9", *gated, "--out", tmp_path)
    assert result["patterns"][0]["error_db"] < result["patterns"][0]["raw_error_db"] - 8
    assert (tmp_path / "report.html").is_file()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["correct", "absent.npz", "--freq", "4GHz"], "absent.npz"),
        (["serve", "--config", "absent.toml"], "absent.toml"),
        (["demo", "--vna", "acme"], "anritsu"),
        (["demo", "--method", "wavlet"], "did you mean wavelet"),
        (["demo", "--freq", "40GHz"], "outside the VNA's range"),
        (["simulate", "--dir", ".", "--broker", "nowhere"], "HOST:PORT"),
    ],
)
def test_a_mistake_exits_with_2_and_names_its_cause(words, message, tmp_path):
    assert message in quietzone(*words, code=2, cwd=tmp_path).stderr


def test_with_json_an_error_is_json_too(tmp_path):
    done = quietzone("correct", "absent.npz", "--freq", "4GHz", "--json", code=2, cwd=tmp_path)
    assert json.loads(done.stdout)["ok"] is False
