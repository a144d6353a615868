"""How far one pattern is from another."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from correction.analysis.alignment import best_turn_deg
from correction.model.errors import InputError, positive
from correction.model.pattern import FLOOR_DB, Pattern, pattern_error_db
from correction.model.reference import Cut, Reference

MEAN_FLOOR_DB = -60.0  # or one exact null of a simulation would be the whole mean


@dataclass(frozen=True, eq=False)
class Comparison:
    """Two patterns on the angles that they share, each normalised to its peak there.

    `error_db` is the gate paper's RMS error (eq. 8), and `mean_error_db` the near-field paper's mean absolute
    difference in dB (eq. 9). `stray_db` is the equivalent stray signal: the level, below the peak, of the one extra
    path that would explain the difference at each angle. `turn_deg` is how far the other was turned to fit.
    """

    frequency_hz: float
    angles_deg: NDArray[np.float64]
    level_db: NDArray[np.float64]
    other_db: NDArray[np.float64]
    stray_db: NDArray[np.float64]
    error_db: float
    mean_error_db: float
    turn_deg: float | None = None

    def to_json(self) -> dict[str, Any]:
        """Return it as plain JSON values."""
        data = {key: getattr(self, key) for key in ("frequency_hz", "error_db", "mean_error_db", "turn_deg")}
        data |= {"max_stray_db": float(self.stray_db.max())}
        data |= {"max_stray_at_deg": float(self.angles_deg[self.stray_db.argmax()])}
        curves = ("angles_deg", "level_db", "other_db", "stray_db")
        data |= {key: np.round(getattr(self, key), 6).tolist() for key in curves}
        return {key: value for key, value in data.items() if value is not None}


def compare(
    pattern: Pattern | Reference,
    other: Pattern | Reference,
    frequency_hz: float | None = None,
    *,
    within_deg: float | None = None,
    fit: bool = False,
) -> Comparison:
    """Compare two patterns at the first one's angles.

    Parameters
    ----------
    pattern, other : Pattern or Reference
        The two cuts.
    frequency_hz : float, optional
        The frequency, in Hz. It is needed only if both are references.
    within_deg : float, optional
        Keep only the angles within this many degrees of the first one's peak.
    fit : bool, optional
        First turn the other to fit best.

    Returns
    -------
    Comparison
        Both curves, and the errors between them.

    Examples
    --------
    >>> raw = correction.correct(scan, 4e9, method="none")
    >>> -30 < correction.compare(correction.correct(scan, 4e9), raw).error_db < -10
    True
    """
    if not all(isinstance(each, Pattern | Reference) for each in (pattern, other)):
        raise InputError("expected a Pattern or a Reference; make one with correct or load_reference")
    stated_hz = [each.frequency_hz for each in (pattern, other) if isinstance(each, Pattern)]
    first, second = as_reference(pattern), as_reference(other)
    if frequency_hz is None and not (first.frequencies_hz or second.frequencies_hz):
        frequency_hz = 0.0  # neither states one
    else:
        frequency_hz = positive(
            next(filter(None, stated_hz), None) if frequency_hz is None else frequency_hz, "frequency_hz"
        )
    angles_deg = first.cut_at(frequency_hz).angles_deg
    turn_deg = None
    if fit:
        turn_deg = best_turn_deg(second, frequency_hz, angles_deg, first.level_db(frequency_hz, angles_deg))
        second = second.turned(turn_deg)
    angles_deg = angles_deg[second.cut_at(frequency_hz).covers(angles_deg)]
    if len(angles_deg) < 2:
        raise InputError("the patterns share fewer than two angles; compare cuts that overlap")
    level_db, other_db = (each.level_db(frequency_hz, angles_deg) for each in (first, second))
    if within_deg is not None:
        off_deg = (angles_deg - angles_deg[level_db.argmax()] + 180) % 360 - 180
        near = np.abs(off_deg) <= positive(within_deg, "within_deg") + 1e-6
        angles_deg, level_db, other_db = angles_deg[near], level_db[near], other_db[near] - other_db[near].max()
    stray = np.abs(10 ** (level_db / 20) - 10 ** (other_db / 20))
    return Comparison(
        frequency_hz=frequency_hz,
        angles_deg=angles_deg,
        level_db=level_db,
        other_db=other_db,
        stray_db=20 * np.log10(np.maximum(stray, 10 ** (FLOOR_DB / 20))),
        error_db=pattern_error_db(level_db, other_db),
        mean_error_db=float(np.abs(np.maximum(level_db, MEAN_FLOOR_DB) - np.maximum(other_db, MEAN_FLOOR_DB)).mean()),
        turn_deg=turn_deg,
    )


def as_reference(item: Pattern | Reference) -> Reference:
    if isinstance(item, Reference):
        return item
    if not item.frequency_hz:
        return Reference((Cut(None, item.angles_deg, 10 ** (item.level_db / 20)),))
    return Reference.from_json(
        [{"frequency_hz": item.frequency_hz, "angles_deg": item.angles_deg, "level_db": item.level_db}]
    )
