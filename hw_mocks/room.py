"""A simulated office: a directional antenna on the tower, a fixed probe, and one image for each surface.

The antenna turns about the z axis, the probe lies along +x, and time goes as e^(+jωt).
"""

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


def _antenna(frequency_hz: NDArray[np.float64], cosine: NDArray[np.float64]) -> NDArray[np.float64]:
    """Field at an angle from boresight: a beam that narrows with frequency, a back lobe and a floor."""
    order = 1.0 + frequency_hz / 1.6e9
    return np.asarray(0.94 * ((1 + cosine) / 2) ** order + 0.14 * ((1 - cosine) / 2) ** 4 + 0.06)


def _impedance(relative_frequency: NDArray[np.float64]) -> NDArray[np.complex128]:
    return np.asarray(RESISTANCE + 1j * REACTANCE * (relative_frequency - 1 / relative_frequency))


class Room:
    span_hz = (5e3, 20e9)
    noise = 1e-5  # rms, in units of S21

    def __init__(self) -> None:
        self.resonance_hz: float | None = None  # None for a wideband antenna
        probe_m = np.array([RANGE_M, 0.0, 0.0])
        images_m, reflections, leaving = [probe_m], [1.0], [np.array([-1.0, 0.0, 0.0])]
        for axis, position_m, reflection in SURFACES:
            image_m = probe_m.copy()
            image_m[axis] = 2 * position_m - probe_m[axis]
            images_m.append(image_m)
            reflections.append(reflection)
            leaving.append(-image_m / np.linalg.norm(image_m) * np.where(np.arange(3) == axis, -1, 1))
        self._images_m = np.array(images_m)
        self._reflections = np.array(reflections)[:, None]
        self._leaving = np.array(leaving)  # each ray's direction at the probe

    def s21(
        self, frequency_hz: NDArray[np.float64], angle_deg: NDArray[np.float64], probe_deg: float | None = None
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
        self, frequency_hz: NDArray[np.float64], angle_deg: NDArray[np.float64], probe_deg: float | None = None
    ) -> NDArray[np.complex128]:
        if probe_deg is None:  # a fixed probe, with a broad beam
            probe = 0.8 - 0.2 * self._leaving[:, :1]
        else:
            off = np.radians(probe_deg - PROBE_AIMED_DEG)
            probe = _antenna(frequency_hz, np.clip(self._leaving @ [[-np.cos(off)], [-np.sin(off)], [0]], -1, 1))
        angle = np.radians(angle_deg)
        boresight = np.stack([np.cos(angle), np.sin(angle), np.zeros_like(angle)], axis=-1)
        rays_m = self._images_m[:, None, :] - PHASE_CENTRE_M * boresight
        length_m = np.linalg.norm(rays_m, axis=-1)
        cosine = np.clip((rays_m * boresight).sum(axis=-1) / length_m, -1, 1)
        # Friis with 6 dBi at each end. Both antennas cut off below 500 MHz, which keeps S21 passive.
        wavelength_m = LIGHT_M_PER_S * frequency_hz / (frequency_hz**2 + CUT_OFF_HZ**2)
        level = self._reflections * probe * _antenna(frequency_hz, cosine) * wavelength_m / (np.pi * length_m)
        if self.resonance_hz is not None:
            level = level * 2 * RESISTANCE**0.5 / (_impedance(frequency_hz / self.resonance_hz) + 1)
        return np.asarray(level * np.exp(-2j * np.pi * frequency_hz * (length_m / LIGHT_M_PER_S + CABLE_S)))
