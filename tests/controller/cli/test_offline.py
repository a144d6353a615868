"""`correct` with each method's options, and `budget`."""

import json

import numpy as np
import pytest

from controller.settings.files import to_toml
from controller.store import Store
from correction import Scan, correct, save_scan, uncertainty_budget
from tests.support.kits import quietzone, quietzone_json


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("runs")


@pytest.fixture(scope="module", autouse=True)
def patterns(folder):
    """Six simulated runs: two as scans, two as saved results, and two in a kit's store."""
    frequency_hz, angles_deg, made = np.linspace(3.5e9, 4.5e9, 101), np.arange(0, 360, 10.0), []
    with Store(folder, create=True) as store:
        for index, name in enumerate(["a.npz", "b.npz", "c.json", "d.json", "e", "f"]):
            gain = 1 + (0.5 + 0.01 * index**1.5) * np.cos(np.radians(angles_deg))
            scan = Scan(frequency_hz, angles_deg, np.outer(gain, np.exp(-2j * np.pi * frequency_hz * 20e-9)))
            made.append(correct(scan, 4e9, method="wavelet"))
            if name.endswith(".npz"):
                save_scan(scan, folder / name)
            elif name.endswith(".json"):
                (folder / name).write_text(json.dumps({"patterns": [made[-1].to_json()]}))
            else:
                store.add_run({"id": name, "action": "scan"}, None)
                store.end_run(name, "done", patterns=[made[-1].to_json()])
    parts = {"vna": {"address": "TCPIP::127.0.0.1::INSTR"}, "tower": {"driver": "grbl", "address": str(folder / "tty")}}
    (folder / "kit.toml").write_text(to_toml({"kit": "test", "data_dir": str(folder), **parts}))
    (folder / "list.json").write_text("[]")
    return made


@pytest.mark.parametrize(
    ("words", "bounds_ns"),
    [
        ("gate --gate 15 25", (15, 25)),
        ("gate-distances --range 3 --echo-path 6 --cable-delay 10", (18, 28)),
    ],
)
def test_correct_places_a_gate_from_its_options(folder, words, bounds_ns):
    (pattern,) = quietzone_json("correct", "a.npz", "--freq", "4GHz", "--method", *words.split(), cwd=folder)[
        "patterns"
    ]
    assert (pattern["gate_start_ns"], pattern["gate_stop_ns"]) == pytest.approx(bounds_ns, abs=0.02)


def test_correct_deconvolves(folder, patterns):
    words = "correct a.npz --freq 4GHz --method deconvolution --known a.npz --known-free b.npz"
    (pattern,) = quietzone_json(*words.split(), cwd=folder)["patterns"]
    np.testing.assert_allclose(pattern["level_db"], patterns[1].level_db, atol=1e-3)


def test_a_budget_from_scans_results_and_stored_runs(folder, patterns):
    words = "budget a.npz b.npz cable=c.json,d.json aim=e,f --rectangular aim"
    words += " --freq 4GHz --method wavelet --config kit.toml"
    groups = {"repeatability": patterns[:2], "cable": patterns[2:4], "aim": patterns[4:]}
    expected = uncertainty_budget(groups, rectangular=["aim"])
    result = quietzone_json(*words.split(), cwd=folder)
    assert [each["name"] for each in result["components"]] == list(groups)
    assert result["expanded_db"] == pytest.approx(expected.expanded_db, abs=1e-5)
    assert f"{expected.expanded_db:.3f} dB  expanded" in quietzone(*words.split(), cwd=folder).stdout


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("e,f --freq 4GHz", "add --config"),
        ("e,g --freq 4GHz --config kit.toml", "g: no such file; no run has that id"),
        ("c.json,c.json --freq 4GHz", "listed twice"),
        ("cable= --freq 4GHz", "NAME=A,B,C"),
        ("c.json,list.json --freq 4GHz", "list.json: not a result"),
        ("c.json,d.json --freq 5GHz", "its frequencies are 4 GHz"),
    ],
)
def test_a_mistake_in_a_budget_names_its_cause(folder, words, message):
    assert message in quietzone("budget", *words.split(), code=2, cwd=folder).stderr
