"""Quick answers for a scan that is still turning: how densely to sweep, what is missing, and a first look."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from correction.model.angles import ZERO_TOLERANCE_DEG
from correction.model.band import SPEED_OF_LIGHT_M_PER_S
from correction.model.errors import InputError, positive, real_vector
from correction.model.scan import Scan
from correction.timedomain.resampling.samples import Passes, usable_passes, usual_spacing_deg

OVERSAMPLING = 1.2  # leaves room for uneven spacing and for a lost sweep
MAX_GAP_SPACINGS = 2.25  # one sweep may be missing, but not two
PREVIEW_SWEEPS = 8


def sweeps_per_turn(frequency_hz: float, aperture_m: float, offset_m: float = 0.0) -> int:
    """Return how many sweeps of a band a full turn needs, so that neither the pattern nor its echoes alias.

    Whatever turns within a radius r of the axis makes angular modes up to about kr + 1.8 (kr)^⅓, and each mode
    needs two sweeps. A fifth more is added for uneven spacing.

    Parameters
    ----------
    frequency_hz : float
        The highest frequency of the band, in Hz.
    aperture_m : float
        The antenna's largest size, in metres, with any part of its mount that turns and reflects.
    offset_m : float, optional
        The distance from the tower's axis to the antenna's centre, in metres.

    Returns
    -------
    int
        The fewest sweeps in 360°.

    Examples
    --------
    >>> correction.sweeps_per_turn(3e9, 0.1, offset_m=0.15)
    44
    """
    radius_m = positive(aperture_m, "aperture_m") / 2 + (positive(offset_m, "offset_m") if offset_m != 0 else 0)
    size = 2 * math.pi * positive(frequency_hz, "frequency_hz") / SPEED_OF_LIGHT_M_PER_S * radius_m
    return math.ceil(min(OVERSAMPLING * (2 * (size + 1.8 * size ** (1 / 3) + 1) + 1), 1e9))


def uncovered_angles(
    passes: Passes, still: Scan | None, angles_deg: ArrayLike, *, max_gap_deg: float | None = None
) -> NDArray[np.float64]:
    """Return the planned angles that lie in a hole between the sweeps, and so must still be measured.

    Parameters
    ----------
    passes : sequence of MovingSweeps
        The usable sweeps of one band. There may be none.
    still : Scan or None
        The sweeps of that band that were taken at rest.
    angles_deg : array
        The planned angles, in degrees.
    max_gap_deg : float, optional
        The widest gap that may be bridged. By default it is one missing sweep, or one planned step if that is more.

    Returns
    -------
    array
        Those of `angles_deg` that have no still sweep, and lie in a wider gap at some frequency.

    Examples
    --------
    >>> correction.uncovered_angles([], scan, [0, 10, 7.5], max_gap_deg=4).tolist()
    [7.5]
    """
    wanted_deg = real_vector(angles_deg, "angles_deg")
    moving_deg = [each.angle_deg for each in usable_passes(passes, still)]
    if max_gap_deg is None:
        step_deg = usual_spacing_deg([wanted_deg[:, None]])
        max_gap_deg = max(MAX_GAP_SPACINGS * usual_spacing_deg(moving_deg), step_deg)
    else:
        max_gap_deg = positive(max_gap_deg, "max_gap_deg")
    still_deg = still.angle_deg if still else np.empty(0)
    if not moving_deg and not still:
        return wanted_deg
    uncovered = np.zeros(len(wanted_deg), bool)
    for point in (0, -1):
        around = np.sort(np.concatenate([still_deg, *(each[:, point] for each in moving_deg)]) % 360)
        around = np.concatenate([around[-1:] - 360, around, around[:1] + 360])
        after = np.searchsorted(around[:-1], wanted_deg % 360, side="right")
        uncovered |= around[after] - around[after - 1] > max_gap_deg
    apart_deg = np.abs((wanted_deg[:, None] - still_deg + 180) % 360 - 180)
    return wanted_deg[uncovered & ~(apart_deg <= 2 * ZERO_TOLERANCE_DEG).any(axis=1)]


def preview_sweep(passes: Passes, still: Scan | None, angle_deg: float) -> NDArray[np.complex128]:
    """Return a first estimate of the sweep at one angle, from the eight sweeps nearest to it.

    It takes about a millisecond, and takes no lag out. It is best once three sweeps lie beyond the angle.

    Parameters
    ----------
    passes : sequence of MovingSweeps
        The sweeps of one band so far. Only those near the angle are needed.
    still : Scan or None
        The sweeps of that band that were taken at rest.
    angle_deg : float
        The angle, in degrees.

    Returns
    -------
    complex array, shape (points,)
        S21 at each frequency.

    Examples
    --------
    >>> correction.preview_sweep([], scan, 2.5).shape == scan.frequency_hz.shape
    True
    """
    usable = usable_passes(passes, still)
    angles, sweeps = [each.angle_deg for each in usable], [each.s21 for each in usable]
    if still:
        angles.append(np.broadcast_to(still.angle_deg[:, None], still.s21.shape))
        sweeps.append(still.s21)
    if not sweeps:
        raise InputError("no sweep lies within the recorded motion; give the tower's readings from the same clock")
    spacing_deg = usual_spacing_deg(angles[: len(usable)]) or usual_spacing_deg(angles) or 5.0
    apart_deg = (np.concatenate(angles) - real_vector([angle_deg], "angle_deg") + 180) % 360 - 180
    nearest = np.argsort(np.abs(apart_deg).mean(axis=1))[:PREVIEW_SWEEPS]
    apart, s21 = apart_deg[nearest].T / spacing_deg, np.concatenate(sweeps)[nearest].T

    def kernel(steps: NDArray[np.float64]) -> NDArray[np.float64]:
        """Mostly slow change, with a little up to the sampling limit."""
        return np.asarray(10 + np.exp(-(steps**2) / 8) + 0.05 * np.sinc(0.9 * steps))

    covariance = kernel(apart[:, :, None] - apart[:, None, :]) + 3e-4 * np.eye(len(nearest))
    weights = np.linalg.solve(covariance, kernel(apart)[..., None])[..., 0]
    return np.asarray(np.sum(weights * s21, axis=1))
