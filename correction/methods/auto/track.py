"""Follow the direct path's delay as the antenna turns."""

import numpy as np
from numpy.typing import NDArray

from correction.model.band import Band
from correction.timedomain.impulse_response import hann, impulse_response

MIN_REACH_S = 1.7e-9  # an antenna 25 cm off the axis moves this far from its nearest point
REACH_CELLS = 1.5
SAMPLES = 33
SHARPNESS = 4
OUTLIER_CELLS = 0.5
PULL_TO_AXIS = 0.003


def fit_delay_s(band: Band, delay_s: float, directions: NDArray[np.float64]) -> NDArray[np.float64]:
    """Fit a + b·u, the delay of a point that circles the axis, to the sweeps' peaks. Return a, and then b."""
    terms = np.vstack([np.ones(len(directions)), directions.T])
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
    factors = np.clip(factors, -reach, reach) * band.cell_s
    factors[0] += delay_s
    return np.asarray(factors)
