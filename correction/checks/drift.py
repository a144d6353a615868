"""Compare a scan's first sweep with the same angle measured again at its end."""

from dataclasses import dataclass, replace

import numpy as np

from correction.methods.protocol import Estimate
from correction.model.angles import ZERO_TOLERANCE_DEG
from correction.model.band import Band, cut_band
from correction.model.errors import InputError
from correction.model.pattern import Caveat
from correction.model.scan import Scan
from correction.timedomain.impulse_response import MIN_POINTS, find_direct_path, impulse_response

MAX_DIRECT_CHANGE = 0.03  # of the pattern's peak: 0.25 dB
MAX_ROOM_CHANGE = 10 ** (-20 / 10)  # of the scan's mean power
OVER_NOISE = 4.0


@dataclass(frozen=True)
class Drift:
    level_db: float
    phase_deg: float
    warnings: tuple[Caveat, ...]


def repeated_sweeps(scan: Scan, repeat: Scan | None) -> Scan | None:
    """The earlier and the later sweep of one direction: the repeat's, or those at both ends of a full turn."""
    if repeat is None:
        if len(scan.angle_deg) < 3 or abs(np.ptp(scan.angle_deg) - 360) > ZERO_TOLERANCE_DEG:
            return None
        first, last = scan.s21[scan.angle_deg.argmin()], scan.s21[scan.angle_deg.argmax()]
    else:
        if not np.array_equal(repeat.frequency_hz, scan.frequency_hz):
            raise InputError("the repeated sweep has other frequencies than the scan; measure it with the same set-up")
        apart_deg = np.abs((scan.angle_deg - repeat.angle_deg[0] + 180) % 360 - 180)
        first, last = scan.s21[apart_deg.argmin()], repeat.s21[0]
    return Scan(scan.frequency_hz, np.array([0.0, 180.0]), np.array([first, last]))  # angles that are not averaged


def measure_drift(band: Band, pair: Scan, estimate: Estimate) -> Drift | None:
    """`band` and `estimate` are the whole scan's. None if the band is too narrow to tell the direct path apart."""
    if band.points < MIN_POINTS:
        return None
    delay_s = find_direct_path(band).delay_s if estimate.delay_ns is None else np.median(estimate.delay_ns) * 1e-9
    peak = np.abs(estimate.field).max()
    both = cut_band(pair, band.centre_hz, band.bandwidth_hz)
    first, last = both.s21
    # A burst of interference in either sweep is no drift.
    change = np.abs(last - first) ** 2
    last = np.where(change > 25 * np.median(change), first, last)
    window = np.hanning(both.points + 2)[1:-1]
    before, after = impulse_response(replace(both, s21=np.array([first, last])), np.array([delay_s]), window)[:, 0]
    ratio = (after + 1e-30) / (before + 1e-30)
    level_db = float(20 * np.log10(abs(ratio)))

    # What a common change of gain and phase does not explain came from the room.
    rest = last - first * np.vdot(first, last) / np.vdot(first, first)
    profile = np.abs(np.fft.ifft(rest * window)) ** 2 * len(rest) ** 2 / np.sum(window**2)
    noise = np.median(profile) / np.log(2)
    warnings: tuple[Caveat, ...] = ()
    if profile.mean() > max(OVER_NOISE * noise, MAX_ROOM_CHANGE * np.mean(np.abs(band.s21) ** 2)):
        message = (
            "The first angle looked different when it was measured again at the end: something in the room has "
            "moved, or the tower has slipped. Measure again with the room left alone."
        )
        warnings += (Caveat("room_moved", message),)
    if abs(abs(after) - abs(before)) > MAX_DIRECT_CHANGE * peak + 3 * np.sqrt(noise / both.points):
        message = (
            f"The direct path changed by {level_db:+.2f} dB between the start and the end of the scan. Let the VNA "
            "warm up, and check the cables and that the tower does not slip."
        )
        warnings += (Caveat("drift", message),)
    return Drift(level_db, float(np.angle(ratio, deg=True)), warnings)
