"""The error of `auto` against scikit-rf's time gate, on simulated rooms. The gate is told the true delay."""

from collections.abc import Iterable, Iterator

import numpy as np
import skrf
from numpy.typing import NDArray

from benchmarks import Figure
from correction import Scan, correct
from tests.support.everyday import KINDS, make_everyday
from tests.support.rooms import ANTENNAS, Case, cases

FIRST_SEED = 70_000  # far from the seeds that tests use
CASES_OF_A_KIND = 12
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
    for bandwidth_hz in {float(np.ptp(hz)), min(float(np.ptp(hz)), 1e9)}:
        inside = np.abs(hz - case.frequency_hz) <= bandwidth_hz / 2 + 1
        sweeps = networks(Scan(hz[inside], case.scan.angle_deg, s21[:, inside]))
        errors_db.append(case.error_db(gate_with_skrf(sweeps, 0, GATE_CELLS / bandwidth_hz)))
    return min(errors_db)


def _figures(name: str, kinds: tuple[str, ...], drawn: Iterable[Case]) -> Iterator[Figure]:
    rows = []
    for case in drawn:
        pattern = correct(case.scan, case.frequency_hz, range_m=case.range_m)
        assert pattern.low_db is not None and pattern.high_db is not None
        truth_db = 20 * np.log10(np.abs(case.truth) / np.abs(case.truth).max() + 1e-6)
        held = np.mean((pattern.low_db - 1e-6 <= truth_db) & (truth_db <= pattern.high_db + 1e-4))
        level_db = abs(20 * np.log10(np.abs(pattern.field).max() / np.abs(case.truth).max()))
        error_db = case.error_db(pattern.field)
        silent = (error_db > -25 or level_db > 1.5) and not pattern.warnings
        rows.append((error_db, _skrf_error_db(case), level_db, held, silent))
    auto_db, skrf_db, levels_db, shares, silents = np.array(rows).T
    yield Figure(f"{name}: auto's mean error", auto_db.mean(), unit="dB")
    yield Figure(f"{name}: auto's lead over scikit-rf", (skrf_db - auto_db).mean(), at_least=0, unit="dB")
    yield Figure(f"{name}: mean error of the level", levels_db.mean(), unit="dB")
    yield Figure(f"{name}: share of the truth in the band", shares.mean(), at_least=0.88)
    yield Figure(f"{name}: poor cases with no warning, of {len(rows)}", silents.sum())
    for index, kind in enumerate(kinds):
        own = (FIRST_SEED + np.arange(len(rows))) % len(kinds) == index
        yield Figure(f"{name}: auto's mean error, {kind}", auto_db[own].mean(), unit="dB")


def main() -> Iterator[Figure]:
    yield from _figures("wideband", ANTENNAS, cases(CASES_OF_A_KIND * len(ANTENNAS), FIRST_SEED))
    seeds = range(FIRST_SEED, FIRST_SEED + CASES_OF_A_KIND * len(KINDS))
    yield from _figures("resonant", KINDS, map(make_everyday, seeds))
    yield from _figures("off the axis", KINDS, (make_everyday(seed, off_axis=True) for seed in seeds))
