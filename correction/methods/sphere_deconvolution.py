"""Deconvolution on the sphere at one frequency: Zhao, dissertation, Syracuse University, 2013, chapter 5.

The chapter's convolution holds only where every echo is level and the room is the same to left and right. So the
room is fitted over true rotations (room_rays.py), and the convolution serves for antennas too large for that.
"""

import numpy as np
from numpy.typing import NDArray

from correction.methods.protocol import Estimate
from correction.methods.room_rays import Room, fit_room, remove_room
from correction.model.errors import InputError
from correction.model.pattern import Caveat
from correction.model.room_response import RoomResponse

Field = NDArray[np.complex128]  # [polarisation, θ, φ]
MIN_STEPS = 6  # in half a turn
TOLERANCE_STEPS = 0.1
PRECISION = 1e-10  # the least noise power, as a share of the mean
TAIL = 1e-4  # of a pattern's power, that may lie beyond its degree
MAX_KNOWN_DEGREE, MAX_DEGREE = 20, 40  # the fit's memory grows as the fourth power of the first
SPARE_DEGREES = 2
DEGREE_GROWTH = 1.2
LEAST_LOADING = 1e-5
MAX_ERROR_SHARE = 3e-3  # of the pattern's power: −25 dB
MAX_AMBIGUITY_SHARE = 5e-3
ABSENT = 1e-6  # of the strongest mode's power
MAX_CONVOLUTION_MISFIT = 3e-4  # the error is some 15 dB above the misfit
MIN_DIRECT_SHARE = 0.1  # of the power of all rays


def deconvolve(
    theta_deg: NDArray[np.float64], phi_deg: NDArray[np.float64], measured: Field, known: Field, free: Field
) -> Estimate:
    """Return the field that would be measured as `free` was, from a known antenna's `known` and `free`."""
    _require_whole_sphere(theta_deg, phi_deg)
    scales = [np.abs(each).max() for each in (measured, known, free)]
    measured, known, free = measured / scales[0], known / scales[1], free / scales[2]
    noise, known_noise = _noise_share(measured), _noise_share(known)
    degree, most = _degree(free), len(theta_deg) - 2
    warnings = []
    if max(noise, known_noise) > 0.25:
        message = "No pattern stands out of the noise. Check the cables, raise the power, or use a finer angular step."
        return Estimate(_scaled(by_convolution(measured, known, free)[0], scales), (Caveat("no_direct_path", message),))
    if max(noise, known_noise) > MAX_ERROR_SHARE / 2:
        message = (
            f"Noise, or detail too fine for the step, makes up {max(noise, known_noise):.1%} of a scan's power, and "
            "deconvolution adds to it. Raise the power or the averaging, or use a finer angular step."
        )
        warnings.append(Caveat("noisy_deconvolution", message))
    # Rays are placed by the known antenna's pattern between the samples too, so it must be finely sampled.
    if degree > most:
        message = (
            "The step in θ is too coarse for the known antenna's lobes. Measure all three spheres in steps of "
            f"{180 // (degree + 1)}° or less."
        )
        warnings.append(Caveat("step_too_coarse", message))
    # The spare degrees hold next to nothing, so rays do far better without them than the convolution does.
    if degree - SPARE_DEGREES <= most and min(degree, most) <= MAX_KNOWN_DEGREE and _order(free) < len(phi_deg) / 2:
        field, room, more = _by_rays(measured, known, free, min(degree, most), noise)
        order = np.lexsort((room.elevation, angles_deg := np.degrees(-room.azimuth) % 360))
        weights = room.amplitude[[0, 1], [0, 1]][:, order] * (scales[1] / scales[2])
        response = RoomResponse(angles_deg[order], weights, np.degrees(room.elevation[order]))
    else:
        field, misfit = by_convolution(measured, known, free)
        more = _convolution_warnings(measured, free, misfit - known_noise)
        weights = np.fft.ifft(_response(torus_modes(known), torus_modes(free))[0][..., 0]) * (scales[1] / scales[2])
        response = RoomResponse(np.arange(weights.shape[1]) * 360 / weights.shape[1], weights)
    return Estimate(_scaled(field, scales), (*warnings, *more), room_response=response)


def _scaled(field: Field, scales: list[float]) -> Field:
    return field * (scales[0] / scales[1] * scales[2])


def _by_rays(measured: Field, known: Field, free: Field, degree: int, noise: float) -> tuple[Field, Room, list[Caveat]]:
    room, alternative = fit_room(known, free, degree, noise_power(torus_modes(known)))
    most, loading = min(measured.shape[1] - 2, MAX_DEGREE), max(LEAST_LOADING, (noise + room.misfit) / 3)
    # The fewest modes that explain the scan: more would only let the room's errors in.
    own = min(3, most)
    while True:
        field, left = remove_room(measured, room, own, loading)
        if own == most or left < 2 * (noise + room.misfit) + TAIL:
            break
        own = min(most, int(np.ceil(DEGREE_GROWTH * own)))
    ambiguity = np.sum(np.abs(remove_room(measured, alternative, own, loading)[0] - field) ** 2) / np.sum(
        np.abs(field) ** 2
    )
    if left - noise > MAX_ERROR_SHARE:  # what the room does not explain is noise, and must not be amplified
        field = remove_room(measured, room, own, left / 3)[0]
    return field, room, _ray_warnings(room, room.misfit - _noise_share(known), left - noise, float(ambiguity))


def _direct_share(room: Room) -> float:
    power = np.abs(room.amplitude[:, :2]) ** 2
    return float((power[0, 0, 0] + power[1, 1, 0]) / (power.sum() + 1e-300))


def _ray_warnings(room: Room, misfit: float, left: float, ambiguity: float) -> list[Caveat]:
    warnings = []
    if misfit > MAX_ERROR_SHARE:
        message = (
            f"No set of echoes explains {misfit:.1%} of the known antenna's scan. Check that its two spheres are of "
            "the same antenna, mounted alike, that nothing moved, and that no reflector is very near."
        )
        warnings.append(Caveat("room_not_explained", message))
    elif left > MAX_ERROR_SHARE:
        message = (
            f"No antenna in the known antenna's room explains {left:.1%} of this scan. Check that nothing moved "
            "between the two scans, or use a finer angular step and a larger known antenna."
        )
        warnings.append(Caveat("room_not_explained", message))
    if ambiguity > MAX_AMBIGUITY_SHARE:
        message = (
            f"The known antenna does not show enough of the room: another room that fits its scan changes this "
            f"pattern by {10 * np.log10(ambiguity):.0f} dB. Use a directional known antenna, at least as large as "
            "the one under test, and mount it tilted and off the roll axis."
        )
        warnings.append(Caveat("known_lacks_modes", message))
    if _direct_share(room) < MIN_DIRECT_SHARE:
        message = (
            "Echoes swamp the direct path. Use a more directional probe, and check that the known antenna's two "
            "spheres share the same axes."
        )
        warnings.append(Caveat("echoes_too_strong", message))
    return warnings


def _convolution_warnings(measured: Field, free: Field, misfit: float) -> list[Caveat]:
    warnings = []
    if misfit > MAX_CONVOLUTION_MISFIT:
        message = (
            f"The room is no convolution in angle: {misfit:.2%} of the known antenna's scan does not fit one, as with "
            "a floor, a ceiling or unequal walls. Use a finer step or a smaller known antenna, so that the echoes "
            "can be fitted as rays, or measure a band and use the auto method."
        )
        warnings.append(Caveat("not_a_convolution", message))
    scan, alone = (np.abs(torus_modes(each)) ** 2 for each in (measured, free))
    if (share := scan[alone < ABSENT * alone.max()].sum() / scan.sum() - _noise_share(measured)) > MAX_ERROR_SHARE:
        message = (
            f"The known antenna lacks angular modes that hold {share:.1%} of this scan's power. Use one at least as "
            "large as the antenna under test, and mount it tilted and off the roll axis."
        )
        warnings.append(Caveat("known_lacks_modes", message))
    return warnings


def _noise_share(field: Field) -> float:
    return noise_power(torus_modes(field)) / float(np.mean(np.abs(field) ** 2))


def _reach(field: Field, axis: int) -> int:
    """Return the highest Fourier order, in θ (axis 1) or φ (axis 2), that holds more than a tail and noise."""
    modes = torus_modes(field)
    power = np.sum(np.abs(modes) ** 2 - noise_power(modes), axis=(0, 3 - axis))
    power = np.bincount(np.rint(np.abs(np.fft.fftfreq(len(power)) * len(power))).astype(int), power)
    limit = max(TAIL, _noise_share(field) / 5) * power.sum()
    return max(int(np.count_nonzero(np.maximum.accumulate(power[::-1].cumsum()) > limit)) - 1, 0)


def _degree(field: Field) -> int:
    return _reach(field, 1) + SPARE_DEGREES


def _order(field: Field) -> int:
    return _reach(field, 2)


def torus_modes(field: Field) -> Field:
    """Extend θ to 360° (section 5.3) and transform. (−θ, φ) is (θ, φ + 180°) with both unit vectors reversed."""
    beyond = -np.roll(field[:, -2:0:-1], field.shape[2] // 2, axis=2)
    return np.fft.fft2(np.concatenate([field, beyond], axis=1), norm="ortho")


def noise_power(modes: Field) -> float:
    """Return the noise in one mode, from the corner of highest orders, which a well-sampled antenna cannot radiate."""
    rows, columns = (np.abs(np.fft.fftfreq(size)) >= 1 / 3 for size in modes.shape[1:])
    power = np.abs(modes) ** 2
    return float(max(np.median(power[:, rows][:, :, columns]) / np.log(2), PRECISION * power.mean()))


def by_convolution(measured: Field, known: Field, free: Field) -> tuple[Field, float]:
    """Return eq. (5.12) as a Wiener filter, and the share of the known antenna's scan that it cannot explain.

    The roll in φ turns the antenna about its own axis, which no room can tell. So the room's response (eq. 5.11)
    is one function of θ for each polarisation, and is fitted to all orders of φ at once.
    """
    scan, room, alone = torus_modes(measured), torus_modes(known), torus_modes(free)
    response, usual = _response(room, alone)
    misfit = np.sum(np.abs(room - response * alone) ** 2) / np.sum(np.abs(room) ** 2)
    noise = noise_power(scan)
    signal = np.maximum(np.abs(scan) ** 2, noise) / abs(usual) ** 2
    modes = scan * response.conj() / (np.abs(response) ** 2 + noise / signal + misfit * abs(usual) ** 2)
    return np.fft.ifft2(modes, norm="ortho")[:, : measured.shape[1]], float(misfit)


def _response(room: Field, alone: Field) -> tuple[Field, complex]:
    """Return the room's factor for each polarisation and mode of θ, and their mean."""
    cross, power = (np.sum(alone.conj() * each, axis=2, keepdims=True) for each in (room, alone))
    usual = cross.sum() / power.sum()
    # Where the known antenna is too weak to tell, the response tends to its mean.
    loading = 10 * (noise_power(room) / abs(usual) ** 2 + noise_power(alone)) + 1e-6 * power.real.max()
    return (cross + loading * usual) / (power + loading), usual


def _require_whole_sphere(theta_deg: NDArray[np.float64], phi_deg: NDArray[np.float64]) -> None:
    fix = "measure the whole sphere, or use another method"
    steps, count = len(theta_deg) - 1, len(phi_deg)
    if steps < MIN_STEPS or np.abs(theta_deg * steps / 180 - np.arange(steps + 1)).max() > TOLERANCE_STEPS:
        raise InputError(f"deconvolution needs θ from 0° to 180° in at least {MIN_STEPS} even steps; {fix}")
    if count < 4 or count % 2 or np.ptp(phi_deg * count / 360 - np.arange(count)) > 2 * TOLERANCE_STEPS:
        raise InputError(f"deconvolution needs a whole turn of φ in an even number of even steps, at least 4; {fix}")
