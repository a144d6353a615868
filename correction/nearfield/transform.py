"""Near field to far field, by spherical waves with first-order probe correction. See docs/theory/near-field.md."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from correction.model.band import SPEED_OF_LIGHT_M_PER_S
from correction.model.errors import InputError, format_hz, positive
from correction.model.sphere import Sphere
from correction.model.sphere_pattern import SpherePattern
from correction.nearfield import mode_limit
from correction.nearfield import spherical_waves as waves
from correction.nearfield.grid import Grid
from correction.nearfield.mode_limit import MAX_MODES
from correction.nearfield.probe import Probe
from correction.nearfield.spherical_waves import Complex, Expansion, Real
from correction.nearfield.transform_warnings import (
    ALIASED_DB,
    BLIND_DB,
    left_out,
    power_db,
    size_ka,
    too_coarse,
    truncated,
    valid_deg,
)

MIN_RADIUS_WAVELENGTHS = 0.01


def check_grid(
    frequency_hz: float, theta_deg: ArrayLike, phi_deg: ArrayLike, radius_m: float | None, aperture_m: float | None
) -> None:
    """Raise InputError if `to_far_field` would refuse a scan on this grid."""
    _geometry(frequency_hz, theta_deg, phi_deg, radius_m, aperture_m)


def to_far_field(
    pattern: SpherePattern, *, probe: Probe | None = None, aperture_m: float | None = None, modes: int | None = None
) -> SpherePattern:
    """Return the far field on the same grid, as the S21 that the probe would receive if Friis's equation held.

    The highest degree kept is `modes`, or else follows from `aperture_m`, the diameter of the sphere about the origin
    that holds the antenna, or else from the data. It is never more than the grid resolves.
    """
    if pattern.modes is not None:
        raise InputError("this pattern is a far field already; transform the measured one")
    if modes is not None and (
        isinstance(modes, bool) or not isinstance(modes, int | np.integer) or not 1 <= modes <= MAX_MODES
    ):
        raise InputError(f"modes must be a whole number from 1 to {MAX_MODES}, got {modes!r:.40}")
    grid, kr, ka = _geometry(pattern.frequency_hz, pattern.theta_deg, pattern.phi_deg, pattern.radius_m, aperture_m)
    probe = probe or Probe()
    receiver = probe.at(pattern.frequency_hz)
    if receiver.ka and receiver.ka + (ka or 0) >= kr:
        raise InputError(
            f"the probe {probe.name} reaches about {receiver.ka / kr:.0%} of radius_m from its file's origin, so it "
            "would meet the antenna; put that origin near the probe's aperture, or measure from further away"
        )
    # The copy is checked, sorted and free of repeats.
    sphere = Sphere(
        np.array([pattern.frequency_hz]), pattern.theta_deg, pattern.phi_deg, pattern.e_theta, pattern.e_phi
    )
    near_peak = _peak(sphere.s21_theta, sphere.s21_phi)

    # More is fitted than kept: the rest shows the noise, and whether the grid was fine enough.
    fitted = min(grid.most_degrees, MAX_MODES, max(modes or 0, int(2 * kr) + 40))
    near = waves.expand(grid, sphere.s21_theta[..., 0] / near_peak, sphere.s21_phi[..., 0] / near_peak, fitted)
    far, gain = _divided(near, receiver.response(kr, fitted))
    power = waves.degree_power(far)
    if not power.sum() > 0:
        raise InputError("the samples fit no spherical wave; check that they lie along θ̂ and φ̂")
    seen = mode_limit.from_data(near)
    if modes is not None:
        kept, needed = min(int(modes), fitted), int(modes)
    elif ka is not None:
        kept, needed = min(mode_limit.for_size(ka), fitted), mode_limit.for_size(ka, ALIASED_DB)
    else:
        radiating = int(np.flatnonzero(power > 1e-12 * power.max())[-1]) + 1
        kept, needed = min(seen, radiating, mode_limit.for_size(kr)), 0

    middle = far.shape[1] // 2
    top = min(kept, middle)
    e_theta, e_phi = waves.evaluate(
        near_peak * far[:, middle - top : middle + top + 1, :kept],
        np.asarray(pattern.theta_deg, float),
        np.asarray(pattern.phi_deg, float),
    )
    warnings = (
        *too_coarse(grid, near, gain, float(power.sum()), seen, needed),
        *truncated(grid, (ka or size_ka(power[:kept])) / kr, ka is None),
        *left_out(near, power, gain, kept),
        *receiver.warnings,
    )
    gain_dbi = pattern.peak_gain_dbi
    if gain_dbi is not None:
        gain_dbi += 2 * power_db(_peak(e_theta, e_phi) / near_peak)
    return replace(
        pattern,
        e_theta=e_theta,
        e_phi=e_phi,
        modes=kept,
        mode_power_db=10 * np.log10(np.maximum(power[:kept] / max(power[:kept].sum(), 1e-300), 1e-30)),
        probe=probe.name,
        peak_gain_dbi=gain_dbi,
        warnings=(*pattern.warnings, *warnings),
    )


def _geometry(
    frequency_hz: float, theta_deg: ArrayLike, phi_deg: ArrayLike, radius_m: float | None, aperture_m: float | None
) -> tuple[Grid, float, float | None]:
    """Return the grid, and the wavenumber times the radius of the scan and of the antenna."""
    k = 2 * math.pi * positive(frequency_hz, "frequency_hz") / SPEED_OF_LIGHT_M_PER_S
    grid = Grid.checked(theta_deg, phi_deg)
    if radius_m is None:
        raise InputError(
            "the far-field transform needs radius_m; give the distance from the axes' crossing to the probe"
        )
    kr = k * (radius_m := positive(radius_m, "radius_m"))
    if not MIN_RADIUS_WAVELENGTHS <= kr / (2 * math.pi) < 1e12:
        raise InputError(
            f"radius_m = {radius_m:g} is {kr / (2 * math.pi):.2g} wavelengths at {format_hz(frequency_hz)}; "
            "give the radius in metres and the frequency in Hz"
        )
    if aperture_m is None:
        return grid, kr, None
    ka = k * (aperture_m := positive(aperture_m, "aperture_m")) / 2
    if ka >= kr:
        raise InputError(
            f"an antenna with aperture_m = {aperture_m:g} does not fit inside the scan's radius_m = {radius_m:g}; "
            "give its diameter in metres, or move the probe further out"
        )
    if mode_limit.for_size(ka, ALIASED_DB) > MAX_MODES:
        raise InputError(
            f"aperture_m = {aperture_m:g} is {ka / math.pi:.0f} wavelengths at {format_hz(frequency_hz)}, which needs "
            f"more than the limit of {MAX_MODES} modes; centre the antenna on the axes, or lower the frequency"
        )
    low_deg, high_deg = valid_deg(grid, ka / kr)
    if low_deg >= high_deg:
        raise InputError(
            f"θ from {grid.theta_deg[0]:g}° to {grid.theta_deg[-1]:g}° gives the far field of an antenna this large in "
            "no direction; widen θ, or move the probe further out"
        )
    return grid, kr, ka


def _divided(near: Expansion, response: Complex) -> tuple[Complex, Real]:
    """Divide the probe and the radius out. Return the far field's coefficients, and each degree's gain in power."""
    left, strength, right = np.linalg.svd(response)
    strength = np.maximum(strength, 1e-14 * strength[:, :1])
    parts = np.einsum("nus,umn->nsm", left.conj(), near.coefficients)
    count = waves.counts(parts.shape[2] // 2, len(parts))[:, None] / 2
    # Where the probe is nearly blind, only what stands above the noise is magnified.
    share = 1 - 2 * near.noise * count / np.maximum((np.abs(parts) ** 2).sum(axis=2), 1e-200)
    share = np.where(strength < 10 ** (BLIND_DB / 20), share.clip(min=0), 1)
    far = np.einsum("nsh,nsm->hmn", right.conj(), parts * (share / strength)[..., None])
    return far, (strength**-2.0).mean(axis=1)


def _peak(e_theta: Complex, e_phi: Complex) -> float:
    return float(np.hypot(np.abs(e_theta), np.abs(e_phi)).max())
