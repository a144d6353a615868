"""Angles on the circle."""

import numpy as np
from numpy.typing import NDArray

# A tower that is sent to zero reads back a motor step to either side of it.
ZERO_TOLERANCE_DEG = 0.05


def fold(angle_deg: NDArray[np.float64], values: NDArray) -> tuple[NDArray[np.float64], NDArray]:
    """Sort rows by their angle within [0, 360), and average those that share an angle."""
    wrapped = np.round(angle_deg % 360, 6) % 360
    if wrapped[0] == 0 and (wrapped[1:] > wrapped[:-1] + ZERO_TOLERANCE_DEG).all() and wrapped[-1] < 359.9:
        return wrapped, values  # as most scans are
    steps = np.diff(np.unique(wrapped))
    tolerance = min(ZERO_TOLERANCE_DEG, float(steps.mean()) / 4) if steps.size else ZERO_TOLERANCE_DEG
    wrapped[np.minimum(wrapped, 360 - wrapped) <= tolerance] = 0
    order = np.argsort(wrapped, kind="stable")
    angles, first, counts = np.unique(wrapped[order], return_index=True, return_counts=True)
    if len(angles) == len(wrapped):
        return angles, values[order]
    return angles, (np.add.reduceat(values[order], first).T / counts).T


def gaps_deg(angles_deg: NDArray[np.float64]) -> NDArray[np.float64]:
    """The step from each folded angle to the next, round the circle."""
    return np.concatenate([angles_deg[1:], angles_deg[:1] + 360]) - angles_deg


def arc(angles_deg: NDArray[np.float64]) -> tuple[NDArray[np.intp], bool]:
    """Return the indices of folded angles in turning order, and whether they close the circle."""
    gaps = gaps_deg(angles_deg)
    indices = np.arange(len(gaps))
    if len(gaps) > 2 and gaps.max() <= min(2.5 * np.sort(gaps)[-2], 120):
        return indices, True
    return np.roll(indices, -int(gaps.argmax()) - 1), False
