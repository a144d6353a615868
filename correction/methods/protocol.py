"""What a method is given, and what it returns."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from correction.band import Band
from correction.calibration import Calibration
from correction.pattern import Caveat


@dataclass(frozen=True)
class Options:
    """What the caller knows besides the scan."""

    calibration: Calibration | None = None


@dataclass(frozen=True, eq=False)
class Estimate:
    """The direct path's S21 at the band's centre, for each angle.

    `low_db` and `high_db` bound the peak-normalised pattern, and `bandwidth_hz` is given by a method
    that may use less than the whole band.
    """

    field: NDArray[np.complex128]
    warnings: tuple[Caveat, ...] = ()
    gate_start_ns: float | None = None
    gate_stop_ns: float | None = None
    delay_ns: NDArray[np.float64] | None = None
    low_db: NDArray[np.float64] | None = None
    high_db: NDArray[np.float64] | None = None
    bandwidth_hz: float | None = None


@dataclass(frozen=True)
class Method:
    estimate: Callable[[Band, Options], Estimate]
    needs_calibration: bool = False
