"""Choose the part of a sweep that is fitted. Frequencies with the same part share one fit."""

from dataclasses import replace

import numpy as np

from correction.model.band import Band

MAX_REACH_HZ = 1.5e9
MAX_REACH_SHARE = 0.5  # of the frequency: further off, it is another antenna
MIN_REACH_POINTS = 16
STEPS_PER_REACH = 3


def narrowed(band: Band) -> Band:
    """Leave out what is too far from the centre to say anything about it.

    The parts lie on a grid that the sweep alone fixes, so no result depends on which other frequencies are asked for.
    """
    low_hz, high_hz = band.centre_hz + band.offset_hz[[0, -1]]
    step_hz = 1 / band.period_s

    def reach_hz(centre_hz: float) -> float:
        return max(min(MAX_REACH_HZ, MAX_REACH_SHARE * centre_hz), MIN_REACH_POINTS * step_hz)

    centre_hz = (low_hz + high_hz) / 2
    if centre_hz - low_hz <= reach_hz(centre_hz) + step_hz:
        return band
    while abs(apart_hz := band.centre_hz - centre_hz) > 0.6 * (stride_hz := reach_hz(centre_hz) / STEPS_PER_REACH):
        centre_hz += np.copysign(stride_hz, apart_hz)
    near = np.flatnonzero(np.abs(band.centre_hz + band.offset_hz - centre_hz) <= reach_hz(centre_hz) + 0.26 * step_hz)
    kept = slice(near[0], near[-1] + 1)  # a view, where a mask would copy
    offset_hz = band.offset_hz[kept]
    span_hz = min(float(np.ptp(offset_hz)), band.bandwidth_hz)
    return replace(band, bandwidth_hz=span_hz, offset_hz=offset_hz, s21=band.s21[:, kept])


def centred(band: Band) -> Band:
    """Return the band about its own middle, which is the same for every frequency in it."""
    hz = np.round(band.centre_hz + band.offset_hz, 3)
    middle_hz = float(hz[0] + hz[-1]) / 2
    return replace(band, centre_hz=middle_hz, offset_hz=hz - middle_hz)
