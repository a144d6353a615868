"""How busy the daemon keeps the instruments, and what one revolution with an automatic step saves."""

import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks import Figure
from correction import load_reference, pattern_error_db
from tests.support.brokers import any_broker
from tests.support.kits import quietzone_json, running_kit

OFFICE = Path(__file__).resolve().parents[2] / "shared/data/office"
FREQUENCIES_HZ = [4e9, 6e9, 8e9, 10e9]


def _scans(antenna: str, orders: list[dict[str, Any]]) -> tuple[float, float, int]:
    """The time, the mean error against the chamber, and the sweeps of these orders on one fresh kit."""
    chamber = load_reference(OFFICE / f"{antenna}-chamber.csv")
    with (
        tempfile.TemporaryDirectory() as folder,
        any_broker(Path(folder)) as port,
        running_kit(Path(folder, "kit"), port, replay=OFFICE / f"{antenna}.npz", speed=20) as kit,
    ):
        runs = [f"r{number}" for number in range(len(orders))]
        start = time.monotonic()
        for run, order in zip(runs, orders, strict=True):
            kit.user.scan(run, **order)
        patterns = [pattern for run in runs for pattern in kit.user.result(run)["patterns"]]
        time_s = time.monotonic() - start
    errors_db = [
        pattern_error_db(p["level_db"], chamber.level_db(p["frequency_hz"], p["angles_deg"])) for p in patterns
    ]
    return time_s, float(np.mean(errors_db)), sum(len(kit.user.sweeps(run)) for run in runs)


def main() -> Iterator[Figure]:
    for speed, step, limit in ((1, "30", 1.03), (5, "5", 1.10)):
        with tempfile.TemporaryDirectory() as folder:
            timing = quietzone_json("demo", "--speed", speed, "--step", step, "--out", folder)["timing"]
        ratio = timing["wall_s"] / timing["hardware_s"]
        yield Figure(f"wall over busy time, at speed {speed}, in {step}° steps", ratio, at_most=limit)
    if not OFFICE.is_dir():
        print("  skipped the replayed office scans, which need ../shared")
        return
    common = {"bandwidth_hz": 3e9, "step_deg": 5}
    slow_s, slow_db, _ = _scans("monopole", [common | {"frequencies_hz": [f_hz]} for f_hz in FREQUENCIES_HZ])
    together = {"frequencies_hz": FREQUENCIES_HZ, "step_deg": "auto"}
    quick_s, quick_db, angles = _scans("monopole", [common | together])
    yield Figure("monopole: speed over one revolution for each frequency", slow_s / quick_s, at_least=3)
    yield Figure("monopole: error beyond that procedure's", quick_db - slow_db, at_most=0.3, unit="dB")
    yield Figure("monopole: angles measured", angles, unit="")
    yield Figure("Vivaldi: angles measured", _scans("vivaldi", [together])[2], at_least=72, unit="")
