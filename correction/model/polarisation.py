"""A field's parts: co- and cross-polar, and right- and left-hand. Time goes as e^(+jωt)."""

import numpy as np
from numpy.typing import NDArray

Field = NDArray[np.complex128]

REFERENCE_AXES = {"z": ("x", "y"), "x": ("y", "z")}  # by boresight
MAX_AXIAL_RATIO_DB = 60.0  # stands for a purely linear field, since JSON has no infinity
LINEAR_FROM_DB = 20.0


def ludwig3(
    theta_deg: NDArray[np.float64], phi_deg: NDArray[np.float64], e_theta: Field, e_phi: Field, boresight: str
) -> dict[str, Field]:
    """Return the field along each of the two axes across the boresight, carried over the sphere without twisting.

    Ludwig, IEEE Trans. Antennas Propag. 21(1), 1973, definition 3. It is undefined straight behind the antenna.
    """
    theta, phi = np.meshgrid(np.radians(theta_deg), np.radians(phi_deg), indexing="ij")
    if boresight == "z":
        turn = -phi
    else:
        along, across = np.cos(theta) * np.sin(phi), np.sin(theta) + np.cos(phi)
        turn = np.where(np.hypot(along, across) < 1e-12, np.pi / 2, np.arctan2(across, along))
    first, second = REFERENCE_AXES[boresight]
    cos, sin = np.cos(turn), np.sin(turn)
    return {first: e_theta * cos + e_phi * sin, second: e_phi * cos - e_theta * sin}


def circular(e_theta: Field, e_phi: Field) -> tuple[Field, Field]:
    """Return the right- and left-hand parts. IEEE Std 145: right-hand turns clockwise, seen from the antenna."""
    return (e_theta + 1j * e_phi) / np.sqrt(2), (e_theta - 1j * e_phi) / np.sqrt(2)


def axial_ratio_db(e_theta: Field, e_phi: Field) -> NDArray[np.float64]:
    right, left = map(np.abs, circular(e_theta, e_phi))
    minor = np.divide(np.abs(right - left), right + left, out=np.zeros(right.shape), where=right + left > 0)
    return np.asarray(-20 * np.log10(np.maximum(minor, 10 ** (-MAX_AXIAL_RATIO_DB / 20))))


def handedness(e_theta: Field, e_phi: Field) -> NDArray[np.str_]:
    right, left = map(np.abs, circular(e_theta, e_phi))
    return np.where(axial_ratio_db(e_theta, e_phi) >= LINEAR_FROM_DB, "linear", np.where(right > left, "right", "left"))
