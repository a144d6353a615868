"""`quietzone correct --out` on a simulated scan of 720 × 11,001 points, with its address space capped at 1 GB."""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks import Figure

CAP_BYTES = 1_000_000_000
ANGLES_DEG, FREQUENCY_HZ = np.arange(-180, 180, 0.5), np.linspace(3e9, 5e9, 11_001)
CAPPED = f"""
import atexit, resource, sys
resource.setrlimit(resource.RLIMIT_AS, ({CAP_BYTES}, {CAP_BYTES}))
atexit.register(lambda: print(open("/proc/self/status").read()))
from controller.cli import main
main()
"""


def _write(folder: Path) -> dict[str, Path]:
    """The hardest case: `auto` fits the whole sweep, and the angles must be sorted."""
    paths = {"NPZ": folder / "scan.npz", "CSV": folder / "scan.csv", "Touchstone": folder / "sweeps"}
    s21 = np.random.default_rng(0).normal(scale=1e-5, size=(len(ANGLES_DEG), len(FREQUENCY_HZ))).astype(complex)
    for level, towards_deg, delay_s in ((0.01, 0, 7e-9), (0.004, 60, 14e-9), (0.003, -115, 22e-9)):
        gain = level * (0.55 + 0.45 * np.cos(np.radians(ANGLES_DEG - towards_deg)))
        s21 += np.outer(gain, np.exp(-2j * np.pi * FREQUENCY_HZ * delay_s))
    np.savez(paths["NPZ"], frequency_hz=FREQUENCY_HZ, angle_deg=ANGLES_DEG, s21=s21)
    paths["Touchstone"].mkdir()
    with paths["CSV"].open("w") as table:
        table.write("angle_deg,frequency_hz,s21_re,s21_im\n")
        for angle_deg, sweep in zip(ANGLES_DEG, s21, strict=True):
            numbers = tuple(np.column_stack([FREQUENCY_HZ, sweep.real, sweep.imag]).ravel().tolist())
            table.write(f"{angle_deg},%d,%.6e,%.6e\n" * len(sweep) % numbers)
            rows = "%d 0.1 0.2 %.6e %.6e 0.01 0 0.3 0.1\n" * len(sweep) % numbers
            (paths["Touchstone"] / f"az_{angle_deg}deg.s2p").write_text(f"# Hz S RI R 50\n{rows}")
    return paths


def main() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as folder:
        for name, path in _write(Path(folder)).items():
            command = [sys.executable, "-c", CAPPED, "correct", str(path), "--freq", "4GHz", "--out", f"{folder}/out"]
            lines = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout.splitlines()
            for key, what in (("VmHWM:", "resident memory"), ("VmPeak:", "address space")):
                peak_kib = next(int(line.split()[1]) for line in lines if line.startswith(key))
                yield Figure(f"{name}: peak {what}", peak_kib * 1024 / 1e6, at_most=CAP_BYTES / 1e6, unit="MB")
