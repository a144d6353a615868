"""A scan of 360 × 4,001 points as CSV, against a tenth of it and against numpy.loadtxt."""

import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks import Figure, peak_bytes
from correction import load_scan

POINTS = 4001


def _write(path: Path, angles: int) -> Path:
    s21 = np.random.default_rng(0).normal(size=(POINTS, 2)) / 100
    rows = [
        f"{f_hz:.0f},{re:.8e},{im:.8e}\n" for f_hz, (re, im) in zip(np.linspace(2e9, 6e9, POINTS), s21, strict=True)
    ]
    with path.open("w") as file:
        file.write("angle_deg,frequency_hz,s21_re,s21_im\n")
        for angle_deg in range(angles):
            file.write(f"{angle_deg},".join(["", *rows]))
    return path


def _time_s(job: Callable[[], object]) -> float:
    start = time.process_time()
    job()
    return time.process_time() - start


def main() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as folder:
        paths = [_write(Path(folder, f"{angles}.csv"), angles) for angles in (36, 360)]
        small, large = (partial(load_scan, path) for path in paths)
        small_s, large_s = float(np.median([_time_s(small) for _ in range(3)])), _time_s(large)
        numpy_s = _time_s(partial(np.loadtxt, paths[1], delimiter=",", skiprows=1))
        yield Figure("CSV: time with 10 times the angles", large_s / small_s, at_most=15)
        yield Figure("CSV: time over numpy.loadtxt's, which checks nothing", large_s / numpy_s)
        small_bytes, large_bytes = peak_bytes(small), peak_bytes(large)
        yield Figure("CSV: memory with 10 times the angles", large_bytes / small_bytes, at_most=15)
        yield Figure("CSV: memory over the file's size", large_bytes / paths[1].stat().st_size, at_most=4)
