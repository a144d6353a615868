"""Tell from successive sweeps whether the room stands still, and whether the antenna has turned.

Noise spreads evenly over all delays, while a person or a turn changes only some. So the median of a difference against
delay is its noise, however weak the signal is, and what rises above that is a real change.
"""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from firmware_host import Sweep

# Shares of a sweep's power.
STILL = 1e-4  # a smaller change does no harm to a pattern
TURNED = 4e-4  # a larger one is taken for a turn, with no tap
SAME = 1e-5  # a smaller one means that nothing was turned
LOUD = 1e-2  # more noise than this may be a table that is still turning
MAX_DRIFT = 0.03  # of the gain, in level and in radians; so much is put down to the VNA and its cables
FALSE_ALARMS = 1e-3  # how often noise alone rises above the threshold
LOUDER_NOISE = 3.0
DOUBTFUL_SWEEPS = 4  # must agree before noise that is louder than before is believed
LOUD_STILL_TIMES = 15  # so new noise that is loud must outlast any turn
MIN_POINTS = 16  # fewer cannot show their own noise
FEW_POINTS_NOISE = 1e-4  # of the strongest sweep so far, in their case


class Difference(NamedTuple):
    """Between two sweeps of the same bands, as power against delay."""

    powers: list[NDArray[np.float64]]
    signal: float  # in the same units

    @classmethod
    def of(cls, these: Sequence[Sweep], those: Sequence[Sweep]) -> "Difference":
        powers, signal = [], 0.0
        for this, that in zip(these, those, strict=True):
            window = np.hanning(len(this.s21) + 2)[1:-1]
            new, old = (np.fft.ifft(each.s21 * window, norm="ortho") for each in (this, that))
            drift = complex(np.vdot(old, new)) / (float(np.vdot(old, old).real) or 1.0) - 1
            drift *= MAX_DRIFT / max(abs(drift), MAX_DRIFT)
            powers.append(np.abs(new - (1 + drift) * old) ** 2)
            signal += float(np.mean(np.abs(new) ** 2))
        return cls(powers, signal)

    @property
    def noise(self) -> list[float]:
        """Of each band. It is the true noise only if nothing has changed."""
        return [float(np.median(power)) / math.log(2) for power in self.powers]

    def exceeds(self, share: float, noise: Sequence[float]) -> bool:
        """Whether what rises above the noise is more than this share of the signal."""
        change = sum(
            float(power[power > level * math.log(len(power) / FALSE_ALARMS)].sum()) / len(power)
            for power, level in zip(self.powers, noise, strict=True)
        )
        return change > share * self.signal


class StillSweep(NamedTuple):
    bands: Sequence[Sweep]
    noise: list[float]

    def differs(self, other: "StillSweep", share: float) -> bool:
        noise = [2 * max(pair) for pair in zip(self.noise, other.noise, strict=True)]  # each is a rough estimate
        return Difference.of(self.bands, other.bands).exceeds(share, noise)


class StillnessDetector:
    """For one run's sweeps. It learns their noise, since a flexing cable can make a change that looks like noise."""

    def __init__(self, still_s: float) -> None:
        self._still_s = still_s
        self._known_noise = 0.0
        self._strongest = 0.0
        self.restart()

    def restart(self) -> None:
        """Let no earlier sweep count."""
        self._agreeing: list[Sequence[Sweep]] = []  # the first of them, and the newest few
        self._since = 0.0

    def add(self, bands: Sequence[Sweep], at: float) -> StillSweep | None:
        """Returns the sweep once all have agreed for `still_s`. `at` is when it ended, on the monotonic clock."""
        if not self._agreeing:
            self._begin(bands, at)
            return None
        # Against the first and not the last, so that a slow movement adds up.
        difference = Difference.of(bands, self._agreeing[0])
        noise, allowed, wait_s = self._noise(difference), STILL * difference.signal, self._still_s
        if difference.exceeds(STILL, noise):
            self._begin(bands, at)
            return None
        self._agreeing = [self._agreeing[0], *self._agreeing[1:][-DOUBTFUL_SWEEPS:], bands]
        if sum(noise) > LOUDER_NOISE * self._known_noise + allowed:
            if len(self._agreeing) < DOUBTFUL_SWEEPS:
                return None
            if not self._is_steady(sum(noise), allowed):
                self._begin(bands, at)
                return None
            if sum(noise) > LOUD * difference.signal:
                wait_s *= LOUD_STILL_TIMES
        if at - self._since < wait_s:
            return None
        self._known_noise = sum(noise)
        self._begin(bands, at)
        return StillSweep(bands, noise)

    def _begin(self, bands: Sequence[Sweep], at: float) -> None:
        self._agreeing, self._since = [bands], at

    def _is_steady(self, noise: float, allowed: float) -> bool:
        """Real noise is as loud between any two sweeps."""
        steps = [sum(self._noise(Difference.of(*pair))) for pair in pairwise(self._agreeing)]
        return noise <= LOUDER_NOISE * min(steps) + allowed

    def _noise(self, difference: Difference) -> list[float]:
        self._strongest = max(self._strongest, difference.signal)
        return [
            level if len(power) >= MIN_POINTS else FEW_POINTS_NOISE * self._strongest
            for power, level in zip(difference.powers, difference.noise, strict=True)
        ]
