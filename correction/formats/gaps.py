"""What a table of sweeps may lack: a single sample, which is bridged, or its last angles, which is reported."""

import numpy as np
from numpy.typing import NDArray

MIN_POINTS = 5


def can_bridge(missing: NDArray[np.bool_]) -> bool:
    """Whether no sweep lacks more than one sample, and enough are left to show its course."""
    return missing.shape[1] >= MIN_POINTS and bool(missing.sum(axis=1).max() <= 1)


def bridge(sweeps: NDArray, missing: NDArray[np.bool_], frequency_hz: NDArray[np.float64]) -> None:
    """Fill each missing sample, in place, from the frequencies beside it."""
    for row, at in np.argwhere(missing):
        kept = ~missing[row]
        values, offset_hz = sweeps[row, kept], frequency_hz[kept] - frequency_hz[at]
        if np.iscomplexobj(values):
            # The path may turn the phase by most of a circle across the gap, so its delay is taken out first.
            steps_hz = np.diff(offset_hz)
            closest = steps_hz < 1.01 * steps_hz.min()
            turn = np.angle((values[1:] * values[:-1].conj())[closest].sum())
            values = values * np.exp(-1j * turn * offset_hz / steps_hz[closest].mean())
        sweeps[row, at] = np.interp(0.0, offset_hz, values)


def part_turn_note(angles_deg: NDArray[np.float64]) -> str:
    """A table that was cut between two sweeps looks whole. Only an arc about 0° is plainly meant to be one."""
    if len(angles_deg) < 2:
        return ""
    first, last, step = angles_deg[0], angles_deg[-1], np.diff(angles_deg).max()
    if 360 - (last - first) < 1.5 * step or abs(first + last) < step / 2:
        return ""
    return (
        f"its angles run only from {first:g}° to {last:g}°; "
        "if more of the turn was measured, the file is cut short, so copy it again"
    )
