"""Warnings about a pattern that do not depend on the method."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from correction.checks.drift import Drift
from correction.methods.protocol import Estimate
from correction.model.angles import arc, gaps_deg
from correction.model.band import SPEED_OF_LIGHT_M_PER_S, Band
from correction.model.errors import format_hz
from correction.model.pattern import Caveat
from correction.timedomain.impulse_response import MIN_POINTS

MAX_HOLES_SHARE = 0.1  # more than this is an uneven plan, not an accident
MAX_POWER_CURVATURE = 1.5  # a beam 2.3 steps wide, as the fourth difference of the peak-normalised power
MIN_ANGLES_IN_TURN = 6
MIN_BEAM_STEPS = 5
JUMP_OVER_USUAL = 20.0
BURST_OVER_USUAL = 4.0
MIN_JUMP = 10 ** (-28 / 10)  # of the strongest sweep's power
SAMPLED_POINTS = 96
BEAMWIDTH_FACTOR = 0.886  # a uniform aperture's beam, in λ/D; no ordinary antenna's is narrower
MIN_DELAY_NS = 1.0  # below it the delay was calibrated away, and says nothing of the range


def scan_warnings(
    band: Band,
    estimate: Estimate,
    drift: Drift | None,
    range_m: float | None,
    aperture_m: float | None,
    *,
    corrected: bool,
) -> tuple[Caveat, ...]:
    """Every warning that applies, once. The shape of an uncorrected pattern, or of noise, proves nothing."""
    warnings = angle_warnings(band.angles_deg)
    if any(warning.code == "no_direct_path" for warning in estimate.warnings):
        return warnings
    power = np.abs(estimate.field) ** 2
    # A beam of few steps looks like a jump, and a jump like a narrow lobe.
    narrow = np.count_nonzero(power >= power.max() / 2) < MIN_BEAM_STEPS
    # Far enough off the axis, the phase runs on by a quarter of a turn from each angle to the next.
    step_m = np.linalg.norm(estimate.offset_m or 0) * np.radians(_quantile(gaps_deg(band.angles_deg), 0.5))
    moved = () if narrow or step_m > SPEED_OF_LIGHT_M_PER_S / band.centre_hz / 4 else movement_warnings(band)
    if corrected:
        delay_ns = None if estimate.delay_ns is None else float(estimate.delay_ns.mean())
        warnings += range_warnings(band, estimate.field, delay_ns, range_m, aperture_m)
    warnings += moved or (step_warnings(band, estimate.field, aperture_m) if corrected else ())
    warnings += drift.warnings if drift else ()
    return tuple({each.code: each for each in reversed(warnings)}.values())[::-1]


def angle_warnings(angles_deg: NDArray[np.float64]) -> tuple[Caveat, ...]:
    if len(angles_deg) < 8:
        return ()
    order, closed = arc(angles_deg)
    order = order if closed else order[:-1]
    gaps = gaps_deg(angles_deg)[order]
    if 0.8 * np.pi < gaps.sum() <= 2.01 * np.pi:
        message = f"The angles span only {gaps.sum():.2f}°. If they are radians, convert them to degrees."
        return (Caveat("angles_may_be_radians", message),)
    step_deg = _quantile(gaps, 0.5)
    uneven = np.abs(gaps - step_deg) > step_deg / 4
    holes = gaps > 1.75 * step_deg
    if holes.any() and uneven.mean() <= MAX_HOLES_SHARE:
        missing = ", ".join(f"{(angle_deg + step_deg) % 360:g}°" for angle_deg in angles_deg[order][holes][:6])
        message = f"The scan steps by {step_deg:g}° but has no sweep at {missing}. Measure the missing angles again."
        return (Caveat("angle_missing", message),)
    return ()


def step_warnings(band: Band, field: NDArray[np.complex128], aperture_m: float | None) -> tuple[Caveat, ...]:
    """Whether lobes could hide between the angles."""
    order, closed = arc(band.angles_deg)
    if len(order) < 3:
        return ()
    step_deg = float(_quantile(gaps_deg(band.angles_deg)[order[:-1]], 0.5))
    advised_deg = step_deg
    if aperture_m is not None:
        advised_deg = np.degrees(SPEED_OF_LIGHT_M_PER_S / band.centre_hz / aperture_m)
    power = np.abs(field[order]) ** 2
    curvature = (
        np.abs(np.diff(np.concatenate([power[-2:], power, power[:2]]) if closed else power, 4)).max(initial=0)
        / power.max()
    )
    if curvature > MAX_POWER_CURVATURE or step_deg > 360 / MIN_ANGLES_IN_TURN:
        advised_deg = min(advised_deg, step_deg / 2)
    if advised_deg >= step_deg:
        return ()
    message = (
        f"A step of {step_deg:.3g}° is too coarse for this antenna: its peak and nulls may lie between the angles. "
        f"Measure again with a step of {advised_deg:.2g}° or less, and the room left alone."
    )
    return (Caveat("step_too_coarse", message),)


def movement_warnings(band: Band) -> tuple[Caveat, ...]:
    """Whether some path jumps at some angle. In a still room each changes smoothly, echoes too."""
    order, _ = arc(band.angles_deg)  # never closed: harmless drift leaves a seam between the first and last sweeps
    gaps = gaps_deg(band.angles_deg)[order[:-1]]
    if len(order) < 24 or band.points < MIN_POINTS or np.ptp(gaps) > gaps.min() / 4:
        return ()
    points = min(band.points, SAMPLED_POINTS)
    s21 = band.s21[order, (band.points - points) // 2 :][:, :points]
    s21 = (s21 * (1 / np.abs(s21.real).max(initial=1e-300))).astype(np.complex64)
    # A step of 1 has an eighth difference of 35; what is well sampled has almost none.
    rough = np.diff(s21, 8, axis=0) / 35
    size = np.abs(rough)
    rough[size > BURST_OVER_USUAL * _quantile(size, 0.5, axis=1)[:, None]] = 0
    window = np.hanning(points).astype(np.float32)
    jump = np.abs(np.fft.ifft(rough * window)) ** 2
    # Roughness at every angle is coarse sampling, and at every delay noise.
    usual = np.maximum(_quantile(jump, 0.65, axis=0), _quantile(jump, 0.5, axis=1)[:, None])
    least = MIN_JUMP * np.mean(np.abs(s21 * window) ** 2, axis=1).max()
    jump[jump <= JUMP_OVER_USUAL * usual] = 0
    if jump.sum(axis=1).max() > least:
        jump[jump <= JUMP_OVER_USUAL * _turning_roughness(np.fft.ifft(s21 * window)) ** 2] = 0
    if (excess := jump.sum(axis=1)).max() <= least:
        return ()
    angle_deg = band.angles_deg[order[excess.argmax() + 4]]
    message = (
        f"The signal jumps near {angle_deg:g}°: somebody or something moved during the scan, or a cable is loose. "
        "Measure again with the room left alone."
    )
    return (Caveat("room_moved", message),)


def _turning_roughness(paths: NDArray) -> NDArray:
    """Return the roughness of paths [angle, delay] whose phase runs quickly but steadily, as it does off the axis.

    The medians pass over a lone jump.
    """
    size = _quantile(sliding_window_view(np.abs(paths), 9, axis=0), 0.5, axis=2)
    step = _quantile(sliding_window_view(np.abs(np.diff(paths, axis=0)), 8, axis=0), 0.5, axis=2)
    return np.asarray(size * np.minimum(step / (size + 1e-30), 2) ** 8 / 35)


def range_warnings(
    band: Band, field: NDArray[np.complex128], delay_ns: float | None, range_m: float | None, aperture_m: float | None
) -> tuple[Caveat, ...]:
    """Whether the probe is nearer than 2D²/λ. What is not given is bounded so as to err on the side of silence."""
    if range_m is None:
        if delay_ns is None or delay_ns < MIN_DELAY_NS:
            return ()
        range_m = SPEED_OF_LIGHT_M_PER_S * delay_ns * 1e-9  # cables only lengthen it
    wavelength_m = SPEED_OF_LIGHT_M_PER_S / band.centre_hz
    if aperture_m is None:
        order, closed = arc(band.angles_deg)
        gaps = gaps_deg(band.angles_deg)
        within = np.abs(field) ** 2 >= np.max(np.abs(field) ** 2) / 2
        if len(order) < MIN_ANGLES_IN_TURN or (not closed and within[order[[0, -1]]].any()):
            return ()
        aperture_m = BEAMWIDTH_FACTOR * wavelength_m / np.radians(gaps[within].sum() + _quantile(gaps, 0.5))
    far_field_m = 2 * aperture_m**2 / wavelength_m
    if range_m >= far_field_m:
        return ()
    message = (
        f"The range of {range_m:.2g} m is shorter than the far-field distance of {far_field_m:.2g} m at "
        f"{format_hz(band.centre_hz)}, so nulls fill in and the beam widens. Move the towers further apart."
    )
    return (Caveat("range_too_short", message),)


def _quantile(values: NDArray, share: float, axis: int = 0) -> NDArray:
    return np.sort(values, axis).take(int(share * values.shape[axis]), axis)  # several times quicker than numpy's
