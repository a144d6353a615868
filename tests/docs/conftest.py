import json
import shutil

import numpy as np
import pytest

from correction import Scan, correct, save_captures, save_patterns, save_scan, save_sphere
from hw_mocks.room import Room
from tests import dipoles
from tests.support import resonators

FREQUENCY_HZ = np.linspace(1.5e9, 9e9, 601)
ANGLES_DEG = np.arange(0, 360, 10.0)


def simulated_scan(seed):
    hz, angles_deg = np.meshgrid(FREQUENCY_HZ, ANGLES_DEG)
    s21 = Room().s21(hz.ravel(), angles_deg.ravel()).reshape(hz.shape)
    return Scan(FREQUENCY_HZ, ANGLES_DEG, s21 + 1e-5 * np.random.default_rng(seed).normal(size=hz.shape))


@pytest.fixture(scope="session")
def master_files(tmp_path_factory):
    """The files that the manual's examples name, all simulated."""
    folder = tmp_path_factory.mktemp("examples")
    for seed, name in enumerate(["scan", "quick", "aut", "horn", "known", "known-free", *"abcdef"]):
        save_scan(simulated_scan(seed), folder / f"{name}.npz")
    scan = simulated_scan(0)
    save_scan(scan, folder / "my-scan")
    save_patterns([correct(scan, each_hz) for each_hz in (3e9, 4e9, 8e9)], folder / "known.csv")
    for seed, name in enumerate("gh"):
        (folder / f"{name}.json").write_text(json.dumps({"patterns": [correct(simulated_scan(seed), 4e9).to_json()]}))
    (folder / "horn.csv").write_text("frequency_hz,gain_dbi\n3e9,6\n5e9,7\n")
    (folder / "cables.s2p").write_text("# GHz S MA R 50\n3 0 0 0.9 0 0.9 0 0 0\n5 0 0 0.8 0 0.8 0 0 0\n")
    s11 = resonators.s11(FREQUENCY_HZ, resonance_hz=4e9)
    np.savetxt(folder / "antenna.s1p", np.column_stack([FREQUENCY_HZ, s11.real, s11.imag]), header="Hz S RI R 50")
    theta, phi = np.radians(np.mgrid[0:181:10, 0:361:10]).reshape(2, -1)
    fields = np.column_stack([np.cos(phi), 0 * phi, -np.sin(phi), 0 * phi]) * (1.1 + np.cos(theta))[:, None]
    np.savetxt(folder / "horn.ffd", fields, header="0 180 19\n0 360 37\nFrequencies 1\nFrequency 4e9", comments="")
    for name in ("sphere", "known-sphere"):
        save_sphere(dipoles.sphere(), folder / f"{name}.npz")
    save_sphere(dipoles.sphere(echo=0), folder / "known-sphere-free.npz")
    save_captures(dipoles.captures(), folder / "captures.npz")
    save_captures(dipoles.captures(cut=True), folder / "cut-captures.npz")
    probe = np.column_stack([np.cos(phi), 0 * phi, -np.sin(phi), 0 * phi]) * (1 + np.cos(theta))[:, None]
    np.savetxt(folder / "probe.ffd", probe, header="0 180 19\n0 360 37\nFrequencies 1\nFrequency 1.7e9", comments="")
    return folder


@pytest.fixture
def example_files(master_files, tmp_path, monkeypatch):
    monkeypatch.delenv("QUIETZONE_CONFIG", raising=False)
    monkeypatch.chdir(shutil.copytree(master_files, tmp_path / "work"))
