"""Simulated spheres, summed ray by ray from the exact fields of dipoles on a positioner.

The room's z runs from the antenna to the probe, and y is up. The lower axis is y, and the upper rolls the antenna.
"""

from dataclasses import dataclass

import numpy as np

from correction.model.sphere import Sphere

C = 299_792_458.0
RANGE_M = 3.0


@dataclass(frozen=True)
class Plate:
    """A mirror across one axis of the room. It reflects the rays that strike within `half_m` of `middle_m`."""

    axis: int
    at_m: float
    reflection: float = 1.0
    middle_m: tuple = (0, 0, RANGE_M / 2)
    half_m: float = np.inf


def four_plates(left_m=2.0, right_m=2.0, reflection=1.0):
    """The dissertation's 5.4.1: upright plates 2 m wide, 2 m from the antennas."""
    places = ((0, -left_m), (0, right_m), (2, -2.0), (2, RANGE_M + 2.0))
    return [Plate(axis, at_m, reflection, half_m=1.0) for axis, at_m in places]


def floor_and_ceiling(reflection=1.0, floor_m=1.3, ceiling_m=1.6):
    return [Plate(1, -floor_m, reflection), Plate(1, ceiling_m, reflection)]


def antenna(kind, frequency_hz, offset_m=(0, 0, 0), tilt_deg=0.0):
    """Return the places [n, 3] and moments [n, 3] of the dipoles that make an antenna, with its beam along z."""
    x, y, z = np.eye(3)
    if kind == "dipole":
        parts = [(0 * z, x)]
    elif kind == "upright":
        parts = [(0 * z, z)]
    elif kind in ("yagi", "helix"):
        moment = x if kind == "yagi" else x - 1j * y
        parts = [(s * z, moment * np.exp(-2.2j * np.pi * s)) for s in 0.22 * (np.arange(6) - 2.5)]
    else:
        across, up = {"horn": (3, 3), "large horn": (5, 4), "panel": (4, 2), "column": (8, 1)}[kind]
        parts = [
            (0.45 * (i - (across - 1) / 2) * x + 0.45 * (j - (up - 1) / 2) * y + s * z, x * np.exp(-2j * np.pi * s))
            for i in range(across)
            for j in range(up)
            for s in (-0.11, 0.11)
        ]
    places, moments = (np.array(each) for each in zip(*parts, strict=True))
    tilt = _about(2, np.radians(tilt_deg)) @ _about(0, np.radians(tilt_deg))
    return places @ tilt.T * C / frequency_hz + offset_m, moments @ tilt.T


def _about(axis, radians):
    matrix = np.zeros((*np.shape(radians), 3, 3))
    a, b = (axis + 1) % 3, (axis + 2) % 3
    matrix[..., axis, axis] = 1
    matrix[..., a, a] = matrix[..., b, b] = np.cos(radians)
    matrix[..., b, a], matrix[..., a, b] = np.sin(radians), -np.sin(radians)
    return matrix


def _images(plates, probe, bounces):
    """Yield each image of the probe that the antenna sees: its place, its mirroring, its strength."""
    level = [((), [probe], np.ones(3), 1.0)]
    yield probe, np.ones(3), 1.0
    for _ in range(bounces):
        deeper = []
        for chain, places, flip, strength in level:
            for plate in plates:
                if chain and plate is chain[-1]:
                    continue
                place, mirror = places[-1].copy(), flip.copy()
                place[plate.axis] = 2 * plate.at_m - place[plate.axis]
                mirror[plate.axis] *= -1
                deeper.append(((*chain, plate), [*places, place], mirror, -strength * plate.reflection))
        level = deeper
        yield from ((places[-1], flip, strength) for chain, places, flip, strength in level if _seen(chain, places))


def _seen(chain, places):
    start = np.array([1e-6, 2e-6, 0])  # off the planes of symmetry, so that no ray strikes a corner
    for plate, target in zip(chain[::-1], places[::-1], strict=False):
        run = target[plate.axis] - start[plate.axis]
        share = (plate.at_m - start[plate.axis]) / run if run else -1
        start = start + share * (target - start)
        if not 0 < share < 1 or np.delete(np.abs(start - plate.middle_m), plate.axis).max() > plate.half_m:
            return False
    return True


def scan(
    dipoles,
    frequency_hz,
    plates=(),
    *,
    step_deg=10,
    theta_deg=None,
    phi_deg=None,
    range_m=RANGE_M,
    probe=1,
    bounces=2,
    noise_db=None,
    seed=0,
):
    """Return the sphere. The probe is a dipole whose pattern is narrowed by a cardioid to the power `probe`."""
    frequency_hz = np.atleast_1d(frequency_hz).astype(float)
    theta_deg = np.arange(0, 180.1, step_deg) if theta_deg is None else np.asarray(theta_deg, float)
    phi_deg = np.arange(0, 360, step_deg) if phi_deg is None else np.asarray(phi_deg, float)
    turn = _about(1, -np.radians(theta_deg))[:, None] @ _about(2, -np.radians(phi_deg))
    k = 2 * np.pi * frequency_hz / C
    s21 = np.zeros((2, len(theta_deg), len(phi_deg), len(k)), complex)
    images = list(_images(plates, np.array([0, 0, range_m]), bounces))
    for place, moment in zip(*dipoles, strict=True):
        place, moment = turn @ place, turn @ moment
        for image, flip, strength in images:
            distance = np.linalg.norm(image - place, axis=-1, keepdims=True)
            ray = (image - place) / distance
            along = ray * np.sum(ray * moment, axis=-1, keepdims=True)
            near = 1 / (1j * k * distance)
            wave = strength * ((1 + 0.9 * (ray[..., 2:] * flip[2] - 1) / 2) ** probe) * np.exp(-1j * k * distance)
            for c in range(2):
                far, close = (moment - along)[..., c, None], (moment - 3 * along)[..., c, None]
                s21[c] += flip[c] * wave / distance * (far + close * (near + near**2))
    if noise_db is not None:
        noise = np.random.default_rng(seed).normal(size=(*s21.shape, 2)) @ [1, 1j]
        s21 += noise * np.abs(s21).max() * 10 ** (noise_db / 20) / np.sqrt(2)
    return Sphere(frequency_hz, theta_deg, phi_deg, s21[0], s21[1], range_m)


def field(source, point=0):
    """Of a sphere at one of its frequencies, or of a pattern: [polarisation, θ, φ]."""
    if isinstance(source, Sphere):
        return np.array([source.s21_theta[..., point], source.s21_phi[..., point]])
    return np.array([source.e_theta, source.e_phi])


def error_db(found, truth):
    """The complex error's power over the truth's, with no fitted scale."""
    return 20 * np.log10(np.linalg.norm(found - truth) / np.linalg.norm(truth))
