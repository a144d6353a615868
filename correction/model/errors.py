"""The one error that bad input raises, and helpers to word it."""

from typing import Any

import numpy as np
from numpy.typing import NDArray


class InputError(ValueError):
    """The input cannot be used. The message names the cause and the fix.

    Examples
    --------
    >>> try:
    ...     correction.bandwidth_for_aperture_hz(-1)
    ... except correction.InputError as error:
    ...     print(error)
    aperture_m must be a finite number above 0, got -1
    """


def format_hz(value_hz: float) -> str:
    for scale, unit in ((1e9, "GHz"), (1e6, "MHz"), (1e3, "kHz")):
        if abs(value_hz) >= scale:
            return f"{value_hz / scale:.6g} {unit}"
    return f"{value_hz:.6g} Hz"


def frequency_label(frequency_hz: float) -> str:
    """A pattern whose file states no frequency holds 0."""
    return format_hz(frequency_hz) if frequency_hz else "Frequency not stated"


def positive(value: Any, name: str) -> float:
    """Return `value` as a float, or refuse it."""
    is_number = isinstance(value, int | float | np.integer | np.floating) and not isinstance(value, bool)
    if not (is_number and 0 < value < 1e300):
        raise InputError(f"{name} must be a finite number above 0, got {value!r:.40}")
    return float(value)


def real_vector(values: Any, name: str) -> NDArray[np.float64]:
    """Return a read-only copy of a non-empty list of finite numbers, or refuse it."""
    try:
        given = np.asarray(values)
    except ValueError:
        given = np.empty(0)
    if given.dtype.kind not in "iuf" or given.ndim != 1 or given.size == 0:
        raise InputError(f"{name} must be a flat list of real numbers, with at least one in it")
    vector = given.astype(np.float64)
    if not np.isfinite(vector).all():
        raise InputError(f"{name} holds NaN or infinity at index {np.argmin(np.isfinite(vector))}; give a number there")
    vector.flags.writeable = False
    return vector
