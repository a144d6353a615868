"""Site calibration: Bekasiewicz, Koziel and Czyż, Measurement 208, 112477, 2023, section 3.4."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cache

import numpy as np
from numpy.typing import NDArray

from correction.formats.calibration import Calibration
from correction.formats.networks import as_scan
from correction.methods import gate
from correction.methods.protocol import Options
from correction.model.band import Band, best_scan, cut_band
from correction.model.errors import InputError, format_hz, positive, real_vector
from correction.model.pattern import normalised_db, pattern_error_db
from correction.model.reference import Reference
from correction.model.scan import Scan, is_valid_at
from correction.timedomain.impulse_response import find_direct_path, hann, impulse_response, require_points

RADIUS_CELLS = 2  # the paper's r
MAX_WIDTH_CELLS = 16
MARGIN_SHARE = 1 / 6  # of the width, where the gate is a quarter high
PEAK_SEARCH_CELLS = np.arange(-3, 12, 1 / 8)
MAX_DELAY_SPREAD_S = 5e-9  # an antenna's own delay differs less than this from band to band


def calibrate(
    scan: Scan | Sequence[Scan],
    reference: Reference,
    frequencies_hz: Sequence[float],
    *,
    bandwidth_hz: float,
    source: str = "",
) -> Calibration:
    """Return the gate that best turns a known antenna's scan into its reference pattern.

    Each frequency gets its own best gate. Their bounds are averaged, and rounded outward to multiples of 1/B.

    Parameters
    ----------
    scan : Scan or sequence of Scan
        The sweeps. A sequence is the separate bands of one run.
    reference : Reference
        The antenna's true pattern.
    frequencies_hz : sequence of float
        The frequencies to fit the gate at, in Hz.
    bandwidth_hz : float
        The width B of the band around each, in Hz.
    source : str, optional
        What was measured, for the record.

    Returns
    -------
    Calibration
        The gate, for the `gate` method on other antennas in the same room.

    Examples
    --------
    >>> level_db = 20 * np.log10(0.55 + 0.45 * np.cos(np.radians(scan.angle_deg)))
    >>> cut = {"frequency_hz": 4e9, "angles_deg": scan.angle_deg, "level_db": level_db}
    >>> site = correction.calibrate(scan, correction.Reference.from_json([cut]), [4e9], bandwidth_hz=1e9)
    >>> site.gate_start_ns < 7 < site.gate_stop_ns
    True
    """
    bandwidth_hz = positive(bandwidth_hz, "bandwidth_hz")
    centres_hz = [positive(each, "frequencies_hz") for each in real_vector(frequencies_hz, "frequencies_hz")]
    scan = as_scan(scan)
    bands = [cut_band(best_scan(scan, centre_hz), centre_hz, bandwidth_hz) for centre_hz in centres_hz]
    if spoiled_hz := [each for each in centres_hz if not is_valid_at(best_scan(scan, each), each)]:
        raise InputError(f"the scan marks {format_hz(spoiled_hz[0])} as not valid; calibrate on the scan as measured")
    references_db = [reference.level_db(band.centre_hz, band.angles_deg) for band in bands]
    delays_s = _direct_delays_s(bands)
    starts, stops = zip(*map(_best_gate, bands, references_db, delays_s), strict=True)
    calibration = Calibration(
        gate_start_ns=math.floor(sum(starts) / len(bands)) * 1e9 / bandwidth_hz,
        gate_stop_ns=math.ceil(sum(stops) / len(bands)) * 1e9 / bandwidth_hz,
        bandwidth_hz=bandwidth_hz,
        frequencies_hz=tuple(centres_hz),
        direct_delay_ns=float(np.mean(delays_s)) * 1e9,
        period_ns=max(band.period_s for band in bands) * 1e9,
        source=source,
    )
    levels_db = [normalised_db(gate.estimate(band, Options(calibration)).field) for band in bands]
    return replace(calibration, errors_db=tuple(map(pattern_error_db, levels_db, references_db)))


def _direct_delays_s(bands: list[Band]) -> list[float]:
    """Return each band's direct delay, all on the same side of any wrap."""
    found_s = []
    for band in bands:
        require_points(band)
        direct = find_direct_path(band)
        for warning in direct.warnings:
            if warning.code == "no_direct_path":
                raise InputError(f"cannot calibrate at {format_hz(band.centre_hz)}. {warning.message}")
        found_s.append(direct.delay_s)
    anchor_s = found_s[int(np.argmax([band.period_s for band in bands]))]
    delays_s = [gate.nearest_alias_s(band, each, anchor_s) for band, each in zip(bands, found_s, strict=True)]
    if np.ptp(delays_s) > max(MAX_DELAY_SPREAD_S, 2 * bands[0].cell_s):
        seen = ", ".join(f"{s * 1e9:.1f} ns at {format_hz(b.centre_hz)}" for b, s in zip(bands, delays_s, strict=True))
        raise InputError(
            f"no one gate fits: the strongest path arrives after {seen}; use frequencies that the antenna radiates"
        )
    return delays_s


def _best_gate(band: Band, reference_db: NDArray[np.float64], direct_s: float) -> tuple[int, int]:
    """Walk the bounds, in whole cells of 1/B, downhill in pattern error (eqs. 5 to 7)."""
    direct = direct_s / band.cell_s
    widest = min(MAX_WIDTH_CELLS, band.period_s / band.cell_s / 2 - 2)  # leaves room for rounding outward

    @cache
    def error_db(bounds: tuple[int, int]) -> float:
        start, stop = bounds
        # A gate that lies on an echo, or only grazes the direct path, may fit this antenna and would fit no other.
        if min(direct - start, stop - direct) <= MARGIN_SHARE * abs(stop - start) or stop - start > widest:
            return math.inf
        field = band.s21 @ gate.gate_weights(band, start * band.cell_s, stop * band.cell_s)
        return pattern_error_db(normalised_db(field), reference_db)

    cells = direct + PEAK_SEARCH_CELLS
    peaks = cells[np.abs(impulse_response(band, cells * band.cell_s, hann(band.points))).argmax(axis=1)]
    latest = min(peaks.max(), 2 * np.median(peaks) - peaks.min())
    best = (math.floor(peaks.min()), math.ceil(latest))
    if math.isinf(error_db(best)):
        best = (round(direct) - 1, round(direct) + 1)
    moves = range(-RADIUS_CELLS, RADIUS_CELLS + 1)
    while True:
        candidate = min(((best[0] + early, best[1] + late) for early in moves for late in moves), key=error_db)
        if error_db(candidate) >= error_db(best):
            return best
        best = candidate
