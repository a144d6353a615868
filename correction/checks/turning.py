"""What resampling a turn leaves unsure, and when to warn of it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from correction.model.band import whole_band
from correction.model.errors import InputError
from correction.model.motion import TurnTiming
from correction.model.pattern import Caveat
from correction.model.scan import Scan
from correction.timedomain.impulse_response import find_direct_path
from correction.timedomain.resampling.held_out import Residuals, no_burst
from correction.timedomain.resampling.spectrum import Spectrum

MAX_GAIN_CHANGE = 0.05  # between a still sweep and its neighbours: so much is drift, which has its own check
OVER_EXPECTED = 4.0
MAX_DISAGREEMENT = 10 ** (-20 / 10)  # of the mean power
MAX_ALIAS_ERROR, MAX_TIMING_ERROR = 10 ** (-34 / 20), 10 ** (-46 / 20)  # RMS, of the peak
MAX_DOUBT_DEG = 0.3
GATE_CELLS, GATE_S = 2.0, 0.7e-9  # on each side of the direct path; the time allows for an antenna off the axis
MIN_GATE_POINTS = 16


class Disagreement(NamedTuple):
    """As shares of the scan's mean power."""

    mean: float
    worst: float
    excess: float  # of the worst sweep, over what noise and the spacing explain
    over_expected: float  # a ratio, for all the sweeps together


class DirectPart(NamedTuple):
    share: float  # of the resampling's error power that falls on the direct path, over that path's peak power
    slope: NDArray[np.float64]  # of the peak-normalised pattern, in one degree


def disagreement(found: Residuals, unit: NDArray[np.float64]) -> Disagreement:
    weight = no_burst(np.abs(found.residual) ** 2 / found.variance) * (unit / unit.max()) ** 2
    weight /= weight.sum(axis=1, keepdims=True)

    def mean(values: NDArray) -> NDArray:
        return np.asarray(np.sum(weight * values, axis=1))

    gain = mean(found.residual * found.predicted.conj()) / (mean(np.abs(found.predicted) ** 2) + 1e-30)
    gain *= MAX_GAIN_CHANGE / np.maximum(np.abs(gain), MAX_GAIN_CHANGE)
    power = mean(np.abs(found.residual - gain[:, None] * found.predicted) ** 2)
    expected = mean(found.variance + np.abs(found.slope * found.doubt_deg) ** 2)
    return Disagreement(
        power.mean(), power.max(), np.max(power - OVER_EXPECTED * expected), power.sum() / expected.sum()
    )


def direct_part(scan: Scan, residual: NDArray[np.complex128], spectrum: Spectrum) -> DirectPart:
    """Most of what aliases is echo, which is removed anyway. Only the part at the direct path's delay does harm."""
    scale = spectrum.unit / spectrum.unit.max()
    sweeps, gate = scan.s21 / spectrum.unit.max(), _gate(scan)
    window = np.hanning(len(scale) + 2)[1:-1]
    level = np.linalg.norm(np.fft.ifft(sweeps * window)[:, gate], axis=1) + 1e-30
    profile = np.sum(np.abs(np.fft.ifft(residual * scale * window)) ** 2, axis=0) + 1e-30
    share = profile[gate].sum() / profile.sum() * np.mean((scale * window) ** 2) / level.max() ** 2
    angles_deg, first = np.unique(scan.angle_deg, return_index=True)
    slope = np.gradient(level[first] / level.max(), angles_deg) if len(first) > 1 else np.zeros(1)
    return DirectPart(float(share), np.abs(np.interp(scan.angle_deg, angles_deg, slope)))


def _gate(scan: Scan) -> NDArray[np.bool_]:
    """Mark the bins of an inverse FFT that hold the direct path, or all of them if it cannot be told apart."""
    points = len(scan.frequency_hz)
    if points < MIN_GATE_POINTS:
        return np.ones(points, bool)
    try:
        band = whole_band(scan, float(scan.frequency_hz.mean()))
        middle = find_direct_path(band).delay_s / band.period_s * points
    except InputError:  # an uneven or coarse sweep, which `correct` will name
        return np.ones(points, bool)
    apart = (np.arange(points) - middle + points / 2) % points - points / 2
    return np.abs(apart) <= GATE_CELLS + GATE_S * band.bandwidth_hz


def turn_warnings(
    timing: TurnTiming, differs: Disagreement | None, alias_error: float, timing_error: float
) -> tuple[Caveat, ...]:
    """The errors are RMS shares of the pattern's peak."""
    warnings = []
    if differs and differs.excess > MAX_DISAGREEMENT:
        message = (
            f"Sweeps taken at rest or in the other direction differ from the moving ones by up to "
            f"{10 * np.log10(differs.worst):.0f} dB, and no lag explains it. The tower may slip or turn unevenly, the "
            "sweeps may be too far apart, or something in the room moved. Measure again with motion set to step."
        )
        warnings.append(Caveat("moving_sweeps_disagree", message))
    if timing.doubt_deg > MAX_DOUBT_DEG and timing_error > MAX_TIMING_ERROR:
        message = (
            f"The lag between the tower and the VNA could not be found, so the angles may be off by "
            f"{2 * timing.doubt_deg:.1f}°. Add sweeps at rest where the pattern is steep, or set motion to step."
        )
        warnings.append(Caveat("lag_unknown", message))
    if alias_error > MAX_ALIAS_ERROR:
        message = (
            f"The signal changes too much from one moving sweep to the next, so levels below "
            f"{20 * np.log10(min(4 * alias_error, 1)):.0f} dB are unsure. Give the antenna's true size and its "
            "distance from the axis, so that the tower turns more slowly, or set motion to step."
        )
        warnings.append(Caveat("angles_alias", message))
    return tuple(warnings)
