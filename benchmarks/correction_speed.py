"""The methods against scikit-rf's time gate, and how their cost grows with the scan."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from benchmarks import Figure, best_times_s, peak_bytes
from benchmarks.held_out import gate_with_skrf, networks
from correction import Calibration, correct, correct_frequencies
from correction.model.band import cut_band
from correction.timedomain.direct_path import isolate
from tests.support.everyday import make_everyday
from tests.support.rooms import Case, make_case

METHODS = ("gate", "wavelet", "auto")


def _case(angles: int = 72, points: int = 201) -> Case:
    """A scan with bursts and leakage, so that every step has work to do."""
    angles_deg = np.arange(angles) * 360 / angles
    faults = {"bursts": 0.15, "leakage_db": 0, "cable_ns": 0}
    return make_case(2, centre_hz=4e9, span_hz=1e9, points=points, angles_deg=angles_deg, **faults)


def _job(case: Case, method: str) -> Callable[[], object]:
    gate = Calibration(case.delay_s * 1e9 - 2, case.delay_s * 1e9 + 2) if method == "gate" else None
    return partial(correct, case.scan, case.frequency_hz, method=method, calibration=gate)


def main() -> Iterator[Figure]:
    case = _case()
    skrf_s, isolate_s, gate_s, wavelet_s, auto_s = best_times_s(
        partial(gate_with_skrf, networks(case.scan), case.delay_s, 4e-9),
        partial(isolate, cut_band(case.scan, case.frequency_hz, None)),
        *(_job(case, method) for method in METHODS),
    )
    yield Figure("gate: speed over scikit-rf's", skrf_s / gate_s, at_least=5)
    yield Figure("wavelet: speed over scikit-rf's", skrf_s / wavelet_s, at_least=5)
    yield Figure("auto: time over scikit-rf's", auto_s / skrf_s, at_most=50)
    resonant = make_everyday(1)
    hz = resonant.frequency_hz + np.ptp(resonant.scan.frequency_hz) * np.linspace(-0.25, 0.25, 64)
    skrf_s, one_s, many_s = best_times_s(
        partial(gate_with_skrf, networks(resonant.scan), resonant.delay_s, 4e-9),
        *(partial(correct_frequencies, resonant.scan, each, range_m=resonant.range_m) for each in (hz[32:33], hz)),
    )
    yield Figure("auto with a reflection: time over scikit-rf's", one_s / skrf_s, at_most=50)
    yield Figure("auto: time for 64 frequencies of a band over one", many_s / one_s, at_most=5)
    yield Figure("bursts, leakage and direct path: time over scikit-rf's", isolate_s / skrf_s, at_most=1.5)
    for grown, large in (("angles", _case(angles=720)), ("points", _case(points=2010))):
        for method in METHODS:
            jobs = _job(case, method), _job(large, method)
            small_s, large_s = best_times_s(*jobs, rounds=3)
            small_bytes, large_bytes = map(peak_bytes, jobs)
            yield Figure(f"{method}: time with 10 times the {grown}", large_s / small_s, at_most=15)
            yield Figure(f"{method}: memory with 10 times the {grown}", large_bytes / small_bytes, at_most=15)
