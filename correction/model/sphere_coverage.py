"""How much of the sphere a grid covers, and the integral over it."""

import numpy as np
from numpy.typing import NDArray

Vector = NDArray[np.float64]

MAX_GRID_STEP_DEG = 36.0  # anything wider is a few cuts
SLACK_DEG = 0.05


def phi_gaps_deg(phi_deg: Vector) -> Vector:
    return np.diff(phi_deg, append=phi_deg[0] + 360)


def is_grid(theta_deg: Vector, phi_deg: Vector) -> bool:
    """Whether the samples fill an area, all the way round in φ."""
    widest_deg = np.r_[np.diff(theta_deg), phi_gaps_deg(phi_deg)].max()
    return bool(len(theta_deg) > 2 and widest_deg <= MAX_GRID_STEP_DEG + SLACK_DEG)


def reaches_poles(theta_deg: Vector) -> tuple[bool, bool]:
    """Whether each pole is within a step of a sample."""
    steps_deg = np.diff(theta_deg) if len(theta_deg) > 1 else np.zeros(1)
    return bool(theta_deg[0] <= steps_deg[0] + SLACK_DEG), bool(180 - theta_deg[-1] <= steps_deg[-1] + SLACK_DEG)


def integrate(theta_deg: Vector, phi_deg: Vector, values: NDArray[np.float64]) -> float:
    """Return the integral of `values[t, p]` over the solid angle that the grid covers."""
    gaps = np.radians(phi_gaps_deg(phi_deg))
    rings, theta = values @ ((gaps + np.roll(gaps, 1)) / 2), np.radians(theta_deg)
    north, south = reaches_poles(theta_deg)
    if north and south and np.ptp(np.diff(theta_deg)) <= SLACK_DEG and len(theta) <= 400:
        # A ring's mean is a cosine series in θ. These weights integrate it exactly (Clenshaw and Curtis, 1960).
        orders = np.arange(len(theta))
        moments = np.zeros(len(theta))
        moments[::2] = 2 / (1 - orders[::2] ** 2)
        weights = np.linalg.solve(np.cos(np.outer(orders, theta)), moments)
        if weights.min() > 0:
            return float(weights @ rings)
    from scipy.interpolate import CubicSpline

    fine = np.linspace(0 if north else theta[0], np.pi if south else theta[-1], 16 * len(theta) + 1)
    middles = (fine[1:] + fine[:-1]) / 2
    return float(np.maximum(CubicSpline(theta, rings)(middles), 0) @ -np.diff(np.cos(fine)))
