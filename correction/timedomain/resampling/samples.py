"""The checked input of one turn: the passes and the still sweeps of one band."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from correction.model.errors import InputError
from correction.model.motion import MovingSweeps
from correction.model.scan import Scan

Passes = MovingSweeps | Sequence[MovingSweeps]


def usable_passes(passes: Passes, still: Scan | None) -> list[MovingSweeps]:
    """Return the passes without the sweeps that their motion does not cover, or refuse them."""
    given = list(passes) if isinstance(passes, Sequence) else [passes]
    if not all(isinstance(each, MovingSweeps) for each in given):
        raise InputError("passes must be a list of MovingSweeps, one for each unbroken pass")
    if not isinstance(still, Scan | None):
        raise InputError(f"still must be a Scan of the sweeps at rest, or None, not a {type(still).__name__}")
    axes = [each.frequency_hz for each in given] + ([still.frequency_hz] if still else [])
    if not all(np.array_equal(each, axes[0]) for each in axes):
        raise InputError("the passes and the still sweeps differ in their frequencies; give one band at a time")
    usable = []
    for each in given:
        if (kept := each.recorded).all():
            usable.append(each)
        elif kept.any():
            arrays = each.s21[kept], each.time_s[kept]
            usable.append(MovingSweeps(each.frequency_hz, *arrays, each.motion, each.doubt_s[kept]))
    return usable


def usual_spacing_deg(angles_deg: Sequence[NDArray[np.float64]]) -> float:
    """The median angle from one sweep to the next, given each pass's angles [sweep, point]. 0 if there is none."""
    steps = [np.abs(np.diff(np.sort(each.mean(axis=1)))) for each in angles_deg]
    joined = np.concatenate([[], *steps])
    joined = joined[joined > 1e-6]  # the tower may have stood for a while
    return float(np.median(joined)) if joined.size else 0.0
