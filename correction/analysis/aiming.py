"""The direct path's level, quickly: while antennas are being aimed, or while a scan is still running."""

import time
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from correction.model.band import Band, best_scan, cut_band
from correction.model.errors import InputError, positive
from correction.model.scan import Scan
from correction.timedomain.arrivals import MOST_OF_TURN_DEG
from correction.timedomain.impulse_response import MIN_POINTS, find_direct_path, hann, impulse_response
from correction.timedomain.raw_field import raw_field

SWING_CELLS = np.linspace(-0.5, 0.5, 5)  # the delay moves a little as an antenna turns
FORGET_S = 10.0  # after so long without a sweep, the range may have been rebuilt
APART_CELLS = 1.5
ECHO_RISE = 5.0  # of a path's magnitude between sweeps; more than this, and it is a new path

Levels = NDArray[np.float64]


def direct_levels(scan: Scan) -> Levels | None:
    """Return the direct path's level in each of some sweeps, such as those taken while looking for the beam.

    Parameters
    ----------
    scan : Scan
        The sweeps. Their angles are not used.

    Returns
    -------
    ndarray or None
        The magnitude of S21 at the band's centre for each sweep, as a ratio; or None if there is no direct path.

    Examples
    --------
    >>> round(20 * np.log10(correction.direct_levels(scan)[0]))
    -40
    """
    if not isinstance(scan, Scan) or len(scan.frequency_hz) < 2:
        raise InputError("expected a Scan with a band of frequencies; read a file with load_scan")
    band = _as_arc(scan.frequency_hz, scan.s21)
    return None if (delay_s := _direct_delay_s(band)) is None else _levels(band, delay_s)


def quick_look(
    scan: Scan | Sequence[Scan], frequency_hz: float, bandwidth_hz: float | None = None
) -> tuple[NDArray[np.float64], Levels, Levels | None]:
    """Return a rough pattern at once, even of a scan that has only a few of its angles so far.

    Parameters
    ----------
    scan : Scan or sequence of Scan
        The sweeps. A sequence is the separate bands of one run.
    frequency_hz : float
        The frequency, in Hz.
    bandwidth_hz : float, optional
        The width of the band to use, in Hz. By default it is the widest that is centred on the frequency.

    Returns
    -------
    angles_deg : ndarray
        The angles in degrees, ascending within [0, 360).
    raw : ndarray
        The magnitude of S21 at each angle, echoes included, as a ratio.
    direct : ndarray or None
        That of the direct path alone, or None if it cannot be found.

    Examples
    --------
    >>> angles_deg, raw, direct = correction.quick_look(scan, 4e9)
    >>> angles_deg[direct.argmax()].item()
    0.0
    """
    band = cut_band(best_scan(scan, positive(frequency_hz, "frequency_hz")), frequency_hz, bandwidth_hz)
    sweeps = Scan(frequency_hz + band.offset_hz, band.angles_deg, band.s21)
    return band.angles_deg, np.abs(raw_field(band)), direct_levels(sweeps) if band.points >= MIN_POINTS else None


class AimingMeter:
    """Follows the direct path's level, one sweep at a time, while somebody aims an antenna.

    In a deep null, one sweep alone shows an echo as its first path. So the meter remembers the direct path's delay,
    until ten seconds pass without a sweep.

    Examples
    --------
    >>> meter = correction.AimingMeter()
    >>> round(20 * np.log10(meter.read(scan.frequency_hz, scan.s21[0])))
    -40
    """

    def __init__(self) -> None:
        self._seen: tuple[Band, float] | None = None  # the sweep that showed the direct path, and its delay
        self._read_at_s = 0.0

    def read(self, frequency_hz: NDArray[np.float64], s21: NDArray[np.complex128]) -> float | None:
        """Return the direct path's level in the newest sweep.

        Parameters
        ----------
        frequency_hz : ndarray
            Evenly spaced frequencies, in Hz.
        s21 : ndarray
            The complex S21 at each.

        Returns
        -------
        float or None
            The magnitude of S21 as a ratio, or None if no path stands out.
        """
        band = _as_arc(frequency_hz, s21[None])
        seen = self._seen if time.monotonic() - self._read_at_s < FORGET_S else None
        self._read_at_s = time.monotonic()
        if (delay_s := _direct_delay_s(band)) is None:
            self._seen = None
            return None
        self._seen = seen if seen and _is_an_echo(band, delay_s, *seen) else (band, delay_s)
        return float(_levels(band, self._seen[1])[0])


def _is_an_echo(band: Band, delay_s: float, before: Band, direct_s: float) -> bool:
    if (band.centre_hz, band.points) != (before.centre_hz, before.points):
        return False
    is_later = APART_CELLS * band.cell_s < (delay_s - direct_s) % band.period_s < band.period_s / 2
    return is_later and bool(_levels(band, delay_s)[0] < ECHO_RISE * _levels(before, delay_s)[0])


def _as_arc(axis_hz: NDArray[np.float64], s21: NDArray[np.complex128]) -> Band:
    """The sweeps count as an arc, since in any of them an echo may be far the stronger."""
    arc_deg = np.linspace(0, MOST_OF_TURN_DEG - 1, len(s21))
    return Band(float(axis_hz.mean()), float(np.ptp(axis_hz)), axis_hz - axis_hz.mean(), arc_deg, s21)


def _direct_delay_s(band: Band) -> float | None:
    direct = find_direct_path(band)
    return None if any(warning.code == "no_direct_path" for warning in direct.warnings) else direct.delay_s


def _levels(band: Band, delay_s: float) -> Levels:
    response = impulse_response(band, delay_s + SWING_CELLS * band.cell_s, hann(band.points))
    return np.asarray(np.abs(response).max(axis=1))
