"""The composite window: baseline (iii) of Bekasiewicz and Waladi, IEEE AWPL, 2024, section III-C.

That paper says only that the window is composite, and that its interval is read from the response at one angle.
The choice of angle, the bounds and the flanks are therefore ours.
"""

import numpy as np
from numpy.typing import NDArray

from correction.methods.gate import gated_field
from correction.methods.protocol import Estimate, Options
from correction.model.band import Band
from correction.timedomain.impulse_response import find_direct_path, hann, impulse_response, require_points

FLANK_CELLS = 1.0
MAX_REACH_CELLS = 6  # from the direct path to either end of the flat part, so that the fewest points do not wrap
SAMPLES_PER_CELL = 16


def estimate(band: Band, options: Options) -> Estimate:
    require_points(band)
    direct = find_direct_path(band)
    first_s, last_s = _pulse_bounds_s(band, direct.delay_s)
    flank_s = FLANK_CELLS * band.cell_s
    # The window is a rectangle convolved with half a cosine, so its spectrum is the product of theirs.
    cycles = band.offset_hz * flank_s
    spectrum = np.sinc(band.offset_hz * (last_s - first_s + flank_s)) * (np.sinc(cycles - 0.5) + np.sinc(cycles + 0.5))
    weights = hann(band.points) * spectrum * np.exp(1j * np.pi * band.offset_hz * (first_s + last_s))
    field = gated_field(band, weights, direct.delay_s)
    return Estimate(field, direct.warnings, (first_s - flank_s) * 1e9, (last_s + flank_s) * 1e9)


def window(inside_cells: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return the window's height at so many cells inside its nearer bound."""
    return np.sin(np.pi / 2 * np.clip(inside_cells / FLANK_CELLS, 0, 1)) ** 2


def _pulse_bounds_s(band: Band, direct_s: float) -> tuple[float, float]:
    """Return the first minimum on each side of the direct pulse, at the angle where that is strongest."""
    reach = MAX_REACH_CELLS * SAMPLES_PER_CELL
    delays_s = direct_s + np.arange(-reach, reach + 1) / SAMPLES_PER_CELL * band.cell_s
    response = np.abs(impulse_response(band, delays_s, hann(band.points)))
    pulse = response[response[:, reach].argmax()]
    minima = np.flatnonzero((pulse[1:-1] < pulse[:-2]) & (pulse[1:-1] <= pulse[2:])) + 1
    first, last = minima[minima < reach].max(initial=0), minima[minima > reach].min(initial=2 * reach)
    return float(delays_s[first]), float(delays_s[last])
