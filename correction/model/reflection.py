"""The reflection at the antenna's own port."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from correction.model.errors import InputError, format_hz, real_vector


@dataclass(frozen=True, eq=False)
class Reflection:
    """The turning antenna's reflection coefficient against frequency.

    Parameters
    ----------
    frequency_hz : array, shape (points,)
        The frequencies, in Hz. They need not be the scan's.
    s11 : complex array, shape (points,)
        The reflection as a linear ratio, not in dB.
    calibrated : bool, optional
        False if the VNA was not calibrated at the antenna's connector. Such a reflection still shows the resonance,
        but its level includes the cable's loss.
    confirmed : bool, optional
        True if you vouch for the calibration. Otherwise a match is marked as not calibrated if the data look so.

    Examples
    --------
    >>> correction.Reflection([2.5e9, 2.4e9], [0.3j, 0.1 + 0j]).frequency_hz.tolist()
    [2400000000.0, 2500000000.0]
    """

    frequency_hz: NDArray[np.float64]
    s11: NDArray[np.complex128]
    calibrated: bool = True
    confirmed: bool = False

    def __post_init__(self) -> None:
        frequency_hz = real_vector(self.frequency_hz, "the reflection's frequency_hz")
        try:
            s11 = np.asarray(self.s11)
        except ValueError:
            s11 = np.empty(0, np.complex128)
        if s11.shape != frequency_hz.shape:
            raise InputError(
                f"reflection has shape {s11.shape}, but there are {len(frequency_hz)} frequencies; "
                "give one value for each frequency"
            )
        if s11.dtype.kind != "c":
            raise InputError("reflection must be complex, with its phase; save it as a ratio and not in dB")
        if not (finite := np.isfinite(s11)).all():
            raise InputError(
                f"reflection is NaN or infinite at {format_hz(frequency_hz[finite.argmin()])}; "
                "measure it again or leave it out"
            )
        frequency_hz, first = np.unique(frequency_hz, return_index=True)
        for name, array in (("frequency_hz", frequency_hz), ("s11", s11[first].astype(np.complex128))):
            array.flags.writeable = False
            object.__setattr__(self, name, array)


def as_reflection(given: Any, frequency_hz: NDArray[np.float64]) -> Reflection | None:
    """Take a plain array to be on the scan's own frequencies, in the order in which they were given."""
    return given if given is None or isinstance(given, Reflection) else Reflection(frequency_hz, given)
