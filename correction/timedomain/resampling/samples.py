"""The checked input of one turn: the passes and the still sweeps of one band."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from correction.model.errors import InputError
from correction.model.motion import MovingSweeps, TurnTiming
from correction.model.scan import Scan
from correction.timedomain.interference import repair

Passes = MovingSweeps | Sequence[MovingSweeps]

STILL = -1
STILL_DOUBT_DEG = 0.03
STANDARD_SHARE = 0.5  # of a doubt, which is a bound


def usable_passes(passes: Passes, still: Scan | None) -> list[MovingSweeps]:
    """Return the passes without the sweeps that their motion does not cover, or refuse them."""
    given = list(passes) if isinstance(passes, Sequence) else [passes]
    if not all(isinstance(each, MovingSweeps) for each in given):
        raise InputError("passes must be a list of MovingSweeps, one for each unbroken pass")
    if not isinstance(still, Scan | None):
        raise InputError(f"still must be a Scan of the sweeps at rest, or None, not a {type(still).__name__}")
    axes = [each.frequency_hz for each in given] + ([still.frequency_hz] if still else [])
    if not all(np.array_equal(each, axes[0]) for each in axes):
        raise InputError("the passes and the still sweeps differ in their frequencies; give one band at a time")
    usable = []
    for each in given:
        if (kept := each.recorded).all():
            usable.append(each)
        elif kept.any():
            arrays = each.s21[kept], each.time_s[kept]
            usable.append(MovingSweeps(each.frequency_hz, *arrays, each.motion, each.doubt_s[kept]))
    return usable


def usual_spacing_deg(angles_deg: Sequence[NDArray[np.float64]]) -> float:
    """The median angle from one sweep to the next, given each pass's angles [sweep, point]. 0 if there is none."""
    steps = [np.abs(np.diff(np.sort(each.mean(axis=1)))) for each in angles_deg]
    joined = np.concatenate([[], *steps])
    joined = joined[joined > 1e-6]  # the tower may have stood for a while
    return float(np.median(joined)) if joined.size else 0.0


@dataclass(frozen=True, eq=False)
class Samples:
    """Sweeps with an angle for each point. The first three arrays are [sweep, point]."""

    angle_deg: NDArray[np.float64]
    doubt_deg: NDArray[np.float64]
    s21: NDArray[np.complex128]
    source: NDArray[np.intp]  # each sweep's pass, or STILL

    def rows(self, chosen: NDArray) -> "Samples":
        return Samples(self.angle_deg[chosen], self.doubt_deg[chosen], self.s21[chosen], self.source[chosen])

    def points(self, chosen: NDArray | slice) -> "Samples":
        return Samples(self.angle_deg[:, chosen], self.doubt_deg[:, chosen], self.s21[:, chosen], self.source)


def placed(
    passes: Sequence[MovingSweeps], still: Scan | None, timing: TurnTiming, points: NDArray | slice = np.s_[:]
) -> Samples:
    """Give each of the chosen points its angle."""
    parts = []
    for index, each in enumerate(passes):
        time_s, motion = each.time_s[:, points], each.motion
        # A lag may move the first or last points out of the record.
        recorded_s = timing.recorded_s(motion, time_s)
        outside_s = recorded_s - np.clip(recorded_s, motion.time_s[0], motion.time_s[-1])
        doubt_deg = speed_deg_per_s(each) * np.hypot(STANDARD_SHARE * each.doubt_s[:, None], outside_s)
        parts.append((timing.angle_deg(motion, time_s), doubt_deg, each.s21[:, points], np.full(len(time_s), index)))
    if still:
        s21 = still.s21[:, points]
        angle_deg = np.broadcast_to(still.angle_deg[:, None], s21.shape)
        parts.append((angle_deg, np.full(s21.shape, STILL_DOUBT_DEG), s21, np.full(len(s21), STILL)))
    return Samples(*(np.concatenate(each) for each in zip(*parts, strict=True)))


def speed_deg_per_s(moving: MovingSweeps) -> float:
    """The mean speed while the sweeps were taken."""
    ends_s = np.array([moving.time_s.min(), moving.time_s.max()])
    return float(np.ptp(moving.motion.angle_at(ends_s)) / max(np.ptp(ends_s), 1e-9))


def prepared(moving: MovingSweeps, finest_deg: float) -> MovingSweeps:
    """Repair bursts before they can be smeared, and average runs of sweeps that span no more than `finest_deg`."""
    order = np.argsort(moving.time_s[:, 0])
    s21, time_s, doubt_s = repair(moving.s21[order])[0], moving.time_s[order], moving.doubt_s[order]
    spacing_deg = usual_spacing_deg([moving.angle_deg])
    if spacing_deg and finest_deg >= 2 * spacing_deg:
        along_deg = moving.motion.angle_at(time_s[:, 0])
        runs = np.floor((along_deg - along_deg[0]) / finest_deg)
        starts = np.flatnonzero(np.diff(runs, prepend=np.inf))
        counts = np.diff(starts, append=len(runs))
        s21 = np.asarray(np.add.reduceat(s21, starts) / counts[:, None])
        time_s = np.add.reduceat(time_s, starts) / counts[:, None]
        doubt_s = np.add.reduceat(doubt_s, starts) / counts
    return MovingSweeps(moving.frequency_hz, s21, time_s, moving.motion, doubt_s)
