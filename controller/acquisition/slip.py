"""Tell from the sweeps whether a tower stood where its count said."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from controller.store import StoredSweep
from firmware_host import Sweep

OVER_NOISE = 3.0
PEAK_OVER_NOISE = 15.0  # noise alone passes it at one delay in three million
NOISE_SIGMAS = 3.0
OTHER_NEIGHBOUR = 3  # of a cut that does not come round to its start

Powers = NDArray[np.float64]  # against delay


class Slipped(Exception):
    """A run's sweeps were not taken at their angles."""


class Unproven(Exception):
    """Nothing shows that a run's sweeps were taken at their angles, from index `first` on."""

    def __init__(self, why: str, first: int = 0) -> None:
        super().__init__(why)
        self.first = first


def largest_turn_deg(
    sweep: Sequence[Sweep], repeat: Sequence[Sweep], turned: Sequence[Sweep], turned_deg: float
) -> float:
    """How far apart `sweep` and its `repeat` may have been taken, if `turned` is `turned_deg` from `sweep`.

    It errs on the large side: noise and a changed room count as turning, and a turn that does not show proves nothing.
    """
    changes, steps = _difference_powers(repeat, sweep), _difference_powers(turned, sweep)
    return abs(turned_deg) * min(_share_over_all_delays(changes, steps), _share_at_paths(changes, steps))


def closing_slip_deg(
    positions_deg: Sequence[float], planned: Callable[[int], StoredSweep | None], again: StoredSweep
) -> float:
    """How far a cut's first sweep and its repeat may lie apart, by how much the sweep changes to the next angle.

    A jam spoils the moving sweeps round it, which would pass for a large change. So a second angle must agree.
    """
    first, last = planned(0), len(positions_deg) - 1

    def apart_deg(index: int) -> float:
        return abs((positions_deg[index] - positions_deg[0] + 180) % 360 - 180)

    near = [planned(min(1, last))]
    if near[0] and near[0].resampled:
        near.append(planned(min(min(OTHER_NEIGHBOUR, last), last, key=apart_deg)))
    return max(  # an abort may have kept a sweep out of the store
        largest_turn_deg(first.bands, again.bands, each.bands, apart_deg(each.index)) if first and each else np.inf
        for each in near
    )


def _share_over_all_delays(changes: list[Powers], steps: list[Powers]) -> float:
    step = sum(max(float(power.mean()) - OVER_NOISE * _noise(power), 0.0) for power in steps)
    return float(np.sqrt(sum(power.mean() for power in changes) / step)) if step else np.inf


def _share_at_paths(changes: list[Powers], steps: list[Powers]) -> float:
    """A slip shows at the delays at which the turn does, so the noise at all the others need not count against it."""
    change = step = noise = 0.0
    for change_power, step_power in zip(changes, steps, strict=True):
        above = step_power - PEAK_OVER_NOISE * _noise(step_power)
        if (paths := above > 0).any():
            change, step = change + change_power[paths].sum(), step + above[paths].sum()
            noise = max(noise, _noise(change_power))
    # At a few delays, noise can also cancel part of a slip.
    return float((np.sqrt(change) + NOISE_SIGMAS * np.sqrt(noise)) / np.sqrt(step)) if step else np.inf


def _noise(power: Powers) -> float:
    """Noise, like bursts, spreads over all delays, so the median is its level, and a path stands out."""
    return float(np.median(power) / np.log(2))


def _difference_powers(these: Sequence[Sweep], those: Sequence[Sweep]) -> list[Powers]:
    """Each band's difference against delay, once a common drift of phase is taken off."""
    pairs = [(this.s21, that.s21) for this, that in zip(these, those, strict=True)]
    rests = [this * np.exp(1j * np.angle(np.vdot(this, that))) - that for this, that in pairs]
    return [np.abs(np.fft.ifft(rest * np.hanning(len(rest)))) ** 2 for rest in rests]
