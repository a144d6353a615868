"""Learn how a turn's power is spread over the angular modes, by maximum likelihood.

The fixed-point update is MacKay's (Neural Computation 4(3), 1992). docs/theory/resampling.md gives the reasons.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from correction.timedomain.resampling.samples import STILL, Samples, usual_spacing_deg

BLOCK_RATIO, MIN_BLOCK_POINTS, MAX_BLOCKS = 1.35, 12, 10  # of frequencies that share one spectrum
MAX_LEARNING_POINTS = 48
MAX_MODE = 360
BEYOND_NYQUIST = 1.3
ITERATIONS = 14
LEAST_NOISE = 1e-6  # of the mean power; it keeps the fit well conditioned
HARMLESS_NOISE = 1e-4
KEPT_OVER_NOISE = 5.0


@dataclass(frozen=True, eq=False)
class Spectrum:
    """For each frequency. Powers are shares of `unit` squared."""

    unit: NDArray[np.float64]
    modes: NDArray[np.float64]  # [point, m]: the power of m and −m together
    noise: NDArray[np.float64]
    nyquist: float  # the highest mode that the sweeps resolve

    def points(self, chosen: NDArray | slice) -> "Spectrum":
        return Spectrum(self.unit[chosen], self.modes[chosen], self.noise[chosen], self.nyquist)

    def undamped(self, step_deg: float) -> "Spectrum":
        """Keep each mode that a grid of this step holds: lost in the noise at one frequency, it may show in a band."""
        held = np.arange(self.modes.shape[1]) <= min(self.nyquist - 1, 180 / step_deg)
        return replace(self, modes=self.modes + np.outer(self.noise, held) * KEPT_OVER_NOISE / self.nyquist)

    @property
    def slope(self) -> NDArray[np.float64]:
        """The mean square change in one degree."""
        return np.asarray(self.modes @ np.radians(np.arange(self.modes.shape[1])) ** 2)


def waves(angle_deg: NDArray[np.float64], count: int) -> NDArray[np.float64]:
    """Return cos mφ and sin mφ in turn along a new last axis, for m from 0."""
    turns = np.empty((*angle_deg.shape, count), np.complex128)
    turns[..., 0], turns[..., 1:] = 1, np.exp(1j * np.radians(angle_deg))[..., None]
    return np.cumprod(turns, axis=-1, out=turns).view(np.float64)


def learn_spectrum(
    frequency_hz: NDArray[np.float64], samples: Samples, step_deg: float, *, prefer_noise: bool = False
) -> Spectrum:
    """Learn from each pass alone, so that no lag matters. `step_deg` stands in for a lone sweep's spacing.

    Noise looks like an even floor of modes. With `prefer_noise`, what the quiet delays show counts as noise.
    """
    sources = [each for each in np.unique(samples.source) if each != STILL]
    passes = [_steady(samples.rows(samples.source == each)) for each in sources]
    if sum(len(each.s21) - 1 for each in passes) < np.sum(samples.source == STILL) / 2 or not passes:
        passes = [samples.rows(samples.source == STILL)] if STILL in samples.source else passes
    spacing_deg = usual_spacing_deg([each.angle_deg for each in passes]) or step_deg
    nyquist = float(np.clip(180 / spacing_deg, 1, MAX_MODE))
    orders = np.arange(int(BEYOND_NYQUIST * nyquist) + 3)

    size = np.abs(samples.s21).max()  # so that no power overflows
    unit = size * np.sqrt(np.mean(np.abs(samples.s21 / size) ** 2, axis=0) + 1e-24)
    longest = max(passes, key=lambda each: len(each.s21))
    modes, noise = np.empty((len(unit), len(orders))), np.empty(len(unit))
    for block in _blocks(frequency_hz):
        chosen, middle = block[:: -(-len(block) // MAX_LEARNING_POINTS)], block[len(block) // 2]
        level = size * np.sqrt(np.mean((unit[block] / size) ** 2))
        # At a steady speed the points of a block differ by a common turn, which no spectrum can see.
        data = [(waves(each.angle_deg[:, middle], len(orders)), each.s21[:, chosen] / level) for each in passes]
        quiet = _delay_floor(longest.s21[:, block] / level)
        shape, floor = _maximise(data, orders, nyquist, max(quiet, HARMLESS_NOISE), quiet * prefer_noise)
        noise[block] = np.clip(floor * (level / unit[block]) ** 2, LEAST_NOISE, 0.9)
        modes[block] = np.outer(1 - noise[block], shape / shape.sum())
    return Spectrum(unit, modes, noise, nyquist)


def _steady(moving: Samples) -> Samples:
    """Leave out the sweeps in which the tower sped up or braked, and those whose time is doubtful."""
    smear_deg, doubt_deg = np.ptp(moving.angle_deg, axis=1), moving.doubt_deg.mean(axis=1)
    steady = np.abs(smear_deg - np.median(smear_deg)) <= 0.1 * np.median(smear_deg) + 0.05
    steady &= doubt_deg <= 3 * np.median(doubt_deg) + 0.05
    return moving.rows(steady) if steady.mean() >= 0.75 else moving


def _blocks(frequency_hz: NDArray[np.float64]) -> list[NDArray[np.intp]]:
    count = np.ceil(np.log((frequency_hz[-1] + 1) / (frequency_hz[0] + 1)) / np.log(BLOCK_RATIO))
    count = max(1, min(int(count), len(frequency_hz) // MIN_BLOCK_POINTS, MAX_BLOCKS))
    return np.array_split(np.arange(len(frequency_hz)), count)


def _delay_floor(sweeps: NDArray[np.complex128]) -> float:
    """Noise is no stronger than the quiet delays. Without this bound, an evenly filled spectrum would pass for it."""
    if sweeps.shape[1] < MIN_BLOCK_POINTS:
        return 0.0
    window = np.hanning(sweeps.shape[1] + 2)[1:-1]
    return float(np.quantile(np.mean(np.abs(np.fft.ifft(sweeps * window, norm="forward")) ** 2, axis=0), 0.2)) / float(
        window @ window
    )


def _maximise(
    data: list[tuple[NDArray, NDArray]], orders: NDArray, nyquist: float, most_noise: float, least_noise: float
) -> tuple[NDArray[np.float64], float]:
    # Even samples cannot tell a mode from its alias, so the two keep the ratio that they start with.
    modes = 1 / (1 + (orders / (0.7 * nyquist)) ** 12) / (1 + orders) ** 2
    modes, noise = modes / modes.sum(), most_noise
    for _ in range(ITERATIONS):
        seen, expected = np.zeros(len(orders) + 1), np.zeros(len(orders) + 1)
        for basis, sweeps in data:
            inverse = np.linalg.inv(basis * np.repeat(modes, 2) @ basis.T + noise * np.eye(len(basis)))
            weights = inverse @ np.hstack([sweeps.real, sweeps.imag])
            by_mode = np.sum((basis.T @ weights) ** 2, axis=1).reshape(-1, 2).sum(axis=1)
            seen += np.append(by_mode, np.sum(weights**2)) / sweeps.shape[1]
            expected += np.append(np.sum(basis * (inverse @ basis), axis=0).reshape(-1, 2).sum(axis=1), inverse.trace())
        change = np.clip(seen / expected, 0.01, 100)
        modes = modes * change[:-1]
        # A room without echoes shows one pattern at every frequency, in which a mode may vanish by chance.
        modes[1:-1] = np.maximum(modes[1:-1], 0.1 * np.sqrt(modes[:-2] * modes[2:]))
        modes = np.clip(modes, 1e-14, 10)
        noise = float(np.clip(noise * change[-1], max(least_noise, LEAST_NOISE), most_noise))
    return modes, noise
