"""The room's response in angle, which deconvolution finds on its way."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from correction.model.errors import InputError, real_vector


@dataclass(frozen=True, eq=False)
class RoomResponse:
    """A scan at the angle a is the sum of `weights` times the free-space pattern at a − `angles_deg`.

    A sphere has one row of weights for each polarisation of the probe, and its angle is θ. Where its room was
    fitted as rays, `elevation_deg` is each ray's angle out of the plane in which θ turns.
    """

    angles_deg: NDArray[np.float64]
    weights: NDArray[np.complex128]
    elevation_deg: NDArray[np.float64] | None = None

    @property
    def level_db(self) -> NDArray[np.float64]:
        """The level at each angle, in dB below the strongest."""
        magnitude = np.linalg.norm(np.atleast_2d(self.weights), axis=0)
        return np.asarray(20 * np.log10(np.maximum(magnitude / (magnitude.max() or 1), 1e-10)))

    def to_json(self) -> dict[str, Any]:
        rounded = {"angles_deg": self.angles_deg, "elevation_deg": self.elevation_deg, "level_db": self.level_db}
        data = {key: np.round(values, 6).tolist() for key, values in rounded.items() if values is not None}
        return data | {"re": self.weights.real.tolist(), "im": self.weights.imag.tolist()}

    @classmethod
    def from_json(cls, data: Mapping[str, Any]) -> "RoomResponse":
        angles_deg = real_vector(data["angles_deg"], "room_response")
        weights = np.asarray(data["re"], float) + 1j * np.asarray(data["im"], float)
        if weights.shape not in ((len(angles_deg),), (2, len(angles_deg))) or not np.isfinite(weights).all():
            raise InputError("room_response needs a number in re and in im for each angle")
        elevation_deg = real_vector(data["elevation_deg"], "room_response") if "elevation_deg" in data else None
        return cls(angles_deg, weights, elevation_deg)
