"""The matrix pencil of Sarkar and Pereira, IEEE Antennas and Propagation Magazine 37(1), 1995.

Each sweep is fitted with three exponentials and a pencil parameter of half its points, as in
Bekasiewicz and Waladi, IEEE AWPL, 2024, doi:10.1109/LAWP.2024.3398656.
"""

import numpy as np
from numpy.typing import NDArray

from correction.methods.protocol import Estimate, Options
from correction.model.band import Band
from correction.model.pattern import Caveat
from correction.timedomain.impulse_response import find_direct_path, require_points

EXPONENTIALS = 3
SPARE_VECTORS = 5
ITERATIONS = 4
RANK_TOLERANCE = 1e-7
SAME_PATH_CELLS = 0.5
MISSED_PATH_CELLS = 2.0
MAX_MISSED_SHARE = 0.25
MAX_GROWTH_NEPERS = 50.0


def estimate(band: Band, options: Options) -> Estimate:
    require_points(band)
    direct = find_direct_path(band)
    # With the direct path moved to zero delay, a slightly uneven axis does it no harm.
    sweeps = band.s21 * np.exp(2j * np.pi * band.offset_hz * direct.delay_s)
    field, cells = (np.array(column) for column in zip(*(_direct_term(band, sweep) for sweep in sweeps), strict=True))
    warnings = direct.warnings
    if (missed := np.abs(cells) > MISSED_PATH_CELLS).mean() > MAX_MISSED_SHARE:
        message = (
            f"At {missed.sum()} of {len(missed)} angles, echoes took all three exponentials and the direct path "
            "got none. Use another method."
        )
        warnings += (Caveat("pencil_missed_direct_path", message),)
    return Estimate(field, warnings, delay_ns=(direct.delay_s + np.where(missed, 0, cells) * band.cell_s) * 1e9)


def _direct_term(band: Band, sweep: NDArray) -> tuple[complex, float]:
    """Return the exponential nearest to zero delay at the band's centre, and its delay in cells."""
    scale = np.abs(sweep).max()
    basis = _signal_space(sweep / scale)
    poles = np.linalg.eigvals(np.linalg.lstsq(basis[:-1], basis[1:], rcond=None)[0])
    limit = MAX_GROWTH_NEPERS / band.points
    rates = np.clip(np.log(np.abs(poles) + 1e-300), -limit, limit) + 1j * np.angle(poles)
    steps = np.arange(band.points) + band.offset_hz.mean() * band.period_s - (band.points - 1) / 2
    terms = np.exp(np.outer(steps, rates))
    norms = np.linalg.norm(terms, axis=0)
    residues = np.linalg.lstsq(terms / norms, sweep, rcond=None)[0] / norms
    cells = -rates.imag / (2 * np.pi) * band.period_s / band.cell_s
    nearest = np.abs(cells).argmin()
    if abs(cells[nearest]) > MISSED_PATH_CELLS:
        # All three are echoes, so the direct path is in what they leave.
        return complex(np.mean(sweep - terms @ residues)), float(cells[nearest])
    # A level that changes across the band splits one path into poles that only make sense together.
    same = np.abs(cells - cells[nearest]) < SAME_PATH_CELLS
    return complex(residues[same].sum()), float(cells[nearest])


def _signal_space(sweep: NDArray) -> NDArray:
    """Return the leading left singular vectors of the sweep's Hankel matrix.

    Subspace iteration with products by FFT costs K log K, where a whole SVD costs K³.
    """
    size = 1 << (len(sweep) - 1).bit_length()
    spectrum = np.fft.fft(sweep, size)[:, None]

    def hankel_times(vectors: NDArray) -> NDArray:
        product = np.fft.ifft(spectrum * np.fft.fft(vectors[::-1], size, axis=0), axis=0)
        return product[len(vectors) - 1 : len(sweep)]

    start = np.random.default_rng(0).standard_normal((len(sweep) // 2 + 1, EXPONENTIALS + SPARE_VECTORS))
    left = np.linalg.qr(hankel_times(start))[0]
    for _ in range(ITERATIONS):
        left = np.linalg.qr(hankel_times(hankel_times(left.conj()).conj()))[0]
    rotation, values, _ = np.linalg.svd(hankel_times(left.conj()).T, full_matrices=False)
    rank = min(EXPONENTIALS, int((values > RANK_TOLERANCE * values[0]).sum()))
    return left @ rotation[:, :rank]
