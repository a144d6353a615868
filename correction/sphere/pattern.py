"""A pattern over the sphere, at one frequency."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from correction.pattern import Caveat


@dataclass(frozen=True, eq=False)
class SpherePattern:
    """`e_theta[t, p]` and `e_phi` are the corrected S21 along θ̂ and φ̂, on the axes of a `Sphere`.

    After the transform (`modes` is then set) they are the far field, scaled to the S21 that the same probe would
    receive at `radius_m` if Friis's equation held there. `mode_power_db[n - 1]` is the share of the power in the
    modes of degree n. `boresight`, "z" or "x", is the axis about which Ludwig's third definition is taken.
    """

    frequency_hz: float
    method: str
    bandwidth_hz: float
    theta_deg: NDArray[np.float64]
    phi_deg: NDArray[np.float64]
    e_theta: NDArray[np.complex128]
    e_phi: NDArray[np.complex128]
    radius_m: float | None = None
    boresight: str = "z"
    gate_start_ns: float | None = None
    gate_stop_ns: float | None = None
    modes: int | None = None
    mode_power_db: NDArray[np.float64] | None = None
    probe: str | None = None
    peak_gain_dbi: float | None = None
    gain_method: str | None = None
    drift_db: float | None = None
    drift_deg: float | None = None
    warnings: tuple[Caveat, ...] = ()
