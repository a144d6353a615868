"""`auto` over a whole sweep, for patterns against frequency."""

import math

import numpy as np

from correction.formats.networks import as_scan
from correction.methods.auto import fit_band
from correction.methods.protocol import Options
from correction.model.angles import fold
from correction.model.band import cut_band, whole_band
from correction.model.corrected_band import CorrectedBand
from correction.model.errors import InputError, format_hz, positive
from correction.model.pattern import Caveat, Pattern
from correction.model.scan import Scan
from correction.pipeline.cut import pattern_at
from correction.timedomain.impulse_response import MIN_POINTS

USUAL_BANDWIDTH_HZ = 1e9  # that a frequency needs around it to be valid, unless the caller says
ANCHORS_PER_BANDWIDTH = 6
MAX_ANCHOR_STEP_HZ = 200e6


def correct_band(scan: Scan, *, bandwidth_hz: float | None = None, range_m: float | None = None) -> CorrectedBand:
    """Remove the room's echoes at every frequency of a scan.

    Each frequency is read from the fits that `correct` uses around it, which fade into each other. The result is not
    valid within half a bandwidth of either end, where there is no direct path, or where the scan itself is not valid.

    Parameters
    ----------
    scan : Scan
        The sweeps, on evenly spaced frequencies.
    bandwidth_hz : float, optional
        The width of the band to use around each frequency, in Hz.
    range_m : float, optional
        The distance between the antennas, in metres. With it, the parallax of an antenna off the axis is taken out.

    Returns
    -------
    CorrectedBand
        The direct path's S21, and which frequencies are `valid`.

    Examples
    --------
    >>> band = correction.correct_band(scan, bandwidth_hz=0.8e9)
    >>> (band.frequency_hz[band.valid][[0, -1]] / 1e9).round(2).tolist()
    [3.9, 4.1]
    """
    scan = as_scan(scan)
    if not isinstance(scan, Scan):
        raise InputError("expected a Scan; read a file with load_scan")
    hz = scan.frequency_hz
    if len(hz) < 2 * MIN_POINTS:
        raise InputError(f"a whole band needs at least {2 * MIN_POINTS} points, not {len(hz)}; measure more")
    span_hz = float(hz[-1] - hz[0])
    step_hz = span_hz / (len(hz) - 1)
    if bandwidth_hz is None:
        width_hz = max(min(USUAL_BANDWIDTH_HZ, span_hz / 2), MIN_POINTS * step_hz)
    else:
        width_hz = positive(bandwidth_hz, "bandwidth_hz")
    inside = np.flatnonzero(np.minimum(hz - hz[0], hz[-1] - hz) >= width_hz / 2 - step_hz / 4)
    if not inside.size:
        raise InputError(
            f"no frequency has {format_hz(width_hz)} around it in a sweep of {format_hz(span_hz)}; "
            "use a narrower bandwidth, or measure a wider sweep"
        )
    stride = max(1.0, min(width_hz / ANCHORS_PER_BANDWIDTH, MAX_ANCHOR_STEP_HZ) / step_hz)
    first, last = inside[0], inside[-1]
    anchors = np.unique(np.rint(np.linspace(first, last, math.ceil((last - first) / stride) + 1)).astype(int))
    options, patterns = Options(range_m=range_m), []
    s21 = np.zeros((len(fold(scan.angle_deg, scan.angle_deg)[0]), len(hz)), np.complex128)
    for place, f_hz in enumerate(hz[anchors].tolist()):
        patterns.append(pattern_at(scan, f_hz, "auto", options, bandwidth_hz))
        band = whole_band(scan, f_hz) if bandwidth_hz is None else cut_band(scan, f_hz, bandwidth_hz)
        share = np.interp(np.arange(len(hz)), anchors, np.arange(len(anchors)) == place)
        with np.errstate(all="ignore"):
            s21[:, share > 0] += fit_band(band, options).field(hz[share > 0]) * share[share > 0]
    lost = [float(any(warning.code == "no_direct_path" for warning in each.warnings)) for each in patterns]
    valid = np.interp(np.arange(len(hz)), anchors, lost, left=1, right=1) == 0
    valid &= True if scan.valid is None else scan.valid
    return CorrectedBand(hz, patterns[0].angles_deg, s21, valid, _gather(patterns))


def _gather(patterns: list[Pattern]) -> tuple[Caveat, ...]:
    """Give each kind of warning once, with the frequencies that raised it."""
    raised: dict[str, list[tuple[float, str]]] = {}
    for pattern in patterns:
        for warning in pattern.warnings:
            raised.setdefault(warning.code, []).append((pattern.frequency_hz, warning.message))
    warnings = []
    for code, found in raised.items():
        (low_hz, message), high_hz = found[0], found[-1][0]
        where = (
            f"At {format_hz(low_hz)}" if low_hz == high_hz else f"Within {format_hz(low_hz)} to {format_hz(high_hz)}"
        )
        warnings.append(Caveat(code, f"{where}: {message}"))
    return tuple(warnings)
