"""Warnings about a spherical pattern's own radius, directivity and efficiency."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from correction.model import sphere_coverage
from correction.model.band import SPEED_OF_LIGHT_M_PER_S
from correction.model.pattern import Caveat

CODES = (
    "directivity_partial",
    "directivity_coarse",
    "directivity_near_field",
    "efficiency_implausible",
    "radius_implausible",
)
MAX_RADIUS_M = 30.0  # beyond any room, and below any usual radius typed in millimetres
MAX_FALL_DB = 9.0  # a step from the peak; a Gaussian beam sampled so is integrated to 0.1 dB


def figure_warnings(pattern: Any) -> Iterator[Caveat]:
    """`pattern` is a SpherePattern. Its module imports this one, so the type cannot be named here."""
    # The delay cannot check the radius: cables lengthen it, a calibration shortens it, and it wraps round.
    if pattern.radius_m is not None and pattern.radius_m > MAX_RADIUS_M:
        yield Caveat(
            "radius_implausible",
            f"A radius of {pattern.radius_m:g} m does not fit in a room, and the far field and the gain depend on it. "
            f"Give it in metres: {pattern.radius_m:g} mm is {pattern.radius_m / 1e3:g} m.",
        )
    if (peak_dbi := pattern.peak_directivity_dbi) is None:
        return
    theta_deg, level_db = pattern.theta_deg, pattern.level_db
    if not all(poles := sphere_coverage.reaches_poles(theta_deg)):
        edge_db = max(level_db[row].max() for row, reached in zip((0, -1), poles, strict=True) if not reached)
        yield Caveat(
            "directivity_partial",
            f"Only θ = {theta_deg[0]:g}° to {theta_deg[-1]:g}° is covered, and the field at the edge is "
            f"{edge_db:.0f} dB. What is radiated outside is not counted, so the directivity is too high. "
            "Scan the whole sphere.",
        )
    if not sphere_coverage.is_grid(theta_deg, pattern.phi_deg):
        message = (
            f"Steps of over {sphere_coverage.MAX_GRID_STEP_DEG:g}° may miss the peak and misjudge the directivity."
        )
        yield Caveat("directivity_coarse", f"{message} Use a smaller step.")
    elif (fall_db := _fall_db(pattern)) > MAX_FALL_DB:
        yield Caveat(
            "directivity_coarse",
            f"The grid is too coarse to be sure of the peak or the directivity: the beam falls by {fall_db:.0f} dB "
            "within one step. Use a smaller step.",
        )
    # An aperture of directivity D is at least λ √D / π across, so 2D²/λ is at least this.
    far_m = SPEED_OF_LIGHT_M_PER_S / pattern.frequency_hz * max(2 * 10 ** (peak_dbi / 10) / np.pi**2, 2)
    if pattern.modes is None and pattern.radius_m is not None and pattern.radius_m < far_m:
        yield Caveat(
            "directivity_near_field",
            f"A radius of {pattern.radius_m:.3g} m is in the near field, which reaches at least {far_m:.2g} m. "
            "Transform the sphere with far-field.",
        )
    if (percent := pattern.efficiency_percent) is not None and percent > 100.05:
        yield Caveat(
            "efficiency_implausible",
            f"An efficiency of {percent:.1f} % is impossible for a passive antenna: the gain is at least "
            f"{10 * np.log10(percent / 100):.2f} dB too high. Check the range, the cables and the known gain.",
        )


def _fall_db(pattern: Any) -> float:
    """The mean fall from the peak to its two neighbours, along the axis where it is greater."""
    (row, column), level_db = pattern.peak, pattern.level_db
    down = [level_db[near, column] for near in (row - 1, row + 1) if 0 <= near < len(level_db)]
    across = level_db[row].take([column - 1, column + 1], mode="wrap")
    return -float(min(np.mean(down), across.mean()))
