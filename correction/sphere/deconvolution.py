"""Deconvolution on the sphere at one frequency: Zhao, dissertation, Syracuse University, 2013, chapter 5."""

import numpy as np
from numpy.typing import NDArray

from correction.errors import InputError
from correction.methods.protocol import Estimate

Field = NDArray[np.complex128]  # [polarisation, θ, φ]
MIN_STEPS = 6  # in half a turn
TOLERANCE_STEPS = 0.1
PRECISION = 1e-10  # the least noise power, as a share of the mean


def deconvolve(
    theta_deg: NDArray[np.float64], phi_deg: NDArray[np.float64], measured: Field, known: Field, free: Field
) -> Estimate:
    _require_whole_sphere(theta_deg, phi_deg)
    return Estimate(by_convolution(measured, known, free)[0])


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
    cross, power = (np.sum(alone.conj() * each, axis=2, keepdims=True) for each in (room, alone))
    usual = cross.sum() / power.sum()
    # Where the known antenna is too weak to tell, the response tends to its mean.
    loading = 10 * (noise_power(room) / abs(usual) ** 2 + noise_power(alone)) + 1e-6 * power.real.max()
    response = (cross + loading * usual) / (power + loading)
    misfit = np.sum(np.abs(room - response * alone) ** 2) / np.sum(np.abs(room) ** 2)
    noise = noise_power(scan)
    signal = np.maximum(np.abs(scan) ** 2, noise) / abs(usual) ** 2
    modes = scan * response.conj() / (np.abs(response) ** 2 + noise / signal + misfit * abs(usual) ** 2)
    return np.fft.ifft2(modes, norm="ortho")[:, : measured.shape[1]], float(misfit)


def _require_whole_sphere(theta_deg: NDArray[np.float64], phi_deg: NDArray[np.float64]) -> None:
    fix = "measure the whole sphere, or use another method"
    steps, count = len(theta_deg) - 1, len(phi_deg)
    if steps < MIN_STEPS or np.abs(theta_deg * steps / 180 - np.arange(steps + 1)).max() > TOLERANCE_STEPS:
        raise InputError(f"deconvolution needs θ from 0° to 180° in at least {MIN_STEPS} even steps; {fix}")
    if count < 4 or count % 2 or np.ptp(phi_deg * count / 360 - np.arange(count)) > 2 * TOLERANCE_STEPS:
        raise InputError(f"deconvolution needs a whole turn of φ in an even number of even steps, at least 4; {fix}")
