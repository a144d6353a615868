"""Tell from the sweeps whether a tower stood where its count said."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from controller.store import StoredSweep
from firmware_host import Sweep

OVER_NOISE = 3.0
MAX_ROOM_STEPS = 1.0


class Slipped(Exception):
    """A run's sweeps were not taken at their angles."""


def steps_apart(bands: Sequence[Sweep], earlier: StoredSweep, neighbour: StoredSweep) -> float:
    """How much two sweeps of one angle differ, in units of what the step to its neighbour changes."""
    change, step = _change(bands, earlier.bands), _change(neighbour.bands, earlier.bands)
    return 0.0 if change == 0 else float(np.sqrt(change / step)) if step else np.inf


def steps_turned(bands: Sequence[Sweep], earlier: StoredSweep, neighbour: StoredSweep) -> float:
    """The part of `steps_apart` that looks like turning. A room's own changes do not resemble a step."""
    apart = steps_apart(bands, earlier, neighbour)
    if apart == 0 or apart > MAX_ROOM_STEPS:
        return apart
    change, step = (np.concatenate(_rests(other, earlier.bands)) for other in (bands, neighbour.bands))
    return min(apart, float(abs(np.vdot(step, change).real) / np.vdot(step, step).real))


def most_unlike(sweep: StoredSweep, neighbours: Sequence[StoredSweep]) -> StoredSweep:
    """The neighbour whose step shows best. With none, the sweep itself."""
    return max(neighbours, key=lambda other: _change(other.bands, sweep.bands), default=sweep)


def _rests(these: Sequence[Sweep], those: Sequence[Sweep]) -> list[NDArray[np.complex128]]:
    """Each band's difference, once a common drift of phase is taken off."""
    pairs = [(this.s21, that.s21) for this, that in zip(these, those, strict=True)]
    return [this * np.exp(1j * np.angle(np.vdot(this, that))) - that for this, that in pairs]


def _change(these: Sequence[Sweep], those: Sequence[Sweep]) -> float:
    """The power of the difference that stands out of the noise, which like bursts spreads over all delays."""
    powers = (np.abs(np.fft.ifft(rest * np.hanning(len(rest)))) ** 2 for rest in _rests(these, those))
    return sum(max(float(power.mean() - OVER_NOISE * np.median(power) / np.log(2)), 0.0) for power in powers)
