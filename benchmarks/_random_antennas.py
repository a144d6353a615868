"""Random simulated antennas, as the power that each sends towards unit vectors [n, 3]. Lengths are in wavelengths.

Each is built as the prompts ask for it to be mounted: a beam looks along z, and an omnidirectional one stands along y.
"""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.spatial.transform import Rotation

Power = Callable[[NDArray[np.float64]], NDArray[np.float64]]
X, Y, Z = np.eye(3)
MOUNTING_ERROR_DEG = 3.0  # about each axis, for an antenna that is aligned by eye


def _currents(positions: NDArray, moments: NDArray) -> Power:
    def power(towards: NDArray) -> NDArray:
        total = np.exp(2j * np.pi * towards @ positions.T) @ moments
        return (np.abs(np.cross(towards, total)) ** 2).sum(axis=1)

    return power


def _wire(length: float) -> tuple[NDArray, NDArray]:
    along = np.linspace(-length / 2, length / 2, 11)[1::2] if length < 0.6 else np.linspace(-length / 2, length / 2, 13)
    return np.outer(along, Y), np.outer(np.sin(2 * np.pi * (length / 2 - np.abs(along))), Y)


def _backed(towards: NDArray, back: float) -> NDArray:
    """A ground plane of finite size: the amplitude falls smoothly from 1 in front to `back` behind."""
    return back + (1 - back) * (1 + np.tanh(2 * towards[:, 2]) / np.tanh(2)) / 2


def dipole(rng: Generator) -> Power:
    return _currents(*_wire(rng.uniform(0.1, 1.4)))


def patch(rng: Generator) -> Power:
    """Two slots, or an array of up to 2 × 2 such pairs."""
    length, width, back = rng.uniform(0.2, 0.48), rng.uniform(0.25, 0.6), rng.uniform(0.05, 0.35)
    pitch = rng.uniform(0.5, 0.8) * (rng.random(2) < 0.25)

    def power(u: NDArray) -> NDArray:
        slots = np.cos(np.pi * length * u[:, 1]) * np.sinc(width * u[:, 0]) * np.cos(np.pi * pitch * u[:, :2]).prod(1)
        return (slots * _backed(u, back)) ** 2 * (1 - u[:, 0] ** 2)

    return power


def yagi(rng: Generator) -> Power:
    """A reflector, and a slow wave along 1 to 10 elements."""
    count, spacing = rng.integers(1, 11), rng.uniform(0.15, 0.3)
    z = np.r_[-0.2, spacing * np.arange(count)]
    slowness = 1 + rng.uniform(0.1, 0.45) / max(z[-1], 1)
    currents = np.r_[rng.uniform(0.4, 0.8) * np.exp(1.9j), 1, rng.uniform(0.4, 0.7, count - 1)]
    currents[1:] *= np.exp(-2j * np.pi * slowness * z[1:])
    return _currents(np.outer(z, Z), np.outer(currents, Y))


def modes(rng: Generator) -> Power:
    """A polynomial field with random terms, which holds spherical modes up to a degree of 2 to 4."""
    degree = rng.integers(1, 4)
    powers = np.array([each for each in np.ndindex(4, 4, 4) if sum(each) <= degree])
    terms = rng.normal(size=(len(powers), 3, 2)) @ [1, 1j] * rng.uniform(0.5, 1.5) ** powers.sum(1, keepdims=True)

    def power(u: NDArray) -> NDArray:
        table = u[:, :, None] ** np.arange(4)
        monomials = table[:, 0, powers[:, 0]] * table[:, 1, powers[:, 1]] * table[:, 2, powers[:, 2]]
        return (np.abs(np.cross(u, monomials @ terms)) ** 2).sum(axis=1)

    return power


def horn(rng: Generator) -> Power:
    width, height = rng.uniform(0.6, 2.0, 2)

    def power(u: NDArray) -> NDArray:
        across = np.sinc(width * u[:, 0] - 0.5) + np.sinc(width * u[:, 0] + 0.5)
        return (across * np.sinc(height * u[:, 1]) * (1.1 + u[:, 2])) ** 2

    return power


def helix(rng: Generator) -> Power:
    turns = np.arange(0, rng.integers(3, 9), 1 / 6)
    angle, rise = 2 * np.pi * turns, rng.uniform(0.2, 0.25)
    positions = np.column_stack([np.cos(angle) / (2 * np.pi), np.sin(angle) / (2 * np.pi), rise * turns])
    wave = np.exp(-1j * angle * (1 + rise + rng.uniform(0.1, 0.4) / turns[-1]))
    return _currents(positions, np.column_stack([-np.sin(angle), np.cos(angle), rise + 0 * angle]) * wave[:, None])


def collinear(rng: Generator) -> Power:
    y = rng.uniform(0.5, 0.85) * np.arange(rng.integers(2, 5))
    return _currents(np.outer(y, Y), np.outer(np.exp(2j * np.pi * rng.uniform(0, 0.1) * y), Y))


def device(rng: Generator) -> Power:
    """Stray currents on a circuit board of up to a wavelength, as in a phone or a sensor."""
    size = rng.uniform(0.2, 1.0) * np.array([0.5, 1, 0.1])
    return _currents(rng.uniform(-0.5, 0.5, (6, 3)) * size, rng.normal(size=(6, 3, 2)) @ [1, 1j] * [0.6, 1, 0.3])


def turned(power: Power, rng: Generator, *, aligned: bool) -> Power:
    by_eye = Rotation.from_rotvec(rng.normal(0, MOUNTING_ERROR_DEG, 3), degrees=True)
    matrix = (by_eye if aligned else Rotation.from_quat(rng.normal(size=4))).as_matrix()
    return lambda towards: power(towards @ matrix)
