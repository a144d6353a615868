"""The default method, which needs no setting. docs/auto.md explains each step."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from correction.band import Band
from correction.delay import require_points
from correction.direct_path import isolate
from correction.errors import format_hz
from correction.methods.auto import doubt
from correction.methods.auto.boundary import EARLY_REACH, find_boundary
from correction.methods.auto.level import common_gain
from correction.methods.auto.paths import align, resolve
from correction.methods.auto.polish import polished
from correction.methods.auto.track import choose_delay_s
from correction.methods.protocol import Estimate, Options
from correction.pattern import Caveat

MAX_REACH_HZ = 1.5e9
MAX_REACH_SHARE = 0.5  # of the frequency: further off, it is another antenna
MIN_REACH_POINTS = 16
MIN_SPAN_HZ = 250e6  # resolves 1.2 m of path, about a floor bounce
MIN_EDGE_SHARE = 0.05
MAX_DOUBT = 10 ** (-30.5 / 20)  # the RMS error, of the peak


def estimate(band: Band, options: Options) -> Estimate:
    require_points(band)
    band = narrowed(band)
    scale = np.abs(band.s21).max()  # so that no power overflows
    band, direct = isolate(replace(band, s21=np.ascontiguousarray(band.s21 / scale)))
    delay_s = choose_delay_s(band, direct.delay_s)
    offset_ghz, sweeps = align(band, delay_s)
    paths = resolve(offset_ghz, sweeps * untilt(offset_ghz, band.centre_hz / 1e9))
    boundary = find_boundary(paths)

    gated = paths.amplitude @ boundary.share
    peak = np.abs(gated).max()
    level = np.abs(gated) / peak
    level = polished(level, band.angles_deg, float(np.sqrt(doubt.disagreement(paths, boundary, level).mean())))
    variance = doubt.variance(paths, boundary, gated)
    low_db, high_db = doubt.bounds_db(level, variance)
    factor, level_doubt_db = common_gain(offset_ghz, sweeps, gated, boundary.length_ns, band.centre_hz / 1e9)
    gain = scale * peak * factor

    # What may not be the antenna at all says nothing of its echoes.
    lost = any(warning.code in ("no_direct_path", "possible_leakage") for warning in direct.warnings)
    delay_ns = delay_s * 1e9
    return Estimate(
        field=gain * level * np.exp(1j * np.angle(gated)),
        warnings=direct.warnings + (() if lost else edge_doubts(band) + echo_doubts(band, variance)),
        gate_start_ns=float(delay_ns.min() - EARLY_REACH * boundary.length_ns),
        gate_stop_ns=float(delay_ns.max() + boundary.length_ns),
        delay_ns=delay_ns,
        low_db=low_db,
        high_db=high_db,
        bandwidth_hz=band.bandwidth_hz,
        level_doubt_db=float(
            np.hypot(level_doubt_db, 20 * np.log10(1 + doubt.SIGMAS * np.sqrt(variance[level.argmax()])))
        ),
    )


def narrowed(band: Band) -> Band:
    """Leave out what is too far from the centre to say anything about it."""
    reach_hz = max(min(MAX_REACH_HZ, MAX_REACH_SHARE * band.centre_hz), MIN_REACH_POINTS / band.period_s)
    kept = np.abs(band.offset_hz) <= reach_hz + 0.25 / band.period_s
    if kept.all():
        return band
    offset_hz = band.offset_hz[kept]
    span_hz = min(float(np.ptp(offset_hz)), band.bandwidth_hz)
    return replace(band, bandwidth_hz=span_hz, offset_hz=offset_hz, s21=band.s21[:, kept])


def untilt(offset_ghz: NDArray[np.float64], centre_ghz: float) -> NDArray[np.float64]:
    """Return weights, 1 at the centre, that level the sweep and so shorten every pulse.

    By Friis's formula S21 falls as 1/f between antennas of steady gain, and is flat if one has a steady aperture.
    This is halfway.
    """
    return np.sqrt(np.maximum(1 + offset_ghz / centre_ghz, 1 - MAX_REACH_SHARE))


def edge_doubts(band: Band) -> tuple[Caveat, ...]:
    if min(-band.offset_hz[0], band.offset_hz[-1]) >= MIN_EDGE_SHARE * band.bandwidth_hz:
        return ()
    message = (
        f"{format_hz(band.centre_hz)} is near the end of the sweep, where echoes are removed less well and the level "
        "is less sure. Measure a sweep that is centred on it."
    )
    return (Caveat("near_band_edge", message),)


def echo_doubts(band: Band, variance: NDArray[np.float64]) -> tuple[Caveat, ...]:
    if band.bandwidth_hz < MIN_SPAN_HZ:
        message = (
            f"A band of {format_hz(band.bandwidth_hz)} is too narrow to separate the floor's and the walls' echoes "
            "from the direct path, and the 95 % band cannot show them. Use 1 GHz or more."
        )
    elif (error := np.sqrt(variance.mean())) > MAX_DOUBT:
        message = (
            "An echo, or the antenna's own ringing, follows the direct path too closely to be told from it, so "
            f"levels below {20 * np.log10(min(4 * error, 1)):.0f} dB are unsure. Move the antennas closer together "
            "and away from walls, floor and metal, or sweep a wider band."
        )
    else:
        return ()
    return (Caveat("echo_too_close", message),)
