"""The error of `auto` against scikit-rf's time gate, on simulated rooms. The gate is told the true delay."""

from collections.abc import Iterator

import numpy as np
import skrf
from numpy.typing import NDArray

from benchmarks import Figure
from correction import Scan, correct
from tests.support.rooms import ANTENNAS, Case, cases

FIRST_SEED = 70_000  # far from the seeds that tests use
CASES = 12 * len(ANTENNAS)
GATE_CELLS = 4


def networks(scan: Scan) -> list[skrf.Network]:
    frequency = skrf.Frequency.from_f(scan.frequency_hz, unit="Hz")
    return [skrf.Network(frequency=frequency, s=sweep) for sweep in scan.s21]


def gate_with_skrf(sweeps: list[skrf.Network], centre_s: float, span_s: float) -> NDArray:
    """Return the gated S21 in the middle of each sweep."""
    gated = [skrf.time.time_gate(sweep, center=centre_s, span=span_s, t_unit="s") for sweep in sweeps]
    return np.array([sweep.s[len(sweep) // 2, 0, 0] for sweep in gated])


def _skrf_error_db(case: Case) -> float:
    """Take the better of the whole sweep and its middle 1 GHz, with the delay moved to zero so that it cannot wrap."""
    hz, errors_db = case.scan.frequency_hz, []
    s21 = case.scan.s21 * np.exp(2j * np.pi * hz * case.delay_s)
    for bandwidth_hz in {float(np.ptp(hz)), 1e9}:
        inside = np.abs(hz - case.frequency_hz) <= bandwidth_hz / 2 + 1
        sweeps = networks(Scan(hz[inside], case.scan.angle_deg, s21[:, inside]))
        errors_db.append(case.error_db(gate_with_skrf(sweeps, 0, GATE_CELLS / bandwidth_hz)))
    return min(errors_db)


def main() -> Iterator[Figure]:
    errors_db = np.array(
        [
            (case.error_db(correct(case.scan, case.frequency_hz, method="auto").field), _skrf_error_db(case))
            for case in cases(CASES, FIRST_SEED)
        ]
    )
    lead_db = errors_db[:, 1] - errors_db[:, 0]
    yield Figure("auto: mean error", errors_db[:, 0].mean(), unit="dB")
    yield Figure("scikit-rf: mean error", errors_db[:, 1].mean(), unit="dB")
    yield Figure("auto's lead", lead_db.mean(), at_least=0, unit="dB")
    for index, antenna in enumerate(ANTENNAS):
        own = (FIRST_SEED + np.arange(CASES)) % len(ANTENNAS) == index
        yield Figure(f"auto's lead, {antenna}", lead_db[own].mean(), unit="dB")
