"""Simulated antennas made of Hertzian dipoles. Boresight is +z, the main polarisation x, and time goes as e^(+jωt)."""

from collections.abc import Iterable
from functools import lru_cache
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hw_mocks.room import LIGHT_M_PER_S

Real = NDArray[np.float64]
Complex = NDArray[np.complex128]
X, Y = (1.0, 0.0, 0.0), (0.0, 1.0, 0.0)
BACKING_M = 0.018  # under half a wavelength at 6 GHz, where the forward beam would vanish


class Dipole(NamedTuple):
    position_m: tuple[float, float, float]
    direction: tuple[float, float, float]
    current: complex
    feed_m: float  # its delay, as a length of air line


class Antenna:
    def __init__(self, dipoles: Iterable[Dipole], efficiency: float = 1.0) -> None:
        self.dipoles, self.efficiency = tuple(dipoles), efficiency
        self.position_m, self.direction, self._current, self._feed_m = map(np.array, zip(*self.dipoles, strict=True))
        self._currents = lru_cache(maxsize=8)(self._normalised)

    def facing_x(self) -> "Antenna":
        """The same antenna with its boresight along +x, polarised along y."""
        return Antenna(
            (Dipole((z, x, y), (w, u, v), *feed) for (x, y, z), (u, v, w), *feed in self.dipoles),  # type: ignore[arg-type]
            self.efficiency,
        )

    def turned(self, axes: Real) -> "Antenna":
        """The same antenna with its x, y and z along the rows of `axes`."""
        return Antenna(
            (Dipole(tuple(at @ axes), tuple(along @ axes), *feed) for at, along, *feed in self.dipoles),  # type: ignore[arg-type]
            self.efficiency,
        )

    def currents(self, frequency_hz: Real) -> Complex:
        """[frequency, dipole], scaled so that the far field's square is the realised gain."""
        return self._currents(np.asarray(frequency_hz, dtype=float).tobytes())

    def far_field(self, frequency_hz: float, outward: Real) -> Complex:
        """The field vector towards each unit vector [..., 3], with its phase taken at the origin."""
        phases = np.exp(2j * np.pi * frequency_hz / LIGHT_M_PER_S * outward @ self.position_m.T)
        total = (phases * self.currents(np.array([frequency_hz]))[0]) @ self.direction
        return np.asarray(total - outward * (total * outward).sum(axis=-1, keepdims=True))

    def _normalised(self, axis: bytes) -> Complex:
        """The radiated power is the sum of every pair's mutual resistance, which has a closed form."""
        wavenumber = 2 * np.pi * np.frombuffer(axis)[:, None] / LIGHT_M_PER_S
        currents = self._current * np.exp(-1j * wavenumber * self._feed_m)
        apart_m = self.position_m[:, None] - self.position_m
        distance_m = np.maximum(np.linalg.norm(apart_m, axis=-1), 1e-12)
        along = np.einsum("ijx,ix->ij", apart_m, self.direction) / distance_m
        x = wavenumber[..., None] * distance_m
        j0 = np.sin(x) / x
        j1_over_x = np.where(x < 1e-3, 1 / 3, (j0 - np.cos(x)) / x**2)
        mutual = self.direction @ self.direction.T * (j0 - j1_over_x) - along * along.T * (3 * j1_over_x - j0)
        power = np.einsum("ki,kij,kj->k", currents, mutual, currents.conj()).real
        return np.asarray(currents * np.sqrt(self.efficiency / power)[:, None])


def _backed(x: float, y: float, z: float, direction: tuple[float, float, float], current: complex) -> list[Dipole]:
    """A dipole fed in step with a wave along +z, and a reflector that cancels most of its backward wave."""
    return [
        Dipole((x, y, z), direction, current, z),
        Dipole((x, y, z - BACKING_M), direction, -0.8 * current, z + BACKING_M),
    ]


def _yagi() -> Antenna:
    director = Dipole((0.0, 0.0, 0.035), X, 0.25, 0.025)
    balun = Dipole((0.012, 0.008, -0.01), (0.0, 0.8, 0.6), 0.14, 0.02)  # the source of the cross-polar field
    return Antenna([*_backed(0, 0, 0, X, 1), director, balun])


def _helix() -> Antenna:
    """Right-hand circular in the IEEE's sense, with an axial ratio of 0.92 dB on boresight."""
    turns = [_backed(0, 0, z, *part) for z in (-0.01, 0.03) for part in ((X, 1), (Y, -0.9j))]
    return Antenna([dipole for turn in turns for dipole in turn], efficiency=0.7)


def _horn() -> Antenna:
    """A flared, tapered aperture, off the axes so that no mode vanishes by symmetry."""
    dipoles = []
    for x, y in product((-0.09, -0.03, 0.03, 0.09), (-0.07, 0.0, 0.07)):
        lag_m = (x**2 + y**2) / 0.6
        pair = _backed(x + 0.02, y + 0.012, 0.07, X, np.cos(np.pi * y / 0.24) * (1 + 2 * x))
        dipoles += [dipole._replace(feed_m=dipole.feed_m + lag_m - 0.07) for dipole in pair]
    return Antenna(dipoles)


ANTENNAS = {"yagi": _yagi, "helix": _helix, "horn": _horn}
