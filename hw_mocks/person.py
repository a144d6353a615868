"""A person near the antennas, as the VNA sees one: a strong echo whose path keeps changing."""

import math
from collections import deque

import numpy as np
from numpy.typing import NDArray

LIGHT_M_PER_S = 299_792_458.0
ECHO = 0.5  # of the field that reaches the antenna
DETOUR_M = 0.5  # so short that no method can tell the echo from the direct path
WANDER_M, WANDER_S = 0.4, 3.7  # the detour's swing, and its period


class Person:
    """Times are on the monotonic clock."""

    def __init__(self, speed: float) -> None:
        self.speed = speed
        self._visits: deque[list[float]] = deque(maxlen=8)

    def come(self, at: float) -> None:
        self._visits.append([at, math.inf])

    def leave(self, at: float) -> None:
        self._visits[-1][1] = at

    def echo(self, frequency_hz: NDArray[np.float64], at: NDArray[np.float64]) -> NDArray[np.complex128]:
        """For each point of a sweep and its moment, as a share of S21."""
        near = np.zeros(len(at), dtype=bool)
        for start, stop in tuple(self._visits):
            near |= (start <= at) & (at < stop)
        if not near.any():
            return np.zeros(len(at), dtype=complex)
        path_m = DETOUR_M + WANDER_M * np.sin(2 * np.pi * at * self.speed / WANDER_S)
        return np.asarray(ECHO * near * np.exp(-2j * np.pi * frequency_hz * path_m / LIGHT_M_PER_S))
