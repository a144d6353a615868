"""S21 at a band's centre as it was measured, echoes and all."""

import numpy as np
from numpy.typing import NDArray

from correction.model.band import Band


def raw_field(band: Band) -> NDArray[np.complex128]:
    """Return S21 at the band's centre, from the samples on either side of it."""
    above = int(np.searchsorted(band.offset_hz, 0))
    if above in (0, band.points):
        return band.s21[:, min(above, band.points - 1)].copy()
    low_hz, high_hz = band.offset_hz[above - 1 : above + 1]
    share = -low_hz / (high_hz - low_hz)
    low, high = band.s21[:, above - 1], band.s21[:, above]
    # Cables turn the phase far from one sample to the next, and a plain mean would lose level.
    # The turn is a lag, unless it is so small a lead that it belongs to a delay of about zero.
    flat = band.s21.ravel()  # quicker than slices, once the pairs that span two sweeps are taken out
    turn = np.vdot(flat[:-1], flat[1:]) - np.vdot(band.s21[:-1, -1], band.s21[1:, 0])
    lag = (0.1 - np.angle(turn)) % (2 * np.pi) - 0.1
    return ((1 - share) * low + share * high * np.exp(1j * lag)) * np.exp(-1j * lag * share)
