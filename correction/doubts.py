"""Reasons to doubt a pattern that do not depend on the method."""

import numpy as np
from numpy.typing import NDArray

from correction.angles import arc, gaps_deg
from correction.pattern import Caveat

MAX_HOLES_SHARE = 0.1  # more than this is an uneven plan, not an accident


def angle_doubts(angles_deg: NDArray[np.float64]) -> tuple[Caveat, ...]:
    if len(angles_deg) < 8:
        return ()
    order, closed = arc(angles_deg)
    order = order if closed else order[:-1]
    gaps = gaps_deg(angles_deg)[order]
    if 0.8 * np.pi < gaps.sum() <= 2.01 * np.pi:
        message = f"The angles span only {gaps.sum():.2f}°. If they are radians, convert them to degrees."
        return (Caveat("angles_may_be_radians", message),)
    step_deg = np.median(gaps)
    uneven = np.abs(gaps - step_deg) > step_deg / 4
    holes = gaps > 1.75 * step_deg
    if holes.any() and uneven.mean() <= MAX_HOLES_SHARE:
        missing = ", ".join(f"{(angle_deg + step_deg) % 360:g}°" for angle_deg in angles_deg[order][holes][:6])
        message = f"The scan steps by {step_deg:g}° but has no sweep at {missing}. Measure the missing angles again."
        return (Caveat("angle_missing", message),)
    return ()
