"""What a grid of θ and φ can resolve, and which part of the sphere it covers."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from correction.model.errors import InputError, real_vector
from correction.model.sphere import DIGITS

MAX_ANGLES = 3601
MAX_STEP_DEG = 45.0
MIN_SPAN_DEG = 20.0


def resolved(step_deg: float) -> int:
    """The highest degree or order that samples this far apart tell from all lower ones."""
    return int(180 / step_deg - 0.5 + 1e-3)


@dataclass(frozen=True, eq=False)
class Grid:
    """Sorted axes without repeats, as a `Sphere` has them."""

    theta_deg: NDArray[np.float64]
    phi_deg: NDArray[np.float64]

    @classmethod
    def checked(cls, theta_deg: ArrayLike, phi_deg: ArrayLike) -> "Grid":
        """Refuse what is only a set of cuts."""
        theta = np.unique(np.round(real_vector(theta_deg, "theta_deg"), DIGITS))
        phi = np.unique(np.round(real_vector(phi_deg, "phi_deg") % 360, DIGITS) % 360)
        if theta[0] < 0 or theta[-1] > 180:
            raise InputError("theta_deg must lie within 0 to 180; reach the other side with phi")
        if max(len(theta), len(phi)) > MAX_ANGLES:
            raise InputError(f"the grid is over the limit of {MAX_ANGLES:,} angles on an axis; use a coarser step")
        grid = cls(theta, phi)
        if len(theta) < 3 or theta[-1] - theta[0] < MIN_SPAN_DEG:
            fault = f"θ has only {len(theta)} of them, from {theta[0]:g}° to {theta[-1]:g}°"
        elif grid.theta_step_deg > MAX_STEP_DEG + 0.5:
            fault = f"θ has a gap of {grid.theta_step_deg:g}°"
        elif grid.phi_step_deg > MAX_STEP_DEG + 0.5:
            fault = f"φ has a gap of {grid.phi_step_deg:g}°"
        else:
            return grid
        raise InputError(
            f"the far-field transform needs a grid of angles, not cuts: {fault}; take φ all the way round and θ over "
            f"{MIN_SPAN_DEG:g}° or more, best 0° to 180°, in steps of at most {MAX_STEP_DEG:g}°"
        )

    @property
    def theta_step_deg(self) -> float:
        return float(np.diff(self.theta_deg).max())

    @property
    def phi_gaps_deg(self) -> NDArray[np.float64]:
        return np.diff(self.phi_deg, append=self.phi_deg[0] + 360)

    @property
    def phi_step_deg(self) -> float:
        return float(self.phi_gaps_deg.max())

    @property
    def phi_is_even(self) -> bool:
        return bool(np.ptp(self.phi_gaps_deg) < 10.0 ** (1 - DIGITS))

    @property
    def orders(self) -> int:
        return resolved(self.phi_step_deg)

    @property
    def degrees(self) -> int:
        """The degrees resolved everywhere, even in the widest gap."""
        return resolved(self.theta_step_deg)

    @property
    def most_degrees(self) -> int:
        """The degrees that there are enough samples for."""
        return resolved(float(np.diff(self.theta_deg).mean()))

    @property
    def open_ends(self) -> tuple[bool, bool]:
        """Whether θ stops more than a step short of 0°, and of 180°."""
        reach_deg = 1.02 * self.theta_step_deg
        return bool(self.theta_deg[0] > reach_deg), bool(180 - self.theta_deg[-1] > reach_deg)

    @property
    def has_holes(self) -> bool:
        """Whether some gap, across a pole or not, is too wide for `most_degrees`."""
        across_pole_deg = 2 * max(self.theta_deg[0], 180 - self.theta_deg[-1])
        return resolved(max(across_pole_deg, self.theta_step_deg)) < self.most_degrees

    @property
    def weights(self) -> NDArray[np.float64]:
        """Each ring's extent in cos θ."""
        theta = np.pad(self.theta_deg, 1, mode="reflect", reflect_type="odd")
        return -np.diff(np.cos(np.radians(((theta[1:] + theta[:-1]) / 2).clip(0, 180))))
