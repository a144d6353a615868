"""Tell from the sweeps whether a tower stood where its count said."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from controller.store import StoredSweep
from firmware_host import Sweep

OVER_NOISE = 3.0


class Slipped(Exception):
    """A run's sweeps were not taken at their angles."""


def steps_apart(bands: Sequence[Sweep], earlier: StoredSweep, neighbours: Sequence[StoredSweep]) -> float:
    """How much two sweeps of one angle differ, in units of what one step of the scan changes."""
    change = _change(bands, earlier.bands)
    step = max((_change(a.bands, b.bands) for a, b in pairwise(neighbours)), default=0.0)
    return 0.0 if change == 0 else float(np.sqrt(change / step)) if step else np.inf


def _change(these: Sequence[Sweep], those: Sequence[Sweep]) -> float:
    """The power of the difference that stands out of the noise, once a common drift of phase is taken off."""
    total = 0.0
    for this, that in zip(these, those, strict=True):
        rest = this.s21 - that.s21 * np.exp(1j * np.angle(np.vdot(that.s21, this.s21)))
        power = np.abs(np.fft.ifft(rest * np.hanning(len(rest)))) ** 2
        # Noise and bursts spread over all delays, and paths do not.
        total += max(float(power.mean() - OVER_NOISE * np.median(power) / np.log(2)), 0.0)
    return total
