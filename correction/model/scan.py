"""A measured scan: S21 against angle and frequency."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from correction.model.errors import InputError, format_hz, real_vector
from correction.model.reflection import Reflection, as_reflection

MAX_SAMPLES = 20_000_000


@dataclass(frozen=True, eq=False)
class Scan:
    """A measured cut: one sweep of S21 for each angle. The arrays are read-only copies.

    Parameters
    ----------
    frequency_hz : array, shape (points,)
        The sweep's frequencies, in Hz. They are sorted.
    angle_deg : array, shape (angles,)
        The tower's angles, in degrees. They stay as given, in any order.
    s21 : complex array, shape (angles, points)
        The transmission as a linear ratio, not in dB.
    reflection : Reflection or complex array, optional
        The turning antenna's own reflection. An array has one value for each frequency.

    Examples
    --------
    >>> correction.Scan([2.4e9, 2.5e9], [0, 90, 180], np.full((3, 2), 0.01 + 0j)).s21.shape
    (3, 2)
    """

    frequency_hz: NDArray[np.float64]
    angle_deg: NDArray[np.float64]
    s21: NDArray[np.complex128]
    reflection: Reflection | None = None
    valid: NDArray[np.bool_] | None = None

    def __post_init__(self) -> None:
        frequency_hz = real_vector(self.frequency_hz, "frequency_hz")
        angle_deg = real_vector(self.angle_deg, "angle_deg")
        s21 = _matrix(self.s21, len(angle_deg), len(frequency_hz))
        object.__setattr__(self, "reflection", as_reflection(self.reflection, frequency_hz))
        object.__setattr__(self, "valid", sorted_valid(self.valid, frequency_hz))
        if (np.diff(frequency_hz) < 0).any():
            order = np.argsort(frequency_hz)
            frequency_hz, s21 = frequency_hz[order], s21[:, order]
        if frequency_hz[0] < 0:
            raise InputError(f"frequency_hz holds {frequency_hz[0]:g}; frequencies cannot be negative")
        if (repeated := np.diff(frequency_hz) == 0).any():
            raise InputError(f"frequency_hz holds {format_hz(frequency_hz[repeated.argmax()])} twice; keep one of them")
        _check_sweeps(frequency_hz, angle_deg, s21)
        for name, array in (("frequency_hz", frequency_hz), ("angle_deg", angle_deg), ("s21", s21)):
            array.flags.writeable = False
            object.__setattr__(self, name, array)


def sorted_valid(valid: object, frequency_hz: NDArray[np.float64]) -> NDArray[np.bool_] | None:
    """Return a read-only copy of the marks, in order of frequency."""
    if valid is None:
        return None
    if (marks := np.asarray(valid)).shape != frequency_hz.shape or not np.isin(marks, (0, 1)).all():
        raise InputError(f"valid must be true or false for each of the {len(frequency_hz)} frequencies")
    marks = marks.astype(bool)[np.argsort(frequency_hz)]
    marks.flags.writeable = False
    return marks


def is_valid_at(measured: Any, frequency_hz: float) -> bool:
    """Whether a Scan's or a Sphere's nearest sample is to be trusted."""
    return measured.valid is None or bool(measured.valid[np.abs(measured.frequency_hz - frequency_hz).argmin()])


def _matrix(values: object, angles: int, points: int) -> NDArray[np.complex128]:
    if angles * points > MAX_SAMPLES:
        raise InputError(f"{angles} angles × {points} points is over the limit of {MAX_SAMPLES:,} samples; split it")
    try:
        s21 = np.asarray(values)
    except ValueError:
        raise InputError("the sweeps in s21 differ in length; every angle needs the same frequencies") from None
    if s21.shape != (angles, points):
        fix = "transpose it" if s21.shape == (points, angles) else "every angle needs one whole sweep"
        raise InputError(f"s21 has shape {s21.shape}, but there are {angles} angles and {points} frequencies; {fix}")
    if s21.dtype.kind != "c":
        raise InputError("s21 must be complex: echoes cannot be told apart without the phase")
    return s21.astype(np.complex128)


def _check_sweeps(frequency_hz: NDArray[np.float64], angle_deg: NDArray[np.float64], s21: NDArray) -> None:
    finite = np.isfinite(s21)
    if not finite.all():
        row, column = divmod(int(finite.argmin()), len(frequency_hz))
        if not finite[row].any():
            raise InputError(f"angle {angle_deg[row]:g}° has no sweep, only NaN; measure it again or leave it out")
        raise InputError(
            f"s21 is NaN or infinite at {angle_deg[row]:g}°, {format_hz(frequency_hz[column])}; "
            "measure that angle again or leave it out"
        )
    if (empty := ~s21.any(axis=1)).any():
        raise InputError(
            f"angle {angle_deg[empty.argmax()]:g}° has no sweep, only zeros; measure it again or leave it out"
        )
