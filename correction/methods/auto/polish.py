"""Undo, within the doubt about the gate, what the echoes that are left do to a pattern."""

import numpy as np
from numpy.typing import NDArray

from correction.angles import arc

RIPPLE_DEG = 5.2
RIPPLE_DOUBTS = 1.2
CONTRAST_PER_DOUBT = 1.3
MAX_CONTRAST = 0.05


def polished(level: NDArray[np.float64], angles_deg: NDArray[np.float64], doubt: float) -> NDArray[np.float64]:
    """Take ripple out of a peak-normalised magnitude, and lower its weak angles, both in proportion to `doubt`.

    Echoes ripple a pattern, and add most to it where it is weak. With no doubt, nothing changes.
    """
    power = level**2  # smooth through a null, where the magnitude has a cusp that would pass for ripple
    ripple = level - np.sqrt(np.maximum(power - _ripple(power, angles_deg), power / 4))
    allowed = (RIPPLE_DOUBTS * doubt) ** 2
    level = level - ripple * allowed / (allowed + np.mean(ripple**2) + 1e-30)
    return np.asarray((level / level.max()) ** (1 + min(CONTRAST_PER_DOUBT * doubt, MAX_CONTRAST)))


def _ripple(level: NDArray[np.float64], angles_deg: NDArray[np.float64]) -> NDArray[np.float64]:
    """What two passes of a Gaussian high-pass leave: unlike one pass, almost nothing of a beam's curve."""
    count = len(level)
    if count < 8:
        return np.zeros(count)
    order, closed = arc(angles_deg)
    turned_deg = (angles_deg - angles_deg[order[0]]) % 360
    period_deg = 360.0 if closed else None
    grid_deg = np.linspace(0, period_deg or turned_deg.max(), count, endpoint=not closed)
    even = np.interp(grid_deg, turned_deg[order], level[order], period=period_deg)
    if not closed:  # continue the arc without a step or a kink
        even = even - np.linspace(even[0], even[-1], count)
        even = np.concatenate([even, -even[-2:0:-1]])
    modes = 2 * np.pi * np.fft.rfftfreq(len(even), grid_deg[1])
    ripple = np.fft.irfft(np.fft.rfft(even) * (1 - np.exp(-0.5 * (modes * RIPPLE_DEG) ** 2)) ** 2, len(even))
    return np.asarray(np.interp(turned_deg, grid_deg, ripple[:count], period=period_deg))
