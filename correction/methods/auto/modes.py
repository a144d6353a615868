"""Filter a cut's angular modes about the antenna, and turn the probe's view of it into the far field."""

import numpy as np
from numpy.typing import NDArray

from correction.methods.auto.position import Position
from correction.model.angles import arc, gaps_deg
from correction.model.band import SPEED_OF_LIGHT_M_PER_S

SPARE_MODES, MODES_PER_SIZE = 6.0, 3.0  # an antenna within a radius a radiates hardly any mode above ka
ORDER = 8
REACH = 2.0  # of the cut-off: higher modes are not fitted
MAX_MODE = 150
MIN_ANGLES = 8
MIN_TURN_DEG = 170.0  # over less, an offset towards the probe looks like a longer cable
SURE_OFFSET = 1.5  # in the antenna's sizes
USUAL_RANGE_M = 2.0


class AngularFilter:
    """A fit of exp(jmφ) at any angles. On an even full turn it is the low-pass 1 / (1 + (m / cutoff)⁸).

    An echo leaves the antenna in another direction than the direct path, so off the axis it lands in high modes.
    Where the angles are too few or too far apart to have modes to spare, values pass as they are.
    """

    def __init__(self, angles_deg: NDArray[np.float64], position: Position, highest_hz: float) -> None:
        self._position, self._radians = position, np.radians(angles_deg)
        (order, closed), gaps = arc(angles_deg), gaps_deg(angles_deg)
        steps_deg = gaps if closed else gaps[order[:-1]]
        self.sees_offset = bool(np.isfinite(position.size_m) and steps_deg.sum() >= MIN_TURN_DEG)
        self._vague_m = SURE_OFFSET * position.size_m if np.isfinite(position.size_m) else 0.0
        self._turn, self._share = self._view(position.range_m if self.sees_offset else None, self._vague_m)
        top = REACH * self._cutoff(highest_hz)
        self._idle = len(order) < MIN_ANGLES or top > min(MAX_MODE, REACH * 180 / np.median(steps_deg))
        if self._idle:
            return
        self._orders = np.arange(-int(top), int(top) + 1)
        self._waves = np.exp(1j * np.outer(self._radians, self._orders))
        self._far_waves = np.exp(1j * np.outer(self._radians + self._turn, self._orders))
        gaps = np.minimum(gaps, 2 * np.median(steps_deg))
        self._weighted = self._waves.conj().T * ((gaps + np.roll(gaps, 1)) / 720)
        self._normal = self._weighted @ self._waves

    def smoothed(self, values: NDArray[np.complex128], frequency_hz: float) -> NDArray[np.complex128]:
        """Return the values [angle, ...] without the modes that the antenna cannot radiate."""
        return values if self._idle else self._waves @ self._fit(values, frequency_hz)

    def far_field(self, values: NDArray[np.complex128], frequency_hz: float) -> NDArray[np.complex128]:
        """Return the values [angle, column] smoothed, and without the changing range and the parallax."""
        if self._idle:
            values = values + self._turn[:, None] * self._slope(values)
        else:
            values = self._far_waves @ self._fit(values, frequency_hz)
        return np.asarray(values * self._share[:, None])

    def parallax_error(self, level: NDArray[np.float64]) -> NDArray[np.float64]:
        """Return how far a peak-normalised magnitude would move if the whole offset, or a usual range, were true."""
        range_m = self._position.range_m
        turn, share = self._view(range_m or USUAL_RANGE_M, 0 if range_m and self.sees_offset else self._vague_m)
        moved = level * (1 + share - self._share) + (turn - self._turn) * self._slope(level)
        return np.asarray(moved / moved.max() - level)

    def _slope(self, values: NDArray) -> NDArray:
        return np.gradient(values, self._radians, axis=0) if len(values) > 2 else 0 * values

    def _cutoff(self, frequency_hz: float) -> float:
        return SPARE_MODES + MODES_PER_SIZE * 2 * np.pi * frequency_hz / SPEED_OF_LIGHT_M_PER_S * self._position.size_m

    def _fit(self, values: NDArray[np.complex128], frequency_hz: float) -> NDArray[np.complex128]:
        penalty = (self._orders / self._cutoff(frequency_hz)) ** ORDER + 1e-9
        return np.linalg.solve(self._normal + np.diag(penalty), self._weighted @ values)

    def _view(self, range_m: float | None, vague_m: float) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """Return the parallax in radians at each angle, and the antenna's distance to the probe over the axis's.

        A large antenna's middle is known only roughly, so an offset within `vague_m` counts for less.
        """
        offset_m = complex(*self._position.offset_m)
        if range_m is None or not 0 < abs(offset_m) < range_m / 2:
            return 0 * self._radians, np.ones(len(self._radians))
        offset_m *= abs(offset_m) ** 2 / (abs(offset_m) ** 2 + vague_m**2)
        seen = offset_m * np.exp(-1j * self._radians) / range_m
        turn = np.arcsin(seen.imag)
        return turn, np.cos(turn) - seen.real
