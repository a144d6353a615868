"""Warnings about a far field: a sphere that is cut short, a coarse grid, and power that the modes leave out."""

import math
from collections.abc import Iterator

import numpy as np

from correction.model.pattern import Caveat
from correction.nearfield import spherical_waves as waves
from correction.nearfield.grid import Grid
from correction.nearfield.mode_limit import MAX_MODES
from correction.nearfield.spherical_waves import Expansion, Real

ALIASED_DB = -40.0
LEFT_OUT_DB = -25.0
BLIND_DB = -10.0
MAGNIFIED_DB = -40.0


def valid_deg(grid: Grid, size_over_radius: float) -> tuple[float, float]:
    """The θ in which every ray from the antenna passes through the measured part of the sphere."""
    margin_deg = math.degrees(math.asin(min(size_over_radius, 1)))
    top, bottom = grid.open_ends
    return grid.theta_deg[0] + margin_deg if top else 0.0, grid.theta_deg[-1] - margin_deg if bottom else 180.0


def size_ka(power: Real) -> float:
    """The degree that holds all but a thousandth of the power, which is a little over ka."""
    return float(np.searchsorted(np.cumsum(power), 0.999 * power.sum()) + 1)


def truncated(grid: Grid, size_over_radius: float, is_estimate: bool) -> Iterator[Caveat]:
    if not any(grid.open_ends):
        return
    low_deg, high_deg = valid_deg(grid, size_over_radius)
    low, high = math.ceil(low_deg), math.floor(high_deg)
    valid = "in no direction" if low >= high else f"from θ = {low}° up to {high}°" if low else f"up to θ = {high}°"
    yield Caveat(
        "sphere_truncated",
        f"θ was measured only from {grid.theta_deg[0]:g}° to {grid.theta_deg[-1]:g}°, so the far field is valid {valid}"
        f"{', judging the size of the antenna from the data' if is_estimate else ''}. The rest is extrapolated, and "
        "directivity and efficiency depend on it. Measure more of θ.",
    )


def too_coarse(grid: Grid, near: Expansion, gain: Real, total: float, seen: int, needed: int) -> Iterator[Caveat]:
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


def left_out(near: Expansion, power: Real, gain: Real, kept: int) -> Iterator[Caveat]:
    dropped = float(power[kept:].sum() + near.unexplained * min(gain[-1], 1))
    if (dropped_db := power_db(dropped / (dropped + power[:kept].sum()))) > LEFT_OUT_DB:
        yield Caveat(
            "power_outside_modes",
            f"{dropped_db:.0f} dB of the power does not fit the {kept} modes kept, and was dropped. If aperture_m or "
            "modes is too small, raise it; if not, look for echoes, noise, drift or axes that do not cross.",
        )
    magnified = near.noise * (waves.counts(len(near.order_power) - 1, kept) @ gain[:kept]) / power.sum()
    if (weakest_db := -power_db(float(gain[:kept].max()))) < BLIND_DB and power_db(magnified) > MAGNIFIED_DB:
        yield Caveat(
            "probe_too_directive",
            f"The probe receives degree {gain[:kept].argmax() + 1} at {weakest_db:.0f} dB, where noise or echoes hide "
            "it. Use a probe with a wider beam, or a larger radius.",
        )


def power_db(ratio: float) -> float:
    return 10 * math.log10(max(ratio, 1e-30))
