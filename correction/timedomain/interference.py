"""Find and repair samples that interference has spoiled.

A true signal is predictable both from angle to angle and from frequency to frequency. A sample that its
neighbours cannot explain is replaced by what they predict: least-squares interpolation of a stationary
process, as for clicks in audio (Janssen, Veldhuis and Vries, IEEE Trans. ASSP 34(2), 1986).
"""

import numpy as np
from numpy.typing import NDArray

from correction.timedomain.impulse_response import MIN_POINTS

MIN_ANGLES = 12
OUTLIER_OVER_MEDIAN = 18.0  # in power: Gaussian noise passes it 4 times in a million
MAX_SPOILED_SHARE = 1 / 3
MAX_SPOILED = 40  # in one line of samples
WHITENING_RANGE = 1e-5  # keeps a scan without noise well conditioned
MIN_BURST_SHARE = 1e-3  # of the mean power that changes; less does no harm
MIN_SPIKE_SHARE = 0.1  # of the same, nearby in frequency; less may be a resonance
STRETCH_POINTS = 32


def repair(s21: NDArray[np.complex128]) -> tuple[NDArray[np.complex128], NDArray[np.bool_]]:
    """Return the sweeps [angle, frequency] repaired, and which samples were replaced."""
    unit = np.abs(s21).max()
    excess = np.zeros_like(s21)
    if not 0 < unit < np.inf:
        return s21, excess != 0
    scaled = s21 / unit
    if len(s21) >= MIN_ANGLES:
        excess += _bursts(np.ascontiguousarray(scaled.T)).T
    if s21.shape[1] >= 2 * MIN_POINTS:
        excess += _spikes(scaled - excess)
    return s21 - excess * unit, excess != 0


def _bursts(turns: NDArray) -> NDArray:
    """Return what stands out from the neighbouring angles, in `turns` [frequency, angle]."""
    changing = turns - turns.mean(axis=1, keepdims=True)
    modes = np.fft.fft(changing)
    spectrum = _median(_power(modes), axis=0)[0]
    spectrum[0] = spectrum.max()
    residual, kernel = _whiten(modes, spectrum)
    power = _power(residual)
    usual = _median(power, axis=1) + 1e-30
    # A sweep that differs throughout is the end of an arc, or a sharp lobe.
    usual = usual * np.maximum(_median(power / usual, axis=0), 1)
    return _outliers(residual, kernel, OUTLIER_OVER_MEDIAN * usual + MIN_BURST_SHARE * spectrum.mean() / len(kernel))


def _spikes(sweeps: NDArray) -> NDArray:
    """Return what stands out from the neighbouring frequencies, such as a spike at a join in every sweep."""
    window = np.hanning(sweeps.shape[1] + 2)[1:-1]
    tapered = sweeps * window
    response = np.fft.fft(tapered)
    spectrum = _power(response).mean(axis=0)
    # Smoothing keeps the kernel short, and stops a few sweeps from predicting their own spikes.
    reach = max(1, len(window) // 64, 8 // len(sweeps))
    spectrum = np.convolve(np.pad(spectrum, reach, "wrap"), np.hanning(2 * reach + 3)[1:-1], "valid")
    residual, kernel = _whiten(response, spectrum)
    limit = 2 * OUTLIER_OVER_MEDIAN * _nearby(_power(residual), window) + MIN_SPIKE_SHARE * _nearby(
        _power(tapered), window
    )
    return _outliers(residual, kernel, limit) / window


def _nearby(power: NDArray, window: NDArray) -> NDArray:
    """Return the usual power around each sample of tapered sweeps, never less than where the taper is 0.1."""
    taper = np.maximum(window, 0.1) ** 2
    count = len(window) // STRETCH_POINTS
    stretches = np.linspace(0, len(window) - 1, count * STRETCH_POINTS).astype(int).reshape(count, -1)
    medians = _median((power / taper)[:, stretches], axis=2)[..., 0]
    medians = np.pad(np.maximum(medians, _median(medians, axis=0)), ((0, 0), (1, 1)), "edge")
    medians = np.maximum(medians[:, 1:-1], np.maximum(medians[:, :-2], medians[:, 2:]) / 2)
    return medians[:, np.arange(len(window)) * count // len(window)] * taper


def _whiten(transform: NDArray, spectrum: NDArray) -> tuple[NDArray, NDArray]:
    """Return each sample less its prediction from all the others, and what a lone outlier adds to that."""
    weight = 1 / (spectrum + WHITENING_RANGE * spectrum.max() + 1e-30)
    weight /= weight.mean()
    return np.fft.ifft(transform * weight), np.fft.ifft(weight)


def _outliers(residual: NDArray, kernel: NDArray, limit: NDArray) -> NDArray:
    """Take the worst sample of each line in turn, fitting all that are taken together, until none is over the limit."""
    length = len(kernel)
    excess = np.zeros_like(residual)
    lines, left = np.arange(len(residual)), residual
    taken = np.empty((len(lines), 0), np.intp)
    weight = np.fft.fft(kernel)
    for _ in range(min(MAX_SPOILED, int(length * MAX_SPOILED_SHARE))):
        power = _power(left)
        power[power <= limit[lines]] = 0
        active = power.any(axis=1)
        if not active.any():
            break
        lines, taken = lines[active], np.column_stack([taken[active], power[active].argmax(axis=1)])
        coupling = kernel[(taken[:, :, None] - taken[:, None, :]) % length] + 1e-9 * np.eye(taken.shape[1])
        where = lines[:, None], taken
        excess[where] = np.linalg.solve(coupling, residual[where][..., None])[..., 0]
        left = residual[lines] - np.fft.ifft(np.fft.fft(excess[lines]) * weight)
    return excess


def _power(values: NDArray) -> NDArray[np.float64]:
    return values.real**2 + values.imag**2


def _median(values: NDArray, axis: int) -> NDArray:
    """The upper median, several times quicker than `np.median` on short lines."""
    return np.sort(values, axis=axis).take([values.shape[axis] // 2], axis=axis)
