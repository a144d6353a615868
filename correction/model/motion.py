"""Sweeps taken while the tower turns, and what is known of their timing."""

from dataclasses import astuple, dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from correction.model.errors import InputError, real_vector
from correction.model.scan import Scan


@dataclass(frozen=True, eq=False)
class Motion:
    """Where a tower was during one unbroken pass.

    Parameters
    ----------
    time_s : array, shape (readings,)
        When each reading was true, in seconds on the sweeps' clock. They are sorted.
    angle_deg : array, shape (readings,)
        The readings, in degrees. They do not wrap at 360.

    Examples
    --------
    >>> correction.Motion([0, 36], [0, 360]).angle_at(9).item()
    90.0
    """

    time_s: NDArray[np.float64]
    angle_deg: NDArray[np.float64]

    def __post_init__(self) -> None:
        time_s, angle_deg = real_vector(self.time_s, "time_s"), real_vector(self.angle_deg, "angle_deg")
        if len(time_s) != len(angle_deg):
            raise InputError(f"the motion has {len(time_s)} times and {len(angle_deg)} angles; give one time for each")
        time_s, first = np.unique(time_s, return_index=True)
        if len(time_s) < 2:
            raise InputError("the motion needs readings at two times or more; record the tower while it turns")
        for name, array in (("time_s", time_s), ("angle_deg", angle_deg[first])):
            array.flags.writeable = False
            object.__setattr__(self, name, array)

    @property
    def direction(self) -> int:
        """1 if the angle rises, and −1 if it falls."""
        return 1 if self.angle_deg[-1] >= self.angle_deg[0] else -1

    def angle_at(self, time_s: ArrayLike) -> NDArray[np.float64]:
        """Return the angle at any times. Outside the record, it is the nearest reading."""
        return np.asarray(np.interp(np.asarray(time_s, float), self.time_s, self.angle_deg))


@dataclass(frozen=True, eq=False)
class MovingSweeps:
    """The sweeps of one band during one unbroken pass of the tower, in one direction.

    Parameters
    ----------
    frequency_hz : array, shape (points,)
        The sweep's frequencies, in Hz. They are sorted.
    s21 : complex array, shape (sweeps, points)
        The transmission as a linear ratio.
    time_s : array, shape (sweeps, points)
        When each point was measured, in seconds. Each pass may have its own clock.
    motion : Motion
        The tower's readings, on the same clock. A sweep that they do not cover is not used.
    doubt_s : array, shape (sweeps,), optional
        How far each sweep's times may be off, either way. A doubtful sweep counts for less.

    Examples
    --------
    >>> motion = correction.Motion([0, 36], [0, 360])
    >>> moving = correction.MovingSweeps([2.4e9, 2.5e9], [[0.01j, 0.02j]], [[1.0, 1.5]], motion)
    >>> moving.angle_deg.tolist()
    [[10.0, 15.0]]
    """

    frequency_hz: NDArray[np.float64]
    s21: NDArray[np.complex128]
    time_s: NDArray[np.float64]
    motion: Motion
    doubt_s: NDArray[np.float64] = 0.0  # type: ignore[assignment]

    def __post_init__(self) -> None:
        if not isinstance(self.motion, Motion):
            raise InputError(f"motion must be a Motion, not a {type(self.motion).__name__}")
        try:
            time_s = np.array(self.time_s, float)
            doubt_s = np.broadcast_to(np.array(self.doubt_s, float), time_s.shape[:1])
        except (TypeError, ValueError):
            raise InputError("time_s needs a number for each point of each sweep, and doubt_s one a sweep") from None
        if time_s.ndim != 2 or not time_s.size or not np.isfinite(time_s).all():
            raise InputError("time_s needs a finite time for each point of each sweep, and at least one sweep")
        if not (np.isfinite(doubt_s) & (doubt_s >= 0)).all():
            raise InputError("doubt_s must be finite and not negative; leave out a sweep whose time is unknown")
        if time_s.shape[1] != len(real_vector(self.frequency_hz, "frequency_hz")):
            raise InputError(f"time_s has {time_s.shape[1]} points a sweep; give one for each frequency")
        checked = Scan(self.frequency_hz, self.motion.angle_at(time_s.mean(axis=1)), self.s21)
        time_s = time_s[:, np.argsort(self.frequency_hz)]
        arrays = {"frequency_hz": checked.frequency_hz, "s21": checked.s21, "time_s": time_s, "doubt_s": doubt_s}
        for name, array in arrays.items():
            array.flags.writeable = False
            object.__setattr__(self, name, array)

    @property
    def angle_deg(self) -> NDArray[np.float64]:
        """The recorded angle of each point, with no lag taken out."""
        return self.motion.angle_at(self.time_s)

    @property
    def recorded(self) -> NDArray[np.bool_]:
        """Which sweeps lie wholly within the recorded motion."""
        within = (self.time_s >= self.motion.time_s[0]) & (self.time_s <= self.motion.time_s[-1])
        return np.asarray(within.all(axis=1))


@dataclass(frozen=True)
class TurnTiming:
    """How the antenna's true angle differs from the recorded one, as `find_turn_timing` gives it.

    Parameters
    ----------
    lag_s : float
        A point with the time t saw the angle that was recorded at t − `lag_s`.
    backlash_deg : float
        While the angle falls, the antenna stands this much above the reading.
    speed_error : float
        The share by which the tower ran faster than its record, from the start of each pass. −0.03 is 3 % slow.
    doubt_deg : float
        The standard error that is left in the angles of the moving sweeps.

    Examples
    --------
    >>> correction.TurnTiming(lag_s=0.02).backlash_deg
    0.0
    """

    lag_s: float = 0.0
    backlash_deg: float = 0.0
    speed_error: float = 0.0
    doubt_deg: float = 0.0

    def __post_init__(self) -> None:
        real_vector(astuple(self), "the timing, whose four numbers must be finite,")

    def recorded_s(self, motion: Motion, time_s: NDArray[np.float64]) -> NDArray[np.float64]:
        """Return when the record of a pass shows the angles that the antenna had at the given times."""
        return np.asarray(time_s - self.lag_s + self.speed_error * (time_s - motion.time_s[0]))

    def angle_deg(self, motion: Motion, time_s: NDArray[np.float64]) -> NDArray[np.float64]:
        """Return the antenna's angle at the given times of a pass."""
        return motion.angle_at(self.recorded_s(motion, time_s)) + self.backlash_deg * (motion.direction < 0)
