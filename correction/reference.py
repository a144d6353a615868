"""A known antenna's pattern, from a chamber or a simulation."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from correction.angles import arc, fold, gaps_deg
from correction.errors import InputError, format_hz, positive, real_vector
from correction.pattern import normalised_db

FREQUENCY_TOLERANCE = 1e-6
ANGLE_TOLERANCE_DEG = 0.5


@dataclass(frozen=True, eq=False)
class Cut:
    frequency_hz: float
    angles_deg: NDArray[np.float64]  # ascending within [0, 360)
    magnitude: NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class Reference:
    """One cut for each frequency. Make one with `load_reference` or `Reference.from_json`."""

    cuts: tuple[Cut, ...]

    @property
    def frequencies_hz(self) -> tuple[float, ...]:
        return tuple(cut.frequency_hz for cut in self.cuts)

    @classmethod
    def from_json(cls, data: Sequence[Mapping[str, Any]]) -> "Reference":
        """Read a list of `{frequency_hz, angles_deg, level_db}`."""
        if not isinstance(data, list | tuple) or not data:
            raise InputError("reference must be a list of at least one {frequency_hz, angles_deg, level_db}")
        reference = cls(tuple(_cut(item, f"reference[{index}]") for index, item in enumerate(data)))
        frequencies_hz = np.sort(reference.frequencies_hz)
        if (repeated := np.diff(frequencies_hz) == 0).any():
            raise InputError(f"the reference holds {format_hz(frequencies_hz[repeated.argmax()])} twice; keep one")
        return reference

    def level_db(self, frequency_hz: float, angles_deg: ArrayLike) -> NDArray[np.float64]:
        """Return the pattern at these angles, interpolated in magnitude and normalised to its peak."""
        cut = min(self.cuts, key=lambda cut: abs(cut.frequency_hz - frequency_hz))
        if not abs(cut.frequency_hz - frequency_hz) <= FREQUENCY_TOLERANCE * frequency_hz:
            held = ", ".join(map(format_hz, self.frequencies_hz[:20])) + (", …" if len(self.cuts) > 20 else "")
            raise InputError(
                f"the reference has no pattern at {format_hz(frequency_hz)}; add one, or choose from {held}"
            )
        wanted_deg = real_vector(angles_deg, "angles_deg")
        order, closed = arc(cut.angles_deg)
        if not closed:
            last_deg, gap_deg = cut.angles_deg[order[-1]], gaps_deg(cut.angles_deg)[order[-1]]
            beyond_deg = (wanted_deg - last_deg) % 360
            outside = (beyond_deg > ANGLE_TOLERANCE_DEG) & (beyond_deg < gap_deg - ANGLE_TOLERANCE_DEG)
            if outside.any():
                raise InputError(
                    f"the reference at {format_hz(frequency_hz)} runs from {cut.angles_deg[order[0]]:g}° to "
                    f"{last_deg:g}° and does not cover {wanted_deg[outside.argmax()]:g}°; give it over the whole "
                    "scan, in degrees"
                )
        return normalised_db(np.interp(wanted_deg, cut.angles_deg, cut.magnitude, period=360))


def _cut(item: Mapping[str, Any], name: str) -> Cut:
    for key in ("frequency_hz", "angles_deg", "level_db"):
        if not isinstance(item, Mapping) or key not in item:
            raise InputError(f"{name} lacks {key}; each entry needs frequency_hz, angles_deg and level_db")
    angles_deg = real_vector(item["angles_deg"], f"{name}.angles_deg")
    level_db = real_vector(item["level_db"], f"{name}.level_db")
    if len(angles_deg) != len(level_db):
        raise InputError(f"{name} has {len(angles_deg)} angles_deg and {len(level_db)} level_db; give a level for each")
    magnitude = 10 ** (np.maximum(level_db - level_db.max(), -1000) / 20)
    return Cut(positive(item["frequency_hz"], f"{name}.frequency_hz"), *fold(angles_deg, magnitude))
