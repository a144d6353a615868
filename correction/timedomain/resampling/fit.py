"""Gaussian-process regression in angle, one frequency at a time.

Rasmussen and Williams, Gaussian Processes for Machine Learning, 2006, eqs. (2.25), (2.26) and (5.12).
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from correction.timedomain.resampling.samples import STILL, Samples
from correction.timedomain.resampling.spectrum import Spectrum, waves

LEAST_DRIFT = 0.01  # in one turn, of the RMS signal
PASS_CHANGE = 0.01  # the same from pass to pass, since a pause may lie between them
OUTLIER = 25.0  # in power, over what is usual for the sweep
MIN_BURST = 0.01  # of the mean power; less does no harm
MAX_BURSTS = 12  # at one frequency
CHUNK_NUMBERS = 500_000


class Prediction(NamedTuple):
    s21: NDArray[np.complex128]  # [angle, point]
    variance: NDArray[np.float64]  # the same, without noise and as a share of the mean power


class AngleFit:
    """The fit of a few frequencies. Each mode is periodic, but for a slow drift that lets 0° and 360° differ."""

    def __init__(self, samples: Samples, spectrum: Spectrum, drift: float = LEAST_DRIFT) -> None:
        self._spectrum, self._drift, self._middle_deg = spectrum, drift, samples.angle_deg.mean()
        self._basis, self._progress = self._features(samples.angle_deg)
        self._values = (samples.s21 / spectrum.unit).T
        share = 1 + self._progress[:, None] * self._progress
        if len(np.unique(samples.source[samples.source != STILL])) > 1:
            share += PASS_CHANGE**2 * ((samples.source[:, None] == samples.source) & (samples.source != STILL))
        covariance = self._basis @ self._basis.transpose(0, 2, 1) * share
        rows = np.arange(len(share))
        covariance[:, rows, rows] += (spectrum.noise + spectrum.slope * samples.doubt_deg**2).T
        self._inverse = np.linalg.inv(covariance)

    def predict(self, angle_deg: NDArray[np.float64]) -> Prediction:
        """`angle_deg` is [angle, point], or [angle, 1] if the points share their angles."""
        basis, progress = self._features(angle_deg)
        cross = basis @ self._basis.transpose(0, 2, 1) * (1 + progress[:, None] * self._progress)
        weights = cross @ self._inverse
        variance = self._spectrum.modes.sum(axis=1)[:, None] * (1 + progress**2) - np.sum(weights * cross, axis=2)
        return Prediction(_times(weights, self._values).T * self._spectrum.unit, np.maximum(variance.T, 0))

    def surprise(self) -> tuple[NDArray[np.complex128], NDArray[np.float64]]:
        """Return each sample less its prediction from the others [point, sweep], and that power over the expected."""
        weights, diagonal = _times(self._inverse, self._values), np.einsum("kii->ki", self._inverse)
        residual = weights / np.maximum(diagonal, 1e-12)
        return residual, np.abs(residual) ** 2 * diagonal

    def drop_bursts(self, usual: NDArray[np.float64]) -> None:
        """Leave out the worst sample of each frequency in turn. `usual` is each sweep's surprise without bursts."""
        for _ in range(min(MAX_BURSTS, len(usual) // 4)):
            residual, surprise = self.surprise()
            surprise *= (surprise > OUTLIER * usual) & (np.abs(residual) ** 2 > MIN_BURST)
            if not (hit := np.flatnonzero(surprise.any(axis=1))).size:
                return
            worst = surprise[hit].argmax(axis=1)
            column = self._inverse[hit, :, worst]
            self._inverse[hit] -= column[:, :, None] * (column / self._inverse[hit, worst, worst][:, None])[:, None]
            self._inverse[hit, worst, :] = self._inverse[hit, :, worst] = 0

    def _features(self, angle_deg: NDArray[np.float64]) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        modes = self._spectrum.modes
        basis = waves(angle_deg.T, modes.shape[1]) * np.repeat(np.sqrt(modes), 2, axis=1)[:, None]
        return basis, self._drift * (angle_deg.mean(axis=1) - self._middle_deg) / 360


def spread_points(count: int, wanted: int) -> NDArray[np.intp]:
    """Return up to `wanted` indices that are spread evenly over a sweep."""
    return np.unique(((np.arange(wanted) + 0.5) * count / wanted).astype(np.intp))


def resample(
    samples: Samples, spectrum: Spectrum, angles_deg: NDArray[np.float64]
) -> tuple[Prediction, NDArray[np.complex128]]:
    """Return the sweeps at the given angles, and what its neighbours do not explain of each sample [sweep, point]."""
    (sweeps, points), drift = samples.s21.shape, _drift(samples, spectrum)
    few = spread_points(points, 15)
    usual = np.maximum(np.median(AngleFit(samples.points(few), spectrum.points(few), drift).surprise()[1], axis=0), 1)
    widest = max(sweeps, len(angles_deg), 2 * spectrum.modes.shape[1])
    parts, step = [], max(1, CHUNK_NUMBERS // widest**2)
    for start in range(0, points, step):
        chunk = np.s_[start : start + step]
        fit = AngleFit(samples.points(chunk), spectrum.points(chunk), drift)
        fit.drop_bursts(usual)
        parts.append((*fit.predict(angles_deg[:, None]), fit.surprise()[0].T))
    s21, variance, residual = (np.hstack(each) for each in zip(*parts, strict=True))
    return Prediction(s21, variance), residual


def _drift(samples: Samples, spectrum: Spectrum) -> float:
    """How much the still sweeps at the two ends of a turn differ."""
    still = samples.rows(samples.source == STILL)
    if len(still.s21) < 2 or abs(np.ptp(still.angle_deg) - 360) > 0.5:
        return 3 * LEAST_DRIFT
    first, last = still.s21[[still.angle_deg[:, 0].argmin(), still.angle_deg[:, 0].argmax()]] / spectrum.unit
    power = np.median(np.abs(last - first) ** 2) - 2 * np.median(spectrum.noise)
    return float(np.sqrt(np.clip(power, LEAST_DRIFT**2, 1)))


def _times(matrices: NDArray, vectors: NDArray[np.complex128]) -> NDArray[np.complex128]:
    """Multiply without making the real matrices complex."""
    product = matrices @ np.stack([vectors.real, vectors.imag], axis=-1)
    return np.asarray(product[..., 0] + 1j * product[..., 1])
