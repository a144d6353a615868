"""An order becomes a corrected pattern, through real processes and a real broker."""

import json
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest

from correction import correct, load_reference, load_scan, pattern_error_db
from tests.support.brokers import eventually
from tests.support.kits import background, quietzone, quietzone_json
from tests.support.observer import Observer

ANGLES_DEG = np.arange(0, 360, 5)


def assert_is_the_vivaldi(pattern, office):
    assert pattern["angles_deg"] == pytest.approx(ANGLES_DEG, abs=0.01)
    chamber_db = load_reference(office / "vivaldi-chamber.csv").level_db(4e9, ANGLES_DEG)
    recorded = correct(load_scan(office / "vivaldi.npz"), 4e9, method="wavelet", bandwidth_hz=1e9)
    assert pattern_error_db(pattern["level_db"], chamber_db) <= -26.5
    assert pattern_error_db(pattern["level_db"], recorded.level_db) <= -48


@pytest.mark.parametrize("tower", ["grbl", "gpio"])
def test_demo_replays_the_office_scan(tower, office, tmp_path):
    order = ["--freq", "4GHz", "--bandwidth", "1GHz", "--method", "wavelet", "--tower", tower]
    result = quietzone_json("demo", "--replay", office / "vivaldi.npz", *order, "--out", tmp_path)
    assert result["state"] == "done"
    assert_is_the_vivaldi(result["patterns"][0], office)
    assert 0 < result["timing"]["hardware_s"] <= result["timing"]["wall_s"]
    assert {path.name for path in tmp_path.iterdir()} == {"report.html", "report.png", "report.csv"}


def test_mosquitto_pub_orders_from_simulate_and_serve(office, program, broker_port, tmp_path):
    order = {"id": "v", "action": "scan", "frequencies_hz": [4e9], "bandwidth_hz": 1e9, "method": "wavelet"}
    where = ["--dir", tmp_path, "--broker", f"127.0.0.1:{broker_port}"]
    with background("simulate", *where, "--replay", office / "vivaldi.npz"), Observer(broker_port) as user:
        eventually((tmp_path / "kit.toml").exists)
        with background("serve", "--config", tmp_path / "kit.toml") as daemon:
            user.state("idle")
            to = ["-h", "127.0.0.1", "-p", str(broker_port), "-q", "1", "-t", "quietzone/sim/cmd"]
            subprocess.run([program("mosquitto_pub"), *to, "-m", json.dumps(order)], check=True)
            assert_is_the_vivaldi(user.result("v")["patterns"][0], office)
        assert daemon.returncode == 0
        user.state("offline")
    assert user.on("reply")[0]["ok"]
    assert [(sweep["index"], sweep["count"]) for sweep in user.sweeps("v")] == [(index, 72) for index in range(72)]
    (band,) = user.sweeps("v")[0]["bands"]
    assert (band["start_hz"], band["stop_hz"], len(band["re"]), len(band["im"])) == (3.5e9, 4.5e9, 201, 201)


def test_the_gate_papers_table_comes_out_of_orders(office, start_kit):
    user = start_kit(replay=office / "vivaldi.npz").user
    simulation = load_reference(office / "vivaldi-simulation.csv").to_json([3e9, 8e9])
    chamber = load_reference(office / "vivaldi-chamber.csv").to_json([4e9, 5e9])
    user.order("site-a", "calibrate", frequencies_hz=[3e9, 8e9], bandwidth_hz=1e9, reference=simulation)
    user.scan("gated", frequencies_hz=[5e9, 4e9], bandwidth_hz=None, step_deg=5, method="gate", reference=chamber)
    site, gated = user.result("site-a"), user.result("gated")
    assert (site["gate_start_ns"], site["gate_stop_ns"]) == pytest.approx((5, 12))
    assert gated["calibration"] == "site-a"
    assert [pattern["frequency_hz"] for pattern in gated["patterns"]] == [5e9, 4e9]
    assert np.mean([pattern["error_db"] for pattern in gated["patterns"]]) <= -21.9


def test_scan_follows_a_run_and_report_writes_it_again(kit, tmp_path):
    words = ["--freq", "3GHz", "--aperture", "0.2", "--step", "30", "--id", "horn", "--note", "<b>bold</b>"]
    done = quietzone("scan", "--config", kit.config, *words, "--out", tmp_path / "live", "--json")
    assert json.loads(done.stdout)["patterns"][0]["bandwidth_hz"] == pytest.approx(0.5e9, rel=0.02)
    assert "12/12" in done.stderr
    quietzone("report", "--config", kit.config, "horn", "--out", tmp_path / "stored")
    assert (tmp_path / "live/report.csv").read_text() == (tmp_path / "stored/report.csv").read_text()
    assert "&lt;b&gt;bold" in (tmp_path / "stored/report.html").read_text()


def test_the_demo_runs_from_a_wheel_outside_the_checkout(tmp_path):
    root = Path(__file__).parents[2]
    subprocess.run([sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path], cwd=root, check=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
    lines = quietzone("demo", "--step", "10", cwd=tmp_path, env={"PYTHONPATH": tmp_path / "site"}).stdout.splitlines()
    before_db, after_db = (float(word) for word in lines[-2].split() if word.startswith("-"))
    assert after_db < before_db - 8
    assert any("-10 dB bandwidth" in line and "resonance at 4 GHz" in line for line in lines)
    assert (tmp_path / lines[-1].removeprefix("Report: ")).is_file()
