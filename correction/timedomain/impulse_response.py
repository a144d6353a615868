"""The band in the time domain: impulse responses, and where the direct path arrives."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import DTypeLike, NDArray

from correction.model.band import Band
from correction.model.errors import InputError, format_hz
from correction.model.pattern import Caveat
from correction.timedomain.arrivals import Arrivals, Profile, delay_profile, sort_arrivals

MIN_POINTS = 16
MIN_PERIOD_S = 15e-9  # 4.5 m of path: the first echoes of any room lie beyond it
SAFE_PERIOD_S = 30e-9
AMPLE_POINTS = 64  # so many points over so short a period mean a bench-top range, not a coarse sweep
CLOSE_LEAKAGE_CELLS = 4  # nearer than this, leakage gets through a gate
HARMLESS_LEAKAGE = 0.1  # of the direct path's power

STATUS_WARNINGS = {
    "noise": Caveat(
        "no_direct_path",
        "No direct path stands out of the noise. Check the cables, and raise the power or the averaging.",
    ),
    "only_leakage": Caveat(
        "no_direct_path",
        "The only signal does not change with angle and has no echoes of a room, like leakage between the ports. "
        "Check that both antennas are plugged in and that the tower turns.",
    ),
    "may_be_leakage": Caveat(
        "possible_leakage",
        "The signal taken for the direct path does not change with angle, so it may be leakage between "
        "the ports and not the antenna. Check the cables, and keep them apart.",
    ),
    "may_be_antenna": Caveat(
        "possible_leakage",
        "A strong signal that does not change with angle was taken for leakage between the ports. Keep the cables "
        "apart. If the antenna is omnidirectional, this pattern may be an echo's: mount it a little off the axis.",
    ),
}


@dataclass(frozen=True)
class DirectPath:
    delay_s: float  # known only modulo the band's period
    warnings: tuple[Caveat, ...]
    leakage_delay_s: float | None = None


def hann(points: int) -> NDArray[np.float64]:
    return np.hanning(points)


def phasor(cycles: NDArray[np.float64], dtype: DTypeLike = np.complex128) -> NDArray:
    """Return exp(2πj cycles) to 1 part in 10⁶, several times faster than the complex exponential."""
    radians = (cycles - np.rint(cycles)).astype(np.float32)
    radians *= 2 * np.pi
    result = np.empty(cycles.shape, dtype)
    result.real, result.imag = np.cos(radians), np.sin(radians)
    return result


def impulse_response(band: Band, delays_s: NDArray[np.float64], window: NDArray | None = None) -> NDArray:
    """Return the response [angle, delay], in which a lone path peaks at its own S21.

    This is the zero-padded inverse FFT of the papers, taken only at the delays that are wanted.
    """
    window = np.ones(band.points) if window is None else window
    steering = phasor(np.outer(band.offset_hz, delays_s))
    return band.s21 @ (steering * (window / window.sum())[:, None])


def peak_position(values: NDArray[np.float64], grid: NDArray[np.float64]) -> float:
    """Return where `values` peaks between the points of an even grid, from a parabola through three."""
    index = int(values.argmax())
    if index in (0, len(values) - 1):
        return float(grid[index])
    before, top, after = values[index - 1 : index + 2]
    return float(grid[index] + (grid[1] - grid[0]) * (before - after) / (2 * (before - 2 * top + after)))


def require_points(band: Band, period_s: float = 0.0) -> None:
    """Refuse a band whose impulse response wraps round before `period_s`, or too soon for any room."""
    if band.bandwidth_hz == 0:
        raise InputError(
            f"the scan does not cover a band around {format_hz(band.centre_hz)}, which is at its edge; "
            "choose a frequency further in, or measure a wider sweep"
        )
    period_s = max(period_s, MIN_PERIOD_S if band.points < AMPLE_POINTS else 0)
    if band.points >= MIN_POINTS and band.period_s >= period_s:
        return
    advised = max(MIN_POINTS, math.ceil(max(period_s, SAFE_PERIOD_S) * band.bandwidth_hz) + 1)
    raise InputError(
        f"too few points for the delay: the {format_hz(band.bandwidth_hz)} around {format_hz(band.centre_hz)} hold "
        f"{band.points}, so echoes would fold onto the direct path; measure at least {advised} points in that band"
    )


def find_direct_path(band: Band) -> DirectPath:
    """Return the first strong path that is not leakage, for a method that works on the band as measured.

    The whole period is searched, so that long cables and wrapped delays do no harm.
    """
    profile = delay_profile(band)
    found = sort_arrivals(band, profile)
    if found.leakage is not None and found.status == "clear":
        ratio = profile.total[found.leakage] / profile.total[found.direct]
        close = abs(profile.lag_s(found.leakage, found.direct)) < CLOSE_LEAKAGE_CELLS * band.cell_s
        if close and ratio > HARMLESS_LEAKAGE:
            found = replace(found, status="may_be_antenna")
    return describe(band, profile, found)


def describe(band: Band, profile: Profile, found: Arrivals) -> DirectPath:
    """Turn places in a profile into delays, and its status into warnings."""
    warnings = [STATUS_WARNINGS[found.status]] if found.status in STATUS_WARNINGS else []
    if band.period_s < SAFE_PERIOD_S:
        message = (
            f"The frequency step is so coarse that echoes {band.period_s * 1e9:.0f} ns late fold onto the direct "
            "path. Measure more points."
        )
        warnings.append(Caveat("echoes_may_alias", message))
    leakage_s = None if found.leakage is None else peak_delay_s(band, profile, found.leakage)
    return DirectPath(peak_delay_s(band, profile, found.direct), tuple(warnings), leakage_s)


def peak_delay_s(band: Band, profile: Profile, index: int) -> float:
    around = index + np.arange(-1, 2)
    delay_s = peak_position(profile.total[around % len(profile.still)], around.astype(np.float64) * profile.step_s)
    # A path that was calibrated to zero may land just before it.
    return delay_s - band.period_s if delay_s > band.period_s - band.cell_s else delay_s
