"""Tell from the sweeps whether a tower stood where its count said."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from firmware_host import Sweep

OVER_NOISE = 3.0
PEAK_OVER_NOISE = 15.0  # noise alone passes it at one delay in three million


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
    change = sum(float(power.mean()) for power in _difference_powers(repeat, sweep))
    step = sum(map(_power_above_noise, _difference_powers(turned, sweep)))
    return abs(turned_deg) * float(np.sqrt(change / step)) if step else np.inf


def _power_above_noise(power: NDArray[np.float64]) -> float:
    """A lower bound. Noise, like bursts, spreads over all delays, so the median is its level, and a path stands out."""
    noise = np.median(power) / np.log(2)
    return float(max(power.mean() - OVER_NOISE * noise, np.maximum(power - PEAK_OVER_NOISE * noise, 0).mean()))


def _difference_powers(these: Sequence[Sweep], those: Sequence[Sweep]) -> list[NDArray[np.float64]]:
    """Each band's difference against delay, once a common drift of phase is taken off."""
    pairs = [(this.s21, that.s21) for this, that in zip(these, those, strict=True)]
    rests = [this * np.exp(1j * np.angle(np.vdot(this, that))) - that for this, that in pairs]
    return [np.abs(np.fft.ifft(rest * np.hanning(len(rest)))) ** 2 for rest in rests]
