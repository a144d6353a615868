"""Cuts through values on a grid of θ and φ."""

import numpy as np
from numpy.typing import NDArray

from correction.model.sphere_coverage import SLACK_DEG, Vector, is_grid

Cut = tuple[Vector, NDArray]  # angles in [0°, 360°), and the values there

PLANES = ("xz", "yz", "xy")


def meridian(theta_deg: Vector, phi_deg: Vector, values: NDArray, at_deg: float, far_sign: int = 1) -> Cut | None:
    """The angle is θ on the side of φ, and 360° − θ on the far side. None if the grid does not hold that plane."""
    near, far = (_column(theta_deg, phi_deg, values, each_deg) for each_deg in (at_deg, at_deg + 180))
    sides = [] if near is None else [(theta_deg, near)]
    sides += [] if far is None else [((360 - theta_deg) % 360, far_sign * far)]
    if not sides:
        return None
    angles_deg, first = np.unique(np.concatenate([angles for angles, _ in sides]), return_index=True)
    return angles_deg, np.concatenate([side for _, side in sides])[first]


def plane(theta_deg: Vector, phi_deg: Vector, values: NDArray, name: str) -> Cut | None:
    """One of PLANES. In xy the angle is φ."""
    if name != "xy":
        return meridian(theta_deg, phi_deg, values, 0 if name == "xz" else 90)
    if (off_deg := np.abs(theta_deg - 90)).min() <= SLACK_DEG:
        return phi_deg, values[off_deg.argmin()]
    if not (is_grid(theta_deg, phi_deg) and theta_deg[0] < 90 < theta_deg[-1]):
        return None
    from scipy.interpolate import CubicSpline

    return phi_deg, CubicSpline(theta_deg, values)(90)


def _column(theta_deg: Vector, phi_deg: Vector, values: NDArray, at_deg: float) -> NDArray | None:
    if (off_deg := np.abs((phi_deg - at_deg + 180) % 360 - 180)).min() <= SLACK_DEG:
        return values[:, off_deg.argmin()]
    if not is_grid(theta_deg, phi_deg):
        return None
    from scipy.interpolate import CubicSpline

    closed = np.concatenate([values, values[:, :1]], axis=1)
    return np.asarray(CubicSpline(np.r_[phi_deg, phi_deg[0] + 360], closed, axis=1, bc_type="periodic")(at_deg))
