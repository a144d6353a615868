"""A scan that was made from moving sweeps, with what the resampling leaves unsure."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from correction.model.motion import TurnTiming
from correction.model.pattern import FLOOR_DB, Caveat, Pattern
from correction.model.scan import Scan

SIGMAS = 1.96


@dataclass(frozen=True, eq=False)
class ResampledTurn:
    """What `resample_turn` returns.

    Attributes
    ----------
    scan : Scan
        One sweep for each angle that was asked for, in that order.
    timing : TurnTiming
        The lag, backlash and speed error that were taken out.
    warnings : tuple of Caveat
        Empty if the resampling can be trusted.
    disagreement_db : float or None
        How far the still sweeps differ from what the moving ones predict, against the scan's mean power.
        None if there was nothing to compare.
    error : array, shape (angles, points)
        The standard error that resampling adds to the pattern at each angle and frequency, as a share of its peak.

    Examples
    --------
    >>> correction.ResampledTurn(scan, correction.TurnTiming(), (), None, np.full((72, 201), 0.001)).error_db
    -60.0
    """

    scan: Scan
    timing: TurnTiming
    warnings: tuple[Caveat, ...]
    disagreement_db: float | None
    error: NDArray[np.float64]

    @property
    def lag_s(self) -> float:
        """The lag that was taken out."""
        return self.timing.lag_s

    @property
    def error_db(self) -> float:
        """The RMS of `error`, in dB."""
        return round(float(10 * np.log10(np.mean(self.error**2) + 10 ** (FLOOR_DB / 10))), 2)

    def apply_to(self, pattern: Pattern) -> Pattern:
        """Return a pattern of this scan with the warnings added, and its 95 % band widened by `error`."""
        pattern = replace(pattern, warnings=pattern.warnings + self.warnings)
        if pattern.low_db is None or pattern.high_db is None:
            return pattern
        apart_hz = np.abs(self.scan.frequency_hz - pattern.frequency_hz)
        error = np.sqrt(np.mean(self.error[:, apart_hz <= apart_hz.min() + pattern.bandwidth_hz / 2] ** 2, axis=1))
        margin = SIGMAS * np.interp(pattern.angles_deg, self.scan.angle_deg, error, period=360)
        level, low, high = (10 ** (each / 20) for each in (pattern.level_db, pattern.low_db, pattern.high_db))
        bounds = [level - np.hypot(level - low, margin), level + np.hypot(high - level, margin)]
        low_db, high_db = 20 * np.log10(np.clip(bounds, 10 ** (FLOOR_DB / 20), 1))
        return replace(pattern, low_db=low_db, high_db=high_db)
