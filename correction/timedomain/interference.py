"""Find and repair samples that interference has spoiled.

A true signal is predictable both from angle to angle and from frequency to frequency. A sample that its
neighbours cannot explain is replaced by what they predict: least-squares interpolation of a stationary
process, as for clicks in audio (Janssen, Veldhuis and Vries, IEEE Trans. ASSP 34(2), 1986).
"""

import numpy as np
from numpy.typing import NDArray

from correction.model.blocks import row_blocks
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
    if not 0 < unit < np.inf:
        return s21, np.zeros(s21.shape, bool)
    # Bursts are few, so a list of them leaves room for one working copy of a large scan at a time.
    where, bursts = _bursts(np.divide(s21.T, unit, order="C")) if len(s21) >= MIN_ANGLES else (np.s_[:0, :0], 0)
    if s21.shape[1] >= 2 * MIN_POINTS:
        scaled = s21 / unit
        scaled[where] -= bursts
        excess = _spikes(scaled.astype(np.complex128, copy=False))
    else:
        excess = np.zeros_like(s21)
    excess[where] += bursts
    excess = excess.astype(s21.dtype, copy=False)
    replaced = excess != 0
    excess *= unit
    return np.subtract(s21, excess, out=excess), replaced


def _bursts(turns: NDArray) -> tuple[tuple[NDArray[np.intp], ...], NDArray]:
    """Return the places [angle, frequency] and sizes of what stands out from the neighbouring angles.

    `turns` [frequency, angle] is overwritten: with its modes, then their residual, then the outliers.
    """
    blocks, power = row_blocks(turns), np.empty_like(turns.real)
    for rows in blocks:
        turns[rows] = np.fft.fft(turns[rows] - turns[rows].mean(axis=1, keepdims=True))
        power[rows] = _power(turns[rows])
    spectrum = _column_medians(power)
    spectrum[0] = spectrum.max()
    kernel = _whiten(turns, spectrum)
    usual = np.empty_like(power[:, :1])
    for rows in blocks:
        power[rows] = _power(turns[rows])
        usual[rows] = _median(power[rows], axis=1) + 1e-30
    power /= usual
    # A sweep that differs throughout is the end of an arc, or a sharp lobe.
    throughout = np.maximum(_column_medians(power), 1)
    least = MIN_BURST_SHARE * spectrum.mean() / len(kernel)
    for rows in blocks:
        turns[rows] = _outliers(turns[rows], kernel, OUTLIER_OVER_MEDIAN * (usual[rows] * throughout) + least)
    where = np.nonzero(turns)
    return where[::-1], turns[where]


def _spikes(sweeps: NDArray) -> NDArray:
    """Overwrite the sweeps with what stands out from the neighbouring frequencies, such as a spike at a join."""
    window = np.hanning(sweeps.shape[1] + 2)[1:-1]
    taper = np.maximum(window, 0.1) ** 2
    sweeps *= window
    signal = _usual_power(sweeps, taper)
    blocks, power = row_blocks(sweeps), np.empty_like(sweeps.real)
    for rows in blocks:
        sweeps[rows] = np.fft.fft(sweeps[rows])
        power[rows] = _power(sweeps[rows])
    spectrum = power.mean(axis=0)
    # Smoothing keeps the kernel short, and stops a few sweeps from predicting their own spikes.
    reach = max(1, len(window) // 64, 8 // len(sweeps))
    spectrum = np.convolve(np.pad(spectrum, reach, "wrap"), np.hanning(2 * reach + 3)[1:-1], "valid")
    kernel = _whiten(sweeps, spectrum)
    residual = _usual_power(sweeps, taper)
    stretch = np.arange(len(window)) * signal.shape[1] // len(window)
    for rows in blocks:
        limit = 2 * OUTLIER_OVER_MEDIAN * (residual[rows, stretch] * taper)
        limit += MIN_SPIKE_SHARE * (signal[rows, stretch] * taper)
        sweeps[rows] = _outliers(sweeps[rows], kernel, limit) / window
    return sweeps


def _usual_power(tapered: NDArray, taper: NDArray) -> NDArray:
    """Return the usual power [sweep, stretch of frequencies], with the taper's own power divided out."""
    count = len(taper) // STRETCH_POINTS
    stretches = np.linspace(0, len(taper) - 1, count * STRETCH_POINTS).astype(int).reshape(count, -1)
    medians = np.concatenate(
        [_median((_power(tapered[rows]) / taper)[:, stretches], axis=2)[..., 0] for rows in row_blocks(tapered)]
    )
    medians = np.pad(np.maximum(medians, _median(medians, axis=0)), ((0, 0), (1, 1)), "edge")
    return np.maximum(medians[:, 1:-1], np.maximum(medians[:, :-2], medians[:, 2:]) / 2)


def _whiten(transform: NDArray, spectrum: NDArray) -> NDArray:
    """Overwrite a transform with each sample less its prediction from the others. Return what a lone outlier adds."""
    weight = 1 / (spectrum + WHITENING_RANGE * spectrum.max() + 1e-30)
    weight /= weight.mean()
    for rows in row_blocks(transform):
        transform[rows] = np.fft.ifft(transform[rows] * weight)
    return np.fft.ifft(weight)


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


def _column_medians(values: NDArray) -> NDArray:
    """The upper medians. It sorts in place, to save a copy."""
    values.sort(axis=0)
    return np.array(values[len(values) // 2])


def _median(values: NDArray, axis: int) -> NDArray:
    """The upper median, several times quicker than `np.median` on short lines."""
    return np.sort(values, axis=axis).take([values.shape[axis] // 2], axis=axis)
