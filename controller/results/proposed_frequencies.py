"""Where to make a recording's pattern, if the user does not say."""

from collections.abc import Sequence

import numpy as np

from correction import MIN_BAND_POINTS, Reference, Scan

MAX_TAKEN = 12
RESONANT_DB, DIP_DB = 10, 6
EDGE = 0.1  # of the band: nearer to its end, too little is left on one side to remove echoes with
GAP_STEPS = 10


def proposed_hz(found: Scan | Reference) -> tuple[list[float], str]:
    """The frequencies, and why. A pattern with few gives them all, and no reason."""
    if isinstance(found, Reference):
        if len(held_hz := found.frequencies_hz) <= MAX_TAKEN:
            return list(held_hz), ""
        return [_nearest(held_hz, (min(held_hz) + max(held_hz)) / 2)], "the band's centre"
    if resonance_hz := _resonance_hz(found):
        return [resonance_hz], "the antenna's resonance"
    return [centre_hz(found.frequency_hz)], "the band's centre"


def centre_hz(swept_hz: np.ndarray) -> float:
    """Of a sweep in segments, the centre of the one with most points."""
    if len(swept_hz) < MIN_BAND_POINTS:
        return float(swept_hz[len(swept_hz) // 2])
    steps_hz = np.diff(swept_hz)
    longest = max(np.split(swept_hz, np.flatnonzero(steps_hz > GAP_STEPS * np.median(steps_hz)) + 1), key=len)
    return float(longest[0] + longest[-1]) / 2


def _nearest(held_hz: Sequence[float], wanted_hz: float) -> float:
    return min(held_hz, key=lambda f_hz: abs(f_hz - wanted_hz))


def _resonance_hz(scan: Scan) -> float | None:
    """The best match well inside the sweep, if it is a clear dip."""
    if scan.reflection is None:
        return None
    at_hz, (low_hz, high_hz) = scan.reflection.frequency_hz, scan.frequency_hz[[0, -1]]
    inside = np.abs(at_hz - (low_hz + high_hz) / 2) <= (0.5 - EDGE) * (high_hz - low_hz)
    if inside.sum() < 3:
        return None
    loss_db = -20 * np.log10(np.maximum(np.abs(scan.reflection.s11[inside]), 1e-10))
    best = int(loss_db.argmax())
    rise_db = loss_db[best] - max(loss_db[: best + 1].min(), loss_db[best:].min())
    return float(at_hz[inside][best]) if loss_db[best] >= RESONANT_DB and rise_db >= DIP_DB else None
