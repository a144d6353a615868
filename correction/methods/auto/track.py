"""Follow the direct path's delay as the antenna turns."""

import numpy as np
from numpy.typing import NDArray

from correction.band import Band
from correction.delay import hann, impulse_response
from correction.methods.auto.paths import align, resolve

MIN_REACH_S = 1.2e-9  # an antenna 18 cm off the axis moves this far from its nearest point
REACH_CELLS = 1.5
SAMPLES = 33
SHARPNESS = 4
OUTLIER_CELLS = 0.5
PULL_TO_AXIS = 0.003
TRIAL_ITERATIONS = 3
NEAR_NS, NEAR_CELLS = 2.5, 3.0
STILL_MARGIN = 0.35  # in the mean logarithm of the power near the direct path


def choose_delay_s(band: Band, delay_s: float) -> NDArray[np.float64]:
    """Follow the delay, unless holding it still leaves a clearly sharper profile.

    Where a close echo outweighs the antenna's back, the fit swings over to the echo and smears both.
    """
    moving_s = follow_delay_s(band, delay_s)
    return moving_s if is_worth_following(band, delay_s, moving_s) else np.full(len(moving_s), delay_s)


def is_worth_following(band: Band, delay_s: float, moving_s: NDArray[np.float64]) -> bool:
    if np.ptp(moving_s) < OUTLIER_CELLS * band.cell_s:
        return True
    return not _smear(band, np.full(len(moving_s), delay_s)) < _smear(band, moving_s) - STILL_MARGIN


def _smear(band: Band, delay_s: NDArray[np.float64]) -> float:
    paths = resolve(*align(band, delay_s), TRIAL_ITERATIONS)
    near = np.abs(paths.lag_ns) <= max(NEAR_NS, NEAR_CELLS * paths.cell_ns)
    return float(np.log(paths.power[near]).mean())


def follow_delay_s(band: Band, delay_s: float) -> NDArray[np.float64]:
    """Fit a + b cos φ + c sin φ, the delay of a point that circles the axis, to each angle's peak."""
    radians = np.radians(band.angles_deg)
    terms = np.stack([np.ones_like(radians), np.cos(radians), np.sin(radians)])
    return fit_delay_s(band, delay_s, terms, terms)


def fit_delay_s(band: Band, delay_s: float, terms: NDArray, wanted: NDArray) -> NDArray[np.float64]:
    """Fit `terms` [term, sweep], of which the first is constant, to the peaks. Return the fit at `wanted`."""
    reach = max(REACH_CELLS, MIN_REACH_S / band.cell_s)
    cells = np.linspace(-reach, reach, SAMPLES)
    response = impulse_response(band, delay_s + cells * band.cell_s, hann(band.points))
    power = response.real**2 + response.imag**2
    height = power.max(axis=1)
    sharp = (power / height[:, None]) ** SHARPNESS
    peaks = sharp @ cells / sharp.sum(axis=1)

    # The pull settles what a short arc, or one narrow beam, leaves open.
    pull = np.diag([0] + [PULL_TO_AXIS] * (len(terms) - 1))
    weight = strength = np.sqrt(height)
    for _ in range(3):
        weighted = terms * (weight / weight.sum())
        factors = np.linalg.solve(weighted @ terms.T + pull, weighted @ peaks)
        fitted = factors @ terms
        weight = strength / (1 + ((peaks - fitted) / OUTLIER_CELLS) ** 2)  # in a null, the peak is an echo's
    return np.asarray(delay_s + np.clip(factors @ wanted, -reach, reach) * band.cell_s)
