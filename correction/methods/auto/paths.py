"""Resolve a band into paths along the delay, more finely than a Fourier transform can."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from correction.band import Band
from correction.delay import hann, phasor

MAX_BINS = 80
SAMPLES_PER_CELL = 4
ITERATIONS = 8
LOADING = 1e-4  # of the mean power: no filter may count on a cleaner scan than this


@dataclass(frozen=True, eq=False)
class Paths:
    """Each angle's S21 at the centre is the sum of its row of `amplitude`; a gate weights that sum."""

    lag_ns: NDArray[np.float64]  # behind the direct path, ascending
    power: NDArray[np.float64]  # at each lag, the mean over the angles
    amplitude: NDArray[np.complex128]  # [angle, lag]
    filters: NDArray[np.complex128]  # [bin, lag]: from the sweep to an amplitude
    steering: NDArray[np.complex128]  # [bin, lag]: from an amplitude to the sweep

    @property
    def cell_ns(self) -> float:
        return float(self.lag_ns[1] - self.lag_ns[0]) * SAMPLES_PER_CELL


def align(band: Band, delay_s: NDArray[np.float64]) -> tuple[NDArray[np.float64], NDArray[np.complex128]]:
    """Return offsets in GHz and sweeps with the direct path at zero delay, averaged into few bins.

    The mean over a bin has its nulls at just the delays that would fold onto the direct path.
    """
    size = -(-band.points // MAX_BINS)
    spare = band.points % size
    kept = slice(spare // 2, band.points - (spare - spare // 2))
    offset_hz = band.offset_hz[kept]
    sweeps = band.s21[:, kept] * phasor(np.outer(delay_s, offset_hz))
    return offset_hz.reshape(-1, size).mean(axis=1) / 1e9, sweeps.reshape(len(sweeps), -1, size).mean(axis=2)


def resolve(offset_ghz: NDArray[np.float64], sweeps: NDArray[np.complex128], iterations: int = ITERATIONS) -> Paths:
    """Estimate the power at each delay from all angles, then each angle's amplitudes by Wiener's filter.

    The power is that of the iterative adaptive approach: Yardibi, Li, Stoica, Xue and Baggeroer,
    IEEE Trans. Aerospace and Electronic Systems 46(1), 2010. The bins are even, so their covariance
    is a Toeplitz matrix, and sums over the delays are Fourier transforms.
    """
    bins = len(offset_ghz)
    size, index = SAMPLES_PER_CELL * bins, np.arange(bins)
    apart = index[:, None] - index
    measured = sweeps.T @ sweeps.conj() / len(sweeps)
    loading = LOADING * np.trace(measured).real / bins
    inverse = np.diag(hann(bins + 2)[1:-1]).astype(np.complex128)  # the first pass is a plain windowed transform
    for _ in range(iterations + 1):
        passed, gain = _along_delay(np.array([inverse @ measured @ inverse, inverse]), size)
        power = np.maximum(passed / gain**2, 1e-8 * loading) / SAMPLES_PER_CELL
        covariance = np.fft.fft(power)
        covariance[0] += loading
        inverse = np.linalg.inv(covariance[apart])

    step_ghz = np.ptp(offset_ghz) / (bins - 1)
    lag_ns = np.fft.fftshift(np.fft.fftfreq(size, step_ghz)).astype(np.float64)
    power = np.fft.fftshift(power)
    steering = phasor(-np.outer(offset_ghz.mean() + step_ghz * (index - index.mean()), lag_ns))
    filters = (inverse @ steering * power).conj()
    return Paths(lag_ns, power, sweeps @ filters, filters, steering)


def _along_delay(matrices: NDArray[np.complex128], size: int) -> NDArray[np.float64]:
    """Return aᴴ M a for each Hermitian matrix M and each delay's sweep a, from the sums of M's diagonals."""
    count, bins, _ = matrices.shape
    padded = np.zeros((count, bins + 1, 2 * bins), np.complex128)
    padded[:, :bins, :bins] = matrices
    # Rows that are one longer start on the main diagonal, so each diagonal becomes a column.
    skewed = padded.reshape(count, -1)[:, : bins * (2 * bins + 1)].reshape(count, bins, -1)
    return np.asarray(np.fft.irfft(skewed[:, :, :bins].sum(axis=1).conj(), size) * size)
