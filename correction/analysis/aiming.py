"""The direct path's level in sweeps taken while antennas are being aimed."""

import numpy as np
from numpy.typing import NDArray

from correction.model.band import Band
from correction.model.scan import Scan
from correction.timedomain.arrivals import MOST_OF_TURN_DEG
from correction.timedomain.impulse_response import find_direct_path, hann, impulse_response

SWING_CELLS = np.linspace(-0.5, 0.5, 5)  # the delay moves a little as an antenna turns


def direct_levels(scan: Scan) -> NDArray[np.float64] | None:
    """Return |S21| of the direct path at the band's centre for each sweep, or None if there is none.

    The angles are not used. The sweeps count as an arc, since in any of them an echo may be far the stronger.
    """
    axis_hz = scan.frequency_hz
    arc_deg = np.linspace(0, MOST_OF_TURN_DEG - 1, len(scan.s21))
    band = Band(float(axis_hz.mean()), float(np.ptp(axis_hz)), axis_hz - axis_hz.mean(), arc_deg, scan.s21)
    direct = find_direct_path(band)
    if any(warning.code == "no_direct_path" for warning in direct.warnings):
        return None
    response = impulse_response(band, direct.delay_s + SWING_CELLS * band.cell_s, hann(band.points))
    return np.asarray(np.abs(response).max(axis=1))
