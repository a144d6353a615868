"""Near field to far field, by spherical waves with first-order probe correction. See docs/near-field.md."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from correction.band import SPEED_OF_LIGHT_M_PER_S
from correction.errors import InputError, format_hz, positive
from correction.pattern import Caveat
from correction.sphere import mode_limit, waves
from correction.sphere.grid import Grid
from correction.sphere.mode_limit import MAX_MODES
from correction.sphere.pattern import SpherePattern
from correction.sphere.probe import Probe
from correction.sphere.samples import Sphere
from correction.sphere.waves import Complex, Expansion, Real

ALIASED_DB = -40.0
LEFT_OUT_DB = -25.0
BLIND_DB = -10.0
MAGNIFIED_DB = -40.0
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
        *_too_coarse(grid, near, gain, float(power.sum()), seen, needed),
        *_truncated(grid, (ka or _size_ka(power[:kept])) / kr, ka is None),
        *_left_out(near, power, gain, kept),
        *receiver.warnings,
    )
    gain_dbi = pattern.peak_gain_dbi
    if gain_dbi is not None:
        gain_dbi += 2 * _db(_peak(e_theta, e_phi) / near_peak)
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
    low_deg, high_deg = _valid_deg(grid, ka / kr)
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


def _valid_deg(grid: Grid, size_over_radius: float) -> tuple[float, float]:
    """The θ in which every ray from the antenna passes through the measured part of the sphere."""
    margin_deg = math.degrees(math.asin(min(size_over_radius, 1)))
    top, bottom = grid.open_ends
    return grid.theta_deg[0] + margin_deg if top else 0.0, grid.theta_deg[-1] - margin_deg if bottom else 180.0


def _size_ka(power: Real) -> float:
    """The degree that holds all but a thousandth of the power, which is a little over ka."""
    return float(np.searchsorted(np.cumsum(power), 0.999 * power.sum()) + 1)


def _truncated(grid: Grid, size_over_radius: float, is_estimate: bool) -> Iterator[Caveat]:
    if not any(grid.open_ends):
        return
    low_deg, high_deg = _valid_deg(grid, size_over_radius)
    low, high = math.ceil(low_deg), math.floor(high_deg)
    valid = "in no direction" if low >= high else f"from θ = {low}° up to {high}°" if low else f"up to θ = {high}°"
    yield Caveat(
        "sphere_truncated",
        f"θ was measured only from {grid.theta_deg[0]:g}° to {grid.theta_deg[-1]:g}°, so the far field is valid {valid}"
        f"{', judging the size of the antenna from the data' if is_estimate else ''}. The rest is extrapolated, and "
        "directivity and efficiency depend on it. Measure more of θ.",
    )


def _too_coarse(grid: Grid, near: Expansion, gain: Real, total: float, seen: int, needed: int) -> Iterator[Caveat]:
    """`seen` degrees stand above the noise, and the caller's size or limit calls for `needed`."""
    fitted, top = len(near.level), len(near.order_power) - 1
    power = near.level * waves.counts(top, fitted)
    degrees, bar = min(grid.degrees, fitted), total * 10 ** (ALIASED_DB / 10)
    # An antenna far too large for the grid folds into a spectrum that looks like strong noise.
    is_flat = near.noise * waves.counts(top, fitted).sum() > 0.2 * power.sum()
    floor = 2 * near.noise * waves.counts(top, fitted) if seen < fitted - 3 else 0
    edge = float((power - floor)[degrees - 2 :].max())
    in_theta = is_flat or (seen >= degrees - 3 and _folded(power[:degrees], edge, gain) > bar)
    edge = float(near.order_power[-1]) - 8 * near.noise * (fitted - top + 1)
    in_phi = top == grid.orders and seen >= top and _folded(near.order_power[1:], edge, gain) > bar
    steps = [
        f"{name} step of {step_deg:.3g}° resolves {limit} modes"
        for name, step_deg, limit, is_aliased in (
            ("θ", grid.theta_step_deg, grid.degrees, in_theta),
            ("φ", grid.phi_step_deg, grid.orders, in_phi),
        )
        if is_aliased or needed > limit
    ]
    if not steps:
        return
    if needed > min(grid.degrees, grid.orders):
        why = f"but {needed} are called for. Use steps of at most {math.floor(1800 / (needed + 1)) / 10:g}°"
    elif grid.degrees > MAX_MODES:
        why = f"but the field is still strong at the limit of {MAX_MODES}. Centre the antenna, and check for noise"
    else:
        why = "and the field is still strong in the last of them. Use a finer step, unless this is noise or echoes"
    yield Caveat("grid_too_coarse", f"The far field may be aliased: the {' and the '.join(steps)}, {why}.")


def _folded(power: Real, edge: float, gain: Real) -> float:
    """The far-field power folded back from beyond a spectrum's edge, if it goes on falling as it did before it."""
    if edge <= 0:
        return 0.0
    envelope = np.maximum(np.maximum.accumulate(power[::-1])[::-1], edge)
    return float((edge**2 / envelope) @ gain[: len(power)])


def _left_out(near: Expansion, power: Real, gain: Real, kept: int) -> Iterator[Caveat]:
    lost = float(power[kept:].sum() + near.unexplained * min(gain[-1], 1))
    if (lost_db := _db(lost / (lost + power[:kept].sum()))) > LEFT_OUT_DB:
        yield Caveat(
            "power_outside_modes",
            f"{lost_db:.0f} dB of the power does not fit the {kept} modes kept, and was dropped. If aperture_m or "
            "modes is too small, raise it; if not, look for echoes, noise, drift or axes that do not cross.",
        )
    magnified = near.noise * (waves.counts(len(near.order_power) - 1, kept) @ gain[:kept]) / power.sum()
    if (weakest_db := -_db(float(gain[:kept].max()))) < BLIND_DB and _db(magnified) > MAGNIFIED_DB:
        yield Caveat(
            "probe_too_directive",
            f"The probe receives degree {gain[:kept].argmax() + 1} at {weakest_db:.0f} dB, where noise or echoes hide "
            "it. Use a probe with a wider beam, or a larger radius.",
        )


def _peak(e_theta: Complex, e_phi: Complex) -> float:
    return float(np.hypot(np.abs(e_theta), np.abs(e_phi)).max())


def _db(ratio: float) -> float:
    return 10 * math.log10(max(ratio, 1e-30))
