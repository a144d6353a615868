"""Exact fields of Hertzian dipoles, summed directly: a truth that owes nothing to spherical waves."""

from dataclasses import dataclass

import numpy as np

from correction.model.sphere_pattern import SpherePattern

FREQUENCY_HZ = 1.7e9
WAVELENGTH_M = 299_792_458.0 / FREQUENCY_HZ
K = 2 * np.pi / WAVELENGTH_M


def axes(step_deg, stop_deg=180):
    return np.arange(0, stop_deg + 1e-6, step_deg), np.arange(0, 360 - 1e-6, step_deg)


def frame(theta_deg, phi_deg):
    """r̂, θ̂ and φ̂, each as [θ, φ, 3]."""
    theta, phi = np.meshgrid(np.radians(theta_deg), np.radians(phi_deg), indexing="ij")
    outward = np.stack([np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)], -1)
    east = np.stack([-np.sin(phi), np.cos(phi), 0 * phi], -1)
    return outward, np.cross(east, outward), east


@dataclass
class Dipoles:
    places_m: np.ndarray
    moments: np.ndarray

    def field(self, points_m):
        total = 0
        for place_m, moment in zip(self.places_m, self.moments, strict=True):
            r_m = np.linalg.norm(points_m - place_m, axis=-1, keepdims=True)
            unit = (points_m - place_m) / r_m
            radial = unit * (unit @ moment)[..., None]
            near = (3 * radial - moment) * (1 / (K * r_m) ** 2 + 1j / (K * r_m))
            total = total + (moment - radial + near) * np.exp(-1j * K * r_m) / r_m
        return total

    def far(self, theta_deg, phi_deg):
        """r e^(jkr) E, as [component, θ, φ]."""
        outward, *tangents = frame(theta_deg, phi_deg)
        total = np.exp(1j * K * outward @ self.places_m.T) @ self.moments
        return np.array([(total * each).sum(-1) for each in tangents])


def antenna(aperture_m, seed=0, count=10):
    """Dipoles of any polarisation, the furthest on the sphere of this diameter."""
    rng = np.random.default_rng(seed)
    places_m = rng.normal(size=(count, 3))
    places_m *= aperture_m / 2 / np.linalg.norm(places_m, axis=1).max()
    return Dipoles(places_m, rng.normal(size=(count, 3)) + 1j * rng.normal(size=(count, 3)))


def end_fire(count=4, along=(1, 0, 0)):
    """A probe: dipoles a quarter of a wavelength apart on its axis, phased to look along +z."""
    z_m = (np.arange(count) - (count - 1) / 2) * WAVELENGTH_M / 4
    return Dipoles(np.outer(z_m, [0, 0, 1]), np.outer(np.exp(-1j * K * z_m), along))


def measure(source, theta_deg, phi_deg, radius_m, probe=None, noise_db=None):
    """What the probe receives, its x along θ̂ and then φ̂ and its z inwards. Noise is relative to the RMS."""
    probe = probe or end_fire(1)
    outward, *tangents = frame(theta_deg, phi_deg)
    s21 = np.zeros((2, *outward.shape[:2]), complex)
    for received, x in zip(s21, tangents, strict=True):
        turned = np.stack([x, np.cross(-outward, x), -outward], -2)
        for place_m, moment in zip(probe.places_m, probe.moments, strict=True):
            received += (source.field(radius_m * outward + place_m @ turned) * (moment @ turned)).sum(-1)
    if noise_db is not None:
        noise = np.random.default_rng(1).normal(size=(*s21.shape, 2)) @ [1, 1j]
        s21 += noise * np.sqrt(np.mean(np.abs(s21) ** 2) / 2) * 10 ** (noise_db / 20)
    return SpherePattern(FREQUENCY_HZ, "none", 0.0, np.asarray(theta_deg), np.asarray(phi_deg), *s21, radius_m)


def error_db(pattern, source, probe=None, rows=slice(None)):
    """The RMS error of the complex field over its peak, against Friis's equation. No scale or phase is fitted."""
    on_axis = (probe or end_fire(1)).far([0], [0])[0, 0, 0]
    truth = source.far(pattern.theta_deg, pattern.phi_deg) * on_axis * np.exp(-1j * K * pattern.radius_m)
    squares = (np.abs(np.array([pattern.e_theta, pattern.e_phi]) * pattern.radius_m - truth) ** 2).sum(0)
    return 10 * np.log10(squares[rows].mean() / (np.abs(truth) ** 2).sum(0).max())
