"""Find the interference in a recorded turn, so that replay can keep it out of its interpolation."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

MIN_ANGLES, MIN_POINTS = 24, 16
MAX_ANGLES = 360  # more would take too long
NEIGHBOURS = 40  # frequencies on each side, most of which must be free of bursts
OVER_USUAL = 30.0  # in power
LEAST_NOISE = 1e-5  # of the mean power, so that a recording with no noise keeps its fine detail
MAX_SHARE = 1 / 3  # of the angles at one frequency


def find_bursts(s21: NDArray[np.complex128]) -> NDArray[np.complex128]:
    """What bursts add to an even, full turn [angle, frequency], or 0: the samples that the other angles contradict."""
    (angles, points), bursts = s21.shape, np.zeros_like(s21)
    if not MIN_ANGLES <= angles <= MAX_ANGLES or points < MIN_POINTS:
        return bursts
    unit = np.abs(s21).max()
    modes = np.fft.fft(s21 / unit, axis=0, norm="ortho")
    power, lags = np.abs(modes) ** 2, np.subtract.outer(np.arange(angles), np.arange(angles))
    reach = min(NEIGHBOURS, (points - 1) // 2)
    windows = sliding_window_view(power, 2 * reach + 1, axis=1)
    for start in range(0, points, reach // 4):
        columns = np.arange(start, min(start + reach // 4, points))
        nearby = windows[:, np.clip(start - reach, 0, windows.shape[1] - 1)]
        spectrum = np.median(nearby, axis=1) / np.log(2)
        # The modes widen with frequency, and the neighbours' median must not cut them off.
        spectrum = np.max([np.roll(spectrum, shift) for shift in (-1, 0, 1)], axis=0)
        weight = 1 / (spectrum + LEAST_NOISE * nearby.mean() + 1e-30)
        kernel = np.fft.ifft(weight)
        misfit = np.fft.ifft(modes[:, columns] * weight[:, None], axis=0, norm="ortho")
        for at in np.flatnonzero((np.abs(misfit) ** 2 > OVER_USUAL * kernel[0].real).any(axis=0)):
            bursts[:, columns[at]] = unit * _fewest_outliers(misfit[:, at], kernel[lags])
    return bursts


def _fewest_outliers(misfit: NDArray[np.complex128], precision: NDArray[np.complex128]) -> NDArray[np.complex128]:
    """Free the worst sample in turn until the rest agree. If they never do, it is the signal that changes fast."""
    left, rest = misfit, precision
    least = 1e-9 * precision[0, 0].real
    freed: list[int] = []
    while (score := np.abs(left) ** 2 / np.maximum(rest.diagonal().real, least)).max() > OVER_USUAL:
        if len(freed) >= MAX_SHARE * len(misfit):
            return np.zeros_like(misfit)
        freed.append(worst := int(score.argmax()))
        column = rest[:, worst] / rest[worst, worst]
        left, rest = left - column * left[worst], rest - np.outer(column, rest[worst])
    # A good sample between two bursts looks worse than they do, so the neighbours get their chance too.
    widened = sorted({(each + shift) % len(misfit) for each in freed for shift in (-1, 0, 1)})
    return min((_pruned(misfit, precision, each) for each in (freed, widened)), key=np.count_nonzero)


def _pruned(
    misfit: NDArray[np.complex128], precision: NDArray[np.complex128], freed: list[int]
) -> NDArray[np.complex128]:
    """Take back the samples that need not be freed, and return the sizes of the others."""
    outliers = np.zeros_like(misfit)
    while freed:
        covariance = np.linalg.inv(precision[np.ix_(freed, freed)])
        sizes = covariance @ misfit[freed]
        if (need := np.abs(sizes) ** 2 / covariance.diagonal().real).min() > OVER_USUAL:
            outliers[freed] = sizes
            break
        del freed[int(need.argmin())]
    return outliers
