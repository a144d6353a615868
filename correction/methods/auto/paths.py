"""Resolve a band into paths along the delay, more finely than a Fourier transform can."""

from dataclasses import dataclass
from functools import cached_property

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
    offset_ghz: NDArray[np.float64]  # of the bins
    covariance: NDArray[np.complex128]  # [bin, bin]

    @property
    def cell_ns(self) -> float:
        return float(self.lag_ns[1] - self.lag_ns[0]) * SAMPLES_PER_CELL

    @cached_property
    def steering(self) -> NDArray[np.complex128]:
        """[bin, lag]: from an amplitude to the sweep."""
        return phasor(-np.outer(self.offset_ghz, self.lag_ns))

    @cached_property
    def filters(self) -> NDArray[np.complex128]:
        """[bin, lag]: from the sweep to an amplitude."""
        return (np.linalg.solve(self.covariance, self.steering) * self.power).conj()

    def response(self, share: NDArray[np.float64]) -> NDArray[np.complex128]:
        """Return what the gate `share` passes of a unit path at each lag: `filters @ share @ steering`, but quicker."""
        return np.linalg.solve(self.covariance, self.steering @ (self.power * share)).conj() @ self.steering

    def covariance_of(self, power: NDArray[np.float64]) -> NDArray[np.complex128]:
        """Return the covariance [bin, bin] of paths with this power at each lag."""
        return _toeplitz(np.fft.fft(np.fft.ifftshift(power)), len(self.offset_ghz))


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
    loading = LOADING * np.vdot(sweeps, sweeps).real / sweeps.size
    # Only the sweeps' covariance counts, and a triangular factor has the same one in fewer rows.
    rows = np.linalg.qr(sweeps, mode="r") if len(sweeps) > 2 * bins else sweeps
    sides = np.vstack([index == 0, rows]).T
    window = hann(bins + 2)[1:-1]
    whitened, gain = rows * window, window.sum()  # the first pass is a plain windowed transform
    for left in range(iterations, -1, -1):
        passed = _summed_power(whitened, size) / len(sweeps)
        power = np.maximum(passed / gain**2, 1e-8 * loading) / SAMPLES_PER_CELL
        correlation = np.fft.fft(power)
        correlation[0] += loading
        covariance = _toeplitz(correlation, bins)
        if left:
            solved = np.linalg.solve(covariance, sides).T
            whitened, gain = solved[1:], _gain(solved[0], size)

    step_ghz = np.ptp(offset_ghz) / (bins - 1)
    even_ghz = offset_ghz.mean() + step_ghz * (index - index.mean())
    lag_ns = np.fft.fftfreq(size, step_ghz).astype(np.float64)
    amplitude = np.fft.ifft(np.linalg.solve(covariance, sweeps.T).T, size, norm="forward")
    amplitude *= power * np.exp(2j * np.pi * even_ghz[0] * lag_ns)
    ascending = np.arange(size) - size // 2
    return Paths(lag_ns[ascending], power[ascending], amplitude[:, ascending], even_ghz, covariance)


def _toeplitz(correlation: NDArray[np.complex128], bins: int) -> NDArray[np.complex128]:
    index = np.arange(bins)
    return correlation[index[:, None] - index]


def _summed_power(rows: NDArray[np.complex128], size: int) -> NDArray[np.float64]:
    """Return the rows' power at each delay, from the sums of their covariance's diagonals."""
    bins = rows.shape[1]
    padded = np.zeros((bins + 1, 2 * bins), np.complex128)
    padded[:bins, :bins] = rows.conj().T @ rows
    # Rows that are one longer start on the main diagonal, so each diagonal becomes a column.
    skewed = padded.ravel()[: bins * (2 * bins + 1)].reshape(bins, -1)
    return np.fft.irfft(skewed[:, :bins].sum(axis=0), size, norm="forward")


def _gain(column: NDArray[np.complex128], size: int) -> NDArray[np.float64]:
    """Return aᴴ R⁻¹ a for each delay's sweep a, from the first column of R⁻¹ alone.

    Musicus, IEEE Trans. ASSP 33(5), 1985. It spares the inverse, which costs several times as much.
    """
    bins = len(column)
    plain, ramped = np.fft.ifft([column, column * (bins - 2 * np.arange(bins))], size, norm="forward")
    return np.asarray((plain.conj() * ramped).real / column[0].real)
