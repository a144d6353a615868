"""A far field on a grid of theta and phi, as a simulator wrote it."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from correction.model.errors import InputError

POLARISATIONS = ("total", "theta", "phi", "co", "cross", "x", "y", "rhcp", "lhcp")
_ORTHOGONAL = (("theta", "phi"), ("co", "cross"), ("x", "y"), ("rhcp", "lhcp"))
SAME_ANGLE_DEG = 0.01


@dataclass(frozen=True, eq=False)
class FarField:
    """One frequency's field. Time goes as e^(+jωt), as in CST, HFSS, FEKO and NEC-2, so a delay is a negative phase.

    `components` holds what the file gives, by polarisation: amplitudes in the file's own unit, indexed
    [theta, phi], and complex only where the file has phase. 20 log10 of one, plus `to_dbi_db`, is in dBi.
    """

    frequency_hz: float | None
    theta_deg: NDArray[np.float64]  # ascending, in the file's own range, which may go below 0
    phi_deg: NDArray[np.float64]
    components: Mapping[str, NDArray]
    to_dbi_db: float | None = None
    quantity: str | None = None  # what the dBi are of: "realised gain", "gain" or "directivity"
    theta_fastest: bool = True  # the order of the file's rows, which settles ties for the peak
    complex_cut: Mapping[str, NDArray] | None = None  # for a cut with one angle: its components with their phases

    @property
    def e_theta(self) -> NDArray | None:
        return self.components.get("theta")

    @property
    def e_phi(self) -> NDArray | None:
        return self.components.get("phi")

    @property
    def has_phase(self) -> bool:
        """Whether `e_theta` and `e_phi` are both there, and complex."""
        return all(np.iscomplexobj(self.components.get(name, 0)) for name in ("theta", "phi"))

    @property
    def polarisations(self) -> tuple[str, ...]:
        """Those that the file holds, and those that follow from them."""
        if self.has_phase:
            return POLARISATIONS
        held = set(self.components)
        if any(held.issuperset(pair) for pair in _ORTHOGONAL):
            held.add("total")
        if held.issuperset(("x", "y")):
            held |= {"co", "cross"}
        return tuple(name for name in POLARISATIONS if name in held)

    def magnitude(self, polarisation: str = "total") -> NDArray[np.float64]:
        """Return one polarisation's amplitude, indexed [theta, phi].

        `x` and `y` follow Ludwig's third definition (IEEE Trans. AP 21(1), 1973). Unless the file has its own,
        `co` is the stronger of them at the peak and `cross` the other. Handedness is the IEEE's.
        """
        held = self.components
        if polarisation not in self.polarisations:
            raise InputError(
                f"it cannot give the polarisation {polarisation!r:.40}; choose from {', '.join(self.polarisations)}, "
                "or export E-theta and E-phi with their phases"
            )
        if polarisation in held:
            return np.abs(held[polarisation])
        if polarisation == "total":
            first, second = next(pair for pair in _ORTHOGONAL if set(pair) <= set(held))
            return np.hypot(np.abs(held[first]), np.abs(held[second]))
        if polarisation in ("co", "cross"):
            x, y, peak = self.magnitude("x"), self.magnitude("y"), self.peak_index()
            return x if (x[peak] > y[peak]) == (polarisation == "co") else y
        cos, sin = np.cos(np.radians(self.phi_deg)), np.sin(np.radians(self.phi_deg))
        half = 0.5**0.5
        weights: dict[str, tuple] = {
            "x": (cos, -sin),
            "y": (sin, cos),
            "rhcp": (half, 1j * half),
            "lhcp": (half, -1j * half),
        }
        of_theta, of_phi = weights[polarisation]
        return np.abs(of_theta * held["theta"] + of_phi * held["phi"])

    def level_dbi(self, polarisation: str = "total") -> NDArray[np.float64] | None:
        """Return the `quantity` in every direction, or None if the file states no absolute level."""
        if self.to_dbi_db is None:
            return None
        return 20 * np.log10(np.maximum(self.magnitude(polarisation), 1e-50)) + self.to_dbi_db

    def peak_index(self, polarisation: str = "total") -> tuple[int, int]:
        """Return the indices of theta and phi at the peak, the first if tied."""
        magnitude = self.magnitude(polarisation)
        tied = np.argwhere(magnitude >= magnitude.max() * (1 - 1e-12))
        row, column = tied[tied[:, 1].argmin() if self.theta_fastest else 0]
        at_pole = apart_deg(2 * self.theta_deg[row], 0) < SAME_ANGLE_DEG
        if at_pole and magnitude[row, 0] >= magnitude.max() * (1 - 1e-3):
            column = 0  # every phi is one direction here, and only rounding tells them apart
        return int(row), int(column)


def apart_deg(first_deg: NDArray | float, second_deg: NDArray | float) -> NDArray[np.float64]:
    """The distance between angles, the short way round."""
    return np.abs((np.subtract(first_deg, second_deg) + 180) % 360 - 180)
