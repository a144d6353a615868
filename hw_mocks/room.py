"""A simulated flat room: an antenna on the tower, a fixed probe, and one image for each surface.

The antenna turns about the z axis, the probe lies along +x, and time goes as e^(+jωt).
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

LIGHT_M_PER_S = 299_792_458.0
RANGE_M = 2.0
CABLE_S = 1.5e-9
PROBE_AIMED_DEG = 47.0  # a probe on a tower faces the antenna here, so it needs aligning
PHASE_CENTRE_M = 0.03  # ahead of the axis
CUT_OFF_HZ = 5e8
# A resonant antenna is a series circuit, here in units of 50 Ω: 23 dB of return loss, and 10 dB over 2.3 %.
RESISTANCE, REACTANCE = 1.15, 30.0
# Each surface as (the axis of its normal, where it crosses that axis in m, its reflection coefficient).
SURFACES = (
    (0, -1.1, -0.8),
    (0, 3.3, -0.7),
    (1, 1.5, -0.85),
    (1, -1.7, -0.85),
    (2, -1.4, -0.6),
    (2, 1.6, -0.5),
)
# The hall adds far walls, whose echoes come 29, 53, 87 and 140 ns after the direct path.
ROOMS = {"office": SURFACES, "hall": (*SURFACES, (1, 5.3, -0.8), (0, -8.0, -0.8), (1, -14.0, -0.7), (0, 23.0, -0.7))}
BOARD_OFFSET_M, MAX_OFFSET_M, BOARD_BEARING_DEG = 0.15, 0.5, 60.0


def _antenna(frequency_hz: NDArray[np.float64], cosine: NDArray[np.float64]) -> NDArray[np.float64]:
    """Field at an angle from boresight: a beam that narrows with frequency, a back lobe and a floor."""
    order = 1.0 + frequency_hz / 1.6e9
    return np.asarray(0.94 * ((1 + cosine) / 2) ** order + 0.14 * ((1 - cosine) / 2) ** 4 + 0.06)


def _element(_: NDArray[np.float64], cosine: NDArray[np.float64]) -> NDArray[np.float64]:
    return 0.65 + 0.35 * cosine


def _board(_: NDArray[np.float64], cosine: NDArray[np.float64]) -> NDArray[np.float64]:
    """A printed antenna: two broad, unequal lobes with shallow nulls between them."""
    return 0.5 * (0.3 + 0.2 * cosine + 0.5 * cosine**2)


class Radiator(NamedTuple):
    ahead_m: float  # of the axis
    left_m: float
    pattern: Callable[[NDArray[np.float64], NDArray[np.float64]], NDArray[np.float64]]
    current: float = 1.0
    feed_m: float = 0.0  # its delay, as a length of air line


def _radiators(antenna: str, offset_m: float | None) -> list[Radiator]:
    if offset_m is not None and (antenna != "board" or not 0 <= offset_m <= MAX_OFFSET_M):
        raise ValueError(f"Only the board takes an offset, from 0 to {MAX_OFFSET_M} m. Choose it, or leave that out.")
    if antenna == "yagi":
        return [Radiator(PHASE_CENTRE_M, 0.0, _antenna)]
    if antenna == "long-yagi":  # a slow wave runs along a boom of 24 cm, which is centred on the axis
        return [Radiator(0.02 * n - 0.12, 0.0, _element, 0.2 - 0.008 * n, 0.021 * n) for n in range(13)]
    if antenna == "board":
        place = (BOARD_OFFSET_M if offset_m is None else offset_m) * np.exp(1j * np.radians(BOARD_BEARING_DEG))
        return [Radiator(place.real, place.imag, _board)]
    raise ValueError(
        f"The flat room has no antenna {antenna!r}. Choose from yagi, long-yagi, board. "
        "The three-dimensional room has others; for those choose a sphere or a scope."
    )


def _impedance(relative_frequency: NDArray[np.float64]) -> NDArray[np.complex128]:
    return np.asarray(RESISTANCE + 1j * REACTANCE * (relative_frequency - 1 / relative_frequency))


class Room:
    span_hz = (5e3, 20e9)
    noise = 1e-5  # rms, in units of S21
    is_recorded = False

    def __init__(self, antenna: str = "yagi", room: str = "office", offset_m: float | None = None) -> None:
        if room not in ROOMS:
            raise ValueError(
                f"There is no flat room {room!r}. Choose from {', '.join(ROOMS)}. "
                "The three-dimensional room has others; for those choose a sphere or a scope."
            )
        self._radiators = _radiators(antenna, offset_m)
        self.resonance_hz: float | None = None  # None for a wideband antenna
        probe_m = np.array([RANGE_M, 0.0, 0.0])
        images_m, reflections, leaving = [probe_m], [1.0], [np.array([-1.0, 0.0, 0.0])]
        for axis, position_m, reflection in ROOMS[room]:
            image_m = probe_m.copy()
            image_m[axis] = 2 * position_m - probe_m[axis]
            images_m.append(image_m)
            reflections.append(reflection)
            leaving.append(-image_m / np.linalg.norm(image_m) * np.where(np.arange(3) == axis, -1, 1))
        self._images_m = np.array(images_m)
        self._reflections = np.array(reflections)[:, None]
        self._leaving = np.array(leaving)  # each ray's direction at the probe

    def s21(
        self, frequency_hz: NDArray[np.float64], angle_deg: NDArray[np.float64], probe_deg: ArrayLike | None = None
    ) -> NDArray[np.complex128]:
        """S21 for each pair of a frequency and an angle. `probe_deg` is that of the probe's tower, if it has one."""
        return np.asarray(self._paths(frequency_hz, angle_deg, probe_deg).sum(axis=0))

    def reflection(self, frequency_hz: NDArray[np.float64]) -> NDArray[np.complex128]:
        """The power that the antenna reflects is what its cut-off or its resonance takes from S21."""
        if self.resonance_hz is None:
            return np.asarray(1 / (1 + 1j * frequency_hz / CUT_OFF_HZ))
        impedance = _impedance(frequency_hz / self.resonance_hz)
        return np.asarray((impedance - 1) / (impedance + 1))

    def truth_db(self, frequency_hz: float, angles_deg: ArrayLike) -> NDArray[np.float64]:
        """The direct path alone, normalised to its peak among these angles."""
        angles = np.atleast_1d(np.asarray(angles_deg, dtype=float))
        level = np.abs(self._paths(np.full(angles.shape, float(frequency_hz)), angles)[0])
        return np.asarray(20 * np.log10(level / level.max()))

    def _paths(
        self, frequency_hz: NDArray[np.float64], angle_deg: NDArray[np.float64], probe_deg: ArrayLike | None = None
    ) -> NDArray[np.complex128]:
        if probe_deg is None:  # a fixed probe, with a broad beam
            probe = 0.8 - 0.2 * self._leaving[:, :1]
        else:
            off = np.radians(np.atleast_1d(probe_deg) - PROBE_AIMED_DEG)
            probe = _antenna(frequency_hz, np.clip(self._leaving[:, :2] @ [-np.cos(off), -np.sin(off)], -1, 1))
        at_rest = np.all(angle_deg == angle_deg[:1])
        turn = np.exp(-1j * np.radians(angle_deg[:1] if at_rest else angle_deg))
        x_m, y_m, z_m = self._images_m.T[..., None]
        images_m = (x_m + 1j * y_m) * turn  # as the antenna sees them: ahead, and to its left
        field = np.zeros((), dtype=complex)
        for ahead_m, left_m, pattern, current, feed_m in self._radiators:
            rays_m = images_m - complex(ahead_m, left_m)
            length_m = np.sqrt(rays_m.real**2 + rays_m.imag**2 + z_m**2)
            delay_s = (length_m + feed_m) / LIGHT_M_PER_S + CABLE_S
            level = current * pattern(frequency_hz, np.clip(rays_m.real / length_m, -1, 1)) / length_m
            field = field + level * np.exp(-2j * np.pi * frequency_hz * delay_s)
        # Friis with 6 dBi at each end. Both antennas cut off below 500 MHz, which keeps S21 passive.
        wavelength_m = LIGHT_M_PER_S * frequency_hz / (frequency_hz**2 + CUT_OFF_HZ**2)
        if self.resonance_hz is not None:
            field = field * 2 * RESISTANCE**0.5 / (_impedance(frequency_hz / self.resonance_hz) + 1)
        return np.asarray(self._reflections * probe * field * wavelength_m / np.pi)
