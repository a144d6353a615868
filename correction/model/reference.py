"""A known antenna's pattern, from a chamber or a simulation."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from correction.model.angles import arc, fold, gaps_deg
from correction.model.errors import InputError, format_hz, positive, real_vector
from correction.model.pattern import normalised_db
from correction.model.scan import Scan

FREQUENCY_TOLERANCE = 0.005  # files round their frequencies
ANGLE_TOLERANCE_DEG = 0.5


@dataclass(frozen=True, eq=False)
class Cut:
    frequency_hz: float | None  # a cut that states none serves any
    angles_deg: NDArray[np.float64]  # ascending within [0, 360)
    magnitude: NDArray[np.float64]
    peak_dbi: float | None = None
    quantity: str | None = None  # what `peak_dbi` is: "realised gain", "gain" or "directivity"
    scale_db: float = 0.0  # the file's own level where `magnitude` is 1

    def covers(self, angles_deg: NDArray[np.float64]) -> NDArray[np.bool_]:
        order, closed = arc(self.angles_deg)
        beyond_deg = (angles_deg - self.angles_deg[order[-1]]) % 360
        gap_deg = 0 if closed else gaps_deg(self.angles_deg)[order[-1]]
        return (beyond_deg <= ANGLE_TOLERANCE_DEG) | (beyond_deg >= gap_deg - ANGLE_TOLERANCE_DEG)

    def moved_to(self, angles_deg: NDArray[np.float64]) -> "Cut":
        wrapped_deg = np.round(angles_deg % 360, 9) % 360
        order = np.argsort(wrapped_deg)
        return replace(self, angles_deg=wrapped_deg[order], magnitude=self.magnitude[order])


@dataclass(frozen=True, eq=False)
class Reference:
    """A known pattern, one cut for each frequency. Make one with `load_reference` or `Reference.from_json`.

    Attributes
    ----------
    cuts : tuple of Cut
        The cuts, each with its frequency in Hz, its angles in degrees and its linear magnitudes.

    Examples
    --------
    >>> cut = {"frequency_hz": 4e9, "angles_deg": [0, 90, 180, 270], "level_db": [0, -6, -20, -6]}
    >>> correction.Reference.from_json([cut]).turned(90).level_db(4e9, [0, 90]).round(1).tolist()
    [-6.0, 0.0]
    """

    cuts: tuple[Cut, ...]

    @property
    def frequencies_hz(self) -> tuple[float, ...]:
        """Empty if the file states none."""
        return tuple(cut.frequency_hz for cut in self.cuts if cut.frequency_hz is not None)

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

    @classmethod
    def from_scan(cls, scan: Scan) -> "Reference":
        """Take a scan as it stands, with no correction: a cut for each of its frequencies."""
        angles = {"angles_deg": scan.angle_deg.tolist()}
        cuts = zip(scan.frequency_hz.tolist(), map(normalised_db, scan.s21.T), strict=True)
        return cls.from_json([angles | {"frequency_hz": f_hz, "level_db": level.tolist()} for f_hz, level in cuts])

    def to_json(self, frequencies_hz: Sequence[float]) -> list[dict[str, Any]]:
        """Return the cuts at these frequencies, as `from_json` and an order take them."""
        cuts = []
        for frequency_hz in dict.fromkeys(frequencies_hz):
            angles_deg = self.cut_at(frequency_hz).angles_deg
            level_db = self.level_db(frequency_hz, angles_deg).tolist()
            cuts.append({"frequency_hz": frequency_hz, "angles_deg": angles_deg.tolist(), "level_db": level_db})
        return cuts

    def cut_at(self, frequency_hz: float) -> Cut:
        """Return the nearest cut, which must be within 0.5 % or state no frequency."""
        stated = {cut.frequency_hz: cut for cut in self.cuts if cut.frequency_hz is not None}
        nearest_hz = min(stated, key=lambda each_hz: abs(each_hz - frequency_hz), default=None)
        if nearest_hz is not None and abs(nearest_hz - frequency_hz) <= FREQUENCY_TOLERANCE * frequency_hz:
            return stated[nearest_hz]
        for cut in self.cuts:
            if cut.frequency_hz is None:
                return cut
        held = ", ".join(map(format_hz, self.frequencies_hz[:20])) + (", …" if len(self.cuts) > 20 else "")
        raise InputError(f"the reference has no pattern at {format_hz(frequency_hz)}; add one, or choose from {held}")

    def level_db(self, frequency_hz: float, angles_deg: ArrayLike) -> NDArray[np.float64]:
        """Return the pattern at these angles, interpolated in magnitude and normalised to its peak.

        Parameters
        ----------
        frequency_hz : float
            The frequency in Hz, within 0.5 % of one of the cuts.
        angles_deg : array
            The angles, in degrees.

        Returns
        -------
        array
            The level at each angle, in dB.
        """
        cut = self.cut_at(frequency_hz)
        wanted_deg = real_vector(angles_deg, "angles_deg")
        if not (covered := cut.covers(wanted_deg)).all():
            first_deg, last_deg = cut.angles_deg[arc(cut.angles_deg)[0][[0, -1]]]
            raise InputError(
                f"the reference at {format_hz(frequency_hz)} runs from {first_deg:g}° to {last_deg:g}° and does not "
                f"cover {wanted_deg[covered.argmin()]:g}°; give it over the whole scan, in degrees"
            )
        return normalised_db(np.interp(wanted_deg, cut.angles_deg, cut.magnitude, period=360))

    def peak_gain_dbi(self, frequency_hz: float) -> float | None:
        """Return the peak of this cut and polarisation, if the file states absolute levels.

        `cut_at(frequency_hz).quantity` says whether it is realised gain, gain or directivity.
        """
        return self.cut_at(frequency_hz).peak_dbi

    def turned(self, by_deg: float) -> "Reference":
        """Return the reference with what was at 0° now at `by_deg`."""
        if not np.isfinite(by_deg):
            raise InputError(f"the turn must be a finite number of degrees, got {by_deg}")
        return Reference(tuple(cut.moved_to(cut.angles_deg + by_deg % 360) for cut in self.cuts))

    def mirrored(self) -> "Reference":
        """Return the reference as a tower that turns the other way sees it: what was at 10° is at 350°."""
        return Reference(tuple(cut.moved_to(-cut.angles_deg) for cut in self.cuts))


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
