"""Whether the two polarisations were received alike. At a pole, each is the other with the antenna rolled by 90°."""

import numpy as np
from numpy.typing import NDArray

from correction.model.pattern import Caveat

MAX_MISMATCH = 0.12  # 1 dB or 7°, which gives a circular antenna an axial ratio of 1 dB
LEAST_POLE_DB = -15.0  # of the peak: a weaker pole shows what is left of the echoes
AT_POLE_DEG = 0.1


def balance_warnings(
    theta_deg: NDArray[np.float64], phi_deg: NDArray[np.float64], field: NDArray[np.complex128]
) -> tuple[Caveat, ...]:
    """`field` is [polarisation, θ, φ]. Nothing can be told without a strong pole, seen in two planes."""
    poles = np.flatnonzero(np.minimum(theta_deg, 180 - theta_deg) < AT_POLE_DEG)
    cos, sin = np.cos(np.radians(phi_deg)), np.sin(np.radians(phi_deg))
    power = (np.abs(field / np.abs(field).max()) ** 2).sum(axis=0)
    if not poles.size or abs(np.mean((cos + 1j * sin) ** 2)) > 0.8:
        return ()
    row = poles[power[poles].mean(axis=1).argmax()]
    if power[row].mean() < 10 ** (LEAST_POLE_DB / 10) * power.max():
        return ()
    # Each polarisation gives the field's x and y parts by itself.
    axes = np.array([np.cos(np.radians(theta_deg[row])) * np.c_[cos, sin], np.c_[-sin, cos]])
    samples = field[:, row] / np.abs(field).max()
    first, second = parts = np.einsum("pxf,pf->px", np.linalg.pinv(axes), samples)
    scatter = np.linalg.norm(samples - np.einsum("pfx,px->pf", axes, parts)) / len(phi_deg)
    size = np.linalg.norm(parts) / np.sqrt(2)
    if np.linalg.norm(second - first) <= max(MAX_MISMATCH * size, 5 * scatter):
        return ()
    level_db = 20 * np.log10(max(np.linalg.norm(second), 1e-6 * size) / max(np.linalg.norm(first), 1e-6 * size))
    message = (
        f"The two polarisations disagree at θ = {theta_deg[row]:g}°, where they measure the same field: Eφ is off by "
        f"{level_db:+.1f} dB and {np.angle(np.vdot(first, second), deg=True):+.0f}°. Axial ratio, handedness and "
        "cross-polar levels are then wrong. Match the two ports' cables, check each tower's zero and direction, and "
        "remove any echoes."
    )
    return (Caveat("polarisations_disagree", message),)
