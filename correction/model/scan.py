"""A measured scan: S21 against angle and frequency."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from correction.model.errors import InputError, format_hz, real_vector
from correction.model.reflection import Reflection, as_reflection

MAX_SAMPLES = 20_000_000


@dataclass(frozen=True, eq=False)
class Scan:
    """One sweep per angle: `s21[a, k]` belongs to `angle_deg[a]` and `frequency_hz[k]`.

    Angles stay as given, in any order. Frequencies are sorted. The arrays are read-only copies.
    `reflection` is the turning antenna's own, if it is known: a `Reflection`, or one complex value for each frequency.
    """

    frequency_hz: NDArray[np.float64]
    angle_deg: NDArray[np.float64]
    s21: NDArray[np.complex128]
    reflection: Reflection | None = None

    def __post_init__(self) -> None:
        frequency_hz = real_vector(self.frequency_hz, "frequency_hz")
        angle_deg = real_vector(self.angle_deg, "angle_deg")
        s21 = _matrix(self.s21, len(angle_deg), len(frequency_hz))
        object.__setattr__(self, "reflection", as_reflection(self.reflection, frequency_hz))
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
