"""The tuned Morlet wavelet of Bekasiewicz and Waladi, IEEE AWPL, 2024, doi:10.1109/LAWP.2024.3398656."""

import numpy as np
from numpy.typing import NDArray

from correction.methods.protocol import Estimate, Options
from correction.model.angles import arc
from correction.model.band import Band
from correction.timedomain.impulse_response import DirectPath, find_direct_path, peak_position, phasor, require_points

SEARCH_WIDTHS = 3  # the paper's α
SMOOTHING_ANGLES = 2  # the paper's p
PULSE_WIDTH_CELLS = 0.886  # of sinc² at half its height
SAMPLES_PER_CELL = 8
PEAK_SHARPNESS = 8
FIT_LAGS_CELLS = np.linspace(-2.0, 2.0, 33)
SIGMAS_CELLS = np.linspace(0.3, 2.0, 86)
GAUSSIANS = np.exp(-((FIT_LAGS_CELLS / SIGMAS_CELLS[:, None]) ** 2))
HALF_HEIGHT_SIGMAS = np.sqrt(2 * np.log(2))


def estimate(band: Band, options: Options) -> Estimate:
    require_points(band)
    direct = find_direct_path(band)
    power, cells = pulses(band, direct)
    delay_s = direct.delay_s + band.cell_s * _smooth(_peaks(power, cells), band.angles_deg)
    return gaussian_estimate(band, direct, delay_s, band.cell_s * _fit_sigma(power, cells))


def pulses(band: Band, direct: DirectPath) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Return the relative power [angle, delay] around the direct path, and those delays in cells from it."""
    reach = round(SEARCH_WIDTHS * PULSE_WIDTH_CELLS * SAMPLES_PER_CELL)
    cells = np.arange(-reach, reach + 1) / SAMPLES_PER_CELL
    # Single precision is twice as quick, and ample to place a pulse once the level is near 1.
    sweeps = (band.s21 * (1 / band.rough_level)).astype(np.complex64)
    response = sweeps @ phasor(np.outer(band.offset_hz, direct.delay_s + cells * band.cell_s), np.complex64)
    return np.abs(response).astype(np.float64) ** 2, cells


def gaussian_estimate(band: Band, direct: DirectPath, delay_s: NDArray[np.float64], sigma_s: float) -> Estimate:
    """Weight each angle's impulse response with a Gaussian at its own delay."""
    # Eq. (4) without its carrier, as the response is at baseband. A Gaussian in delay is one in frequency.
    envelope = np.exp(-2 * (np.pi * sigma_s * band.offset_hz) ** 2)
    aligned = band.s21 * phasor(np.outer(delay_s, band.offset_hz))
    half_ns = HALF_HEIGHT_SIGMAS * sigma_s * 1e9
    delay_ns = delay_s * 1e9
    return Estimate(
        aligned @ (envelope / envelope.sum()),
        direct.warnings,
        float(delay_ns.min() - half_ns),
        float(delay_ns.max() + half_ns),
        delay_ns,
    )


def _peaks(power: NDArray[np.float64], cells: NDArray[np.float64]) -> NDArray[np.float64]:
    """Eq. (1), as the centroid of a high power of the pulse: it cannot jump between two near-equal peaks."""
    weight = (power / power.max(axis=1, keepdims=True)) ** PEAK_SHARPNESS
    return weight @ cells / weight.sum(axis=1)


def _smooth(delays: NDArray[np.float64], angles_deg: NDArray[np.float64]) -> NDArray[np.float64]:
    """Replace outliers by the mean of their neighbours (eq. 2), then take a moving mean (eq. 3)."""
    order, closed = arc(angles_deg)

    def padded(values: NDArray[np.float64], count: int) -> NDArray[np.float64]:
        return values.take(np.arange(-count, len(values) + count), mode="wrap" if closed else "clip")

    profile = delays[order]
    neighbours = padded(profile, 1)
    ranked, count = np.sort(profile), len(profile)
    median = (ranked[(count - 1) // 2] + ranked[count // 2]) / 2  # several times quicker than numpy's
    deviations = np.abs(profile - median) / max(profile.std(), 1e-9)
    outlier = np.clip(2 * (deviations - 2) + 0.5, 0, 1)  # a ramp through the paper's threshold of 2σ
    profile = profile + outlier * ((neighbours[:-2] + neighbours[2:]) / 2 - profile)
    length = 2 * SMOOTHING_ANGLES + 1
    smoothed = np.empty_like(profile)
    smoothed[order] = np.convolve(padded(profile, SMOOTHING_ANGLES), np.ones(length) / length, "valid")
    return smoothed


def _fit_sigma(power: NDArray[np.float64], cells: NDArray[np.float64]) -> float:
    """Fit the kernel to the direct pulse by least squares (eqs. 5 to 7), and return its σ in cells.

    The kernel weights amplitude, so its square is what is fitted to the power.
    The paper fits at one angle. Here the strongest angles share the fit, so that no tie can tip it.
    """
    height = power.max(axis=1)
    share = (height / height.max()) ** PEAK_SHARPNESS
    strong = np.argsort(share)[-8:]
    pulse = (
        sum(
            share[row] * np.interp(peak_position(power[row], cells) + FIT_LAGS_CELLS, cells, power[row]) / height[row]
            for row in strong
        )
        / share[strong].sum()
    )
    return peak_position(-((GAUSSIANS - pulse) ** 2).sum(axis=1), SIGMAS_CELLS)
