"""A three-dimensional room: an antenna of dipoles on two axes, an ideal dipole probe, and one image for each surface.

The room's x axis runs from the antenna to the probe, and z is upright. Whatever the towers do, the antenna's
r, θ and φ directions at the probe are the room's x, y and z. Time goes as e^(+jωt).
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hw_mocks.antennas import ANTENNAS, Antenna, Complex, Real
from hw_mocks.room import CABLE_S, LIGHT_M_PER_S

Angles = Real | float  # one for each point, or one for all

RANGE_M = 1.7
PROBE_GAIN = 1.5
MOUNTS = {"roll": 0.0, "elevation": 90.0}  # θ with the first tower at 0
# Where the antenna's side (x), top (y) and front (z) point in the room, with the first tower at 0.
MOUNTINGS = {
    "upright": ((0, 1, 0), (0, 0, 1), (1, 0, 0)),
    "side": ((0, 0, -1), (0, 1, 0), (1, 0, 0)),
    "back": ((1, 0, 0), (0, 1, 0), (0, 0, 1)),
}


class Surface(NamedTuple):
    normal: tuple[float, float, float]
    distance_m: float  # from the antenna
    reflectivity: float  # 1 for metal


def _aside_m(late_s: float) -> float:
    """How far from the line of sight a surface is whose echo comes this late."""
    return math.sqrt((RANGE_M + LIGHT_M_PER_S * late_s) ** 2 - RANGE_M**2) / 2


def _box(left_m: float, floor_m: float) -> tuple[Surface, ...]:
    return (
        Surface((0, 1, 0), left_m, 0.85),
        Surface((0, -1, 0), 1.95, 0.7),
        Surface((0, 0, -1), floor_m, 0.6),
        Surface((0, 0, 1), 1.9, 0.4),
        Surface((-1, 0, 0), 1.4, 0.6),
        Surface((1, 0, 0), 3.3, 0.5),
    )


def _plate(bearing_deg: float, distance_m: float) -> Surface:
    return Surface((math.cos(math.radians(bearing_deg)), math.sin(math.radians(bearing_deg)), 0), distance_m, 1.0)


ROOMS = {
    "office": _box(_aside_m(7e-9), _aside_m(7e-9)),
    "free": (),
    "plates": (_plate(70, 1.9), _plate(150, 1.5), _plate(205, 1.7), _plate(280, 1.8)),
    "tight": _box(_aside_m(4e-9), _aside_m(4e-9)),
}


def _frame(theta_deg: Real, phi_deg: Real) -> Real:
    """The unit vectors of r, θ and φ, as [..., which, xyz]."""
    theta, phi = np.broadcast_arrays(np.radians(theta_deg), np.radians(phi_deg))
    st, ct, sp, cp = np.sin(theta), np.cos(theta), np.sin(phi), np.cos(phi)
    return np.stack([st * cp, st * sp, ct, ct * cp, ct * sp, -st, -sp, cp, 0 * sp], axis=-1).reshape(*st.shape, 3, 3)


class PolarisedRoom:
    span_hz = (0.5e9, 8e9)
    noise = 1e-6  # rms, in units of S21
    is_recorded = False

    def __init__(self, mount: str = "roll", antenna: str = "yagi", room: str = "office") -> None:
        if mount not in MOUNTS:
            raise ValueError(f"There is no simulated mount {mount!r}. Choose from {', '.join(MOUNTS)}.")
        self.mount = mount
        self.probe_turn_deg = 0.0  # by hand, on its mount
        self.antenna: Antenna
        self.choose(antenna, room)

    def choose(self, antenna: str | None = None, room: str | None = None) -> None:
        for kind, name, names in (("antenna", antenna, list(ANTENNAS)), ("room", room, list(ROOMS))):
            if name is not None and name not in names:
                raise ValueError(f"There is no simulated {kind} {name!r}. Choose from {', '.join(names)}.")
        if antenna is not None:
            self._made = made = ANTENNAS[antenna]()
            self.antenna = made.facing_x() if self.mount == "elevation" else made
        if room is not None:
            self.place(ROOMS[room])

    def remount(self, mounting: str, roll_deg: float) -> None:
        """Fix the antenna to its mount anew, with the roll where it stands. `upright` is meant for a roll of 0."""
        frame = _frame(np.array(MOUNTS[self.mount]), np.array(0.0 if mounting == "upright" else roll_deg))
        self.antenna = self._made.turned(np.array(MOUNTINGS[mounting]) @ frame)

    def place(self, surfaces: tuple[Surface, ...]) -> None:
        """A conductor's image of the probe keeps the normal part of its current, and reverses the rest."""
        probe_m = np.array([RANGE_M, 0.0, 0.0])
        places_m, turns = [probe_m], [np.eye(3)]
        for direction, distance_m, reflectivity in surfaces:
            normal = np.array(direction, dtype=float)
            places_m.append(probe_m + 2 * (distance_m - probe_m @ normal) * normal)
            turns.append(reflectivity * (2 * np.outer(normal, normal) - np.eye(3)))
        self._images = np.array(places_m), np.array(turns)

    def s21(
        self, frequency_hz: Real, angle_deg: Real, roll_deg: Angles = 0.0, polariser_deg: Angles = 0.0, port: int = 2
    ) -> Complex:
        """For each pair of a frequency and an angle. Port 3 is the probe's second dipole, at right angles."""
        return np.asarray(self.paths(frequency_hz, angle_deg, roll_deg, polariser_deg + 90 * (port == 3))[0].sum(-1))

    def reflection(self, frequency_hz: Real) -> Complex:
        """These antennas are matched at every frequency. What is left is their connector's 26 dB."""
        return np.asarray(0.05 * np.exp(-2j * np.pi * frequency_hz * 0.1e-9))

    def paths(
        self, frequency_hz: Real, angle_deg: Real, roll_deg: Angles = 0.0, polariser_deg: Angles = 0.0
    ) -> tuple[Complex, Real]:
        """S21 as [point, path], and each path's delay in seconds. The direct path is the first."""
        antenna, (places_m, turns) = self.antenna, self._images
        pose_deg = np.array(np.broadcast_arrays(angle_deg, roll_deg, polariser_deg))
        if np.all(pose_deg == pose_deg[:, :1]):  # the towers are at rest
            pose_deg = pose_deg[:, :1]
        frame = _frame(pose_deg[0] + MOUNTS[self.mount], pose_deg[1])
        polariser = np.radians(pose_deg[2] + self.probe_turn_deg)[:, None, None]
        probes = (turns[..., 1] * np.cos(polariser) + turns[..., 2] * np.sin(polariser)) @ frame
        rays_m = (places_m @ frame)[:, :, None] - antenna.position_m  # [angle, path, dipole, xyz]
        length_m = np.linalg.norm(rays_m, axis=-1)
        parallel = probes @ antenna.direction.T
        radial = (rays_m * antenna.direction).sum(-1) * (rays_m * probes[:, :, None]).sum(-1) / length_m**2
        # The whole field of a Hertzian dipole (Jackson, Classical Electrodynamics, eq. 9.18), times Friis's λ/4π.
        phase = 2 * np.pi / LIGHT_M_PER_S * frequency_hz[:, None, None] * length_m
        coupling = (
            (parallel - radial + (3 * radial - parallel) * (1 / phase + 1j) / phase) * np.exp(-1j * phase) / phase
        )
        cable = math.sqrt(PROBE_GAIN) / 2 * np.exp(-2j * np.pi * frequency_hz * CABLE_S)
        s21 = np.einsum("kpd,kd->kp", coupling, antenna.currents(frequency_hz)) * cable[:, None]
        return s21, np.linalg.norm(places_m, axis=-1) / LIGHT_M_PER_S + CABLE_S

    def truth_db(self, frequency_hz: float, angles_deg: ArrayLike) -> NDArray[np.float64]:
        """The direct path alone with the other towers at 0, normalised to its peak among these angles."""
        angles = np.atleast_1d(np.asarray(angles_deg, dtype=float))
        level = np.abs(self.paths(np.array([float(frequency_hz)]), angles)[0][:, 0])
        return np.asarray(20 * np.log10(np.maximum(level / level.max(), 1e-15)))

    def far_field(self, frequency_hz: float, theta_deg: ArrayLike, phi_deg: ArrayLike) -> tuple[Complex, Complex]:
        theta, phi = (np.asarray(angles, dtype=float).ravel() for angles in (theta_deg, phi_deg))
        frame = _frame(theta[:, None], phi)
        field = self.antenna.far_field(float(frequency_hz), frame[..., 0, :])
        return (field * frame[..., 1, :]).sum(-1), (field * frame[..., 2, :]).sum(-1)
