"""Simulated recordings of two short dipoles along x that beam towards +z, from their exact fields, with one echo."""

import numpy as np

from correction import Captures, Sphere

C = 299_792_458.0
CARRIER_HZ, RADIUS_M, ECHO_S = 1.7e9, 0.6, 7e-9
WAVELENGTH_M = C / CARRIER_HZ
ELEMENTS = ((-WAVELENGTH_M / 8, 1), (WAVELENGTH_M / 8, -1j))  # height on z, and current
DIRECTIVITY = 3.0  # in quadrature they exchange no power, so it is twice one dipole's
THETA_DEG, PHI_DEG = np.arange(0, 181, 15.0), np.arange(0, 360, 30.0)


def s21(theta_deg, phi_deg, frequency_hz, radius_m=RADIUS_M):
    """Along θ̂ and φ̂, scaled to Friis's equation with a probe of 0 dBi and an efficiency of 50 %."""
    t, p, k = np.broadcast_arrays(np.radians(theta_deg), np.radians(phi_deg), 2 * np.pi * np.asarray(frequency_hz) / C)
    out = np.stack([np.sin(t) * np.cos(p), np.sin(t) * np.sin(p), np.cos(t)])
    along_phi = np.stack([-np.sin(p), np.cos(p), 0 * p])
    parts = np.zeros((2, *t.shape), complex)
    for height_m, current in ELEMENTS:
        ray = radius_m * out
        ray[2] -= height_m
        kr = k * np.linalg.norm(ray, axis=0)
        ray, near = ray * k / kr, 1 / (1j * kr) - 1 / kr**2
        for part, unit in zip(parts, (np.cross(along_phi, out, axis=0), along_phi), strict=True):
            radial = ray[0] * (ray * unit).sum(0)
            part += current * np.exp(-1j * kr) / (2 * kr) * (unit[0] * (1 + near) - radial * (1 + 3 * near))
    return parts * np.sqrt(DIRECTIVITY / 2) / 2


def directivity(theta_deg=THETA_DEG, phi_deg=PHI_DEG):
    t, p = np.meshgrid(np.radians(theta_deg), np.radians(phi_deg), indexing="ij")
    return DIRECTIVITY * (1 - (np.sin(t) * np.cos(p)) ** 2) * np.cos(np.pi / 4 * (np.cos(t) - 1)) ** 2


def sphere(frequency_hz=None, phi_deg=PHI_DEG, echo=0.3):
    hz = np.linspace(1.2e9, 2.2e9, 51) if frequency_hz is None else np.asarray(frequency_hz)
    theta, phi = THETA_DEG[:, None, None], np.asarray(phi_deg)[:, None]
    total = s21(theta, phi, hz) + echo * s21(theta + 50, phi, hz) * np.exp(-2j * np.pi * hz * ECHO_S)
    return Sphere(hz, THETA_DEG, phi_deg, *total, RADIUS_M)


def captures(cut=False, echo_s=ECHO_S):
    theta, phi, along_phi = (each.ravel() for each in np.mgrid[-180:180:15, 0:180:30, 0:2])
    kept = (phi == 90) & (along_phi == 1) if cut else slice(None)
    theta, phi, along_phi = theta[kept], phi[kept], along_phi[kept]
    time_s = np.arange(400) * 1e-10

    def switched(amplitude, delay_s):
        envelope = 1 - np.exp(-np.maximum(time_s - 5e-9 - delay_s, 0) / 3e-10)
        return (np.multiply.outer(amplitude, envelope * np.exp(2j * np.pi * CARRIER_HZ * time_s))).real

    direct, echo = (np.choose(along_phi, s21(theta + turn, phi, CARRIER_HZ)) for turn in (0, 50))
    signal = switched(direct, 2e-9) + switched(0.3 * echo, 2e-9 + echo_s)
    signal += np.random.default_rng(0).normal(scale=1e-6, size=signal.shape)
    rest = () if cut else (phi, along_phi, RADIUS_M)
    return Captures(CARRIER_HZ, 1e-10, signal, switched(np.ones(len(theta)), 0), theta, *rest)
