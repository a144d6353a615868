"""Cut the band around one frequency out of a scan."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from correction.model.angles import fold
from correction.model.errors import InputError, format_hz, positive
from correction.model.reflection import Reflection
from correction.model.scan import Scan

SPEED_OF_LIGHT_M_PER_S = 299_792_458.0
MIN_RULE_BANDWIDTH_HZ = 0.5e9
MAX_GRID_ERROR_STEPS = 0.2
# Just over a half, so that an edge midway between two samples always takes the outer one.
EDGE_TOLERANCE_STEPS = 0.51
GAP_STEPS = 5  # a longer step parts two bands
MIN_BAND_POINTS = 16
ROUNDING = 2e-7  # of an axis that was once held in 32-bit floats


@dataclass(frozen=True, eq=False)
class Band:
    """The samples that a method works on, with angles ascending within [0, 360)."""

    centre_hz: float
    bandwidth_hz: float
    offset_hz: NDArray[np.float64]  # from the centre
    angles_deg: NDArray[np.float64]
    s21: NDArray[np.complex128]
    reflection: Reflection | None = None
    unit: float = 1.0  # what a 1 in `s21` stands for

    @property
    def points(self) -> int:
        return len(self.offset_hz)

    @property
    def period_s(self) -> float:
        """The delay at which the impulse response wraps round, 1/Δf."""
        return (self.points - 1) / float(self.offset_hz[-1] - self.offset_hz[0])

    @property
    def cell_s(self) -> float:
        """The resolution in delay, 1/B."""
        return 1 / self.bandwidth_hz

    @property
    def rough_level(self) -> float:
        """The size of S21, near enough to scale it for single precision. The first sweep alone may lie in a null."""
        return float(max(np.abs(self.s21[0]).max(), np.abs(self.s21[:, self.points // 2]).max())) or 1.0


def bandwidth_for_aperture_hz(aperture_m: float) -> float:
    """Return the bandwidth that an antenna of this size needs: c / 3D, and at least 500 MHz.

    Bekasiewicz, Koziel and Czyż, Measurement 208, 112477, 2023, section 3.3.

    Parameters
    ----------
    aperture_m : float
        The antenna's largest dimension D, in metres.

    Returns
    -------
    float
        The bandwidth, in Hz.

    Examples
    --------
    >>> round(correction.bandwidth_for_aperture_hz(0.1) / 1e6)
    999
    """
    return max(SPEED_OF_LIGHT_M_PER_S / (3 * positive(aperture_m, "aperture_m")), MIN_RULE_BANDWIDTH_HZ)


def split_bands(scan: Scan) -> list[Scan]:
    """Take a segmented sweep apart at its gaps. A sweep with no gaps, or with only scraps between them, stays whole."""
    steps_hz = np.diff(scan.frequency_hz)
    gaps = np.flatnonzero(steps_hz[1:-1] > GAP_STEPS * np.maximum(steps_hz[:-2], steps_hz[2:])) + 2
    edges = [0, *gaps, len(scan.frequency_hz)]
    if not gaps.size or np.diff(edges).min() < MIN_BAND_POINTS:
        return [scan]
    return [part_of(scan, slice(a, b)) for a, b in pairwise(edges)]


def part_of(scan: Scan, points: slice | NDArray[np.bool_]) -> Scan:
    valid = None if scan.valid is None else scan.valid[points]
    return Scan(scan.frequency_hz[points], scan.angle_deg, scan.s21[:, points], scan.reflection, valid)


def best_scan(scans: Scan | Sequence[Scan], frequency_hz: float) -> Scan:
    """Of a run's separate bands, return the one with most room on both sides of the frequency."""
    scans = [scans] if isinstance(scans, Scan) else scans
    if not (isinstance(scans, Sequence) and scans and all(isinstance(scan, Scan) for scan in scans)):
        raise InputError("expected a Scan, or a list of at least one; read a file with load_scan")
    scans = [band for scan in scans for band in split_bands(scan)]
    scan = max(scans, key=lambda scan: _room_hz(scan, frequency_hz))
    if not covers(scan, frequency_hz, 0):
        held = ", ".join(_span(scan) for scan in scans)
        raise InputError(f"the scan does not cover {format_hz(frequency_hz)}; choose a frequency within {held}")
    return scan


def covers(scan: Scan, frequency_hz: float, bandwidth_hz: float) -> bool:
    slack_hz = EDGE_TOLERANCE_STEPS * _step_hz(scan) + ROUNDING * frequency_hz
    return bandwidth_hz / 2 <= _room_hz(scan, frequency_hz) + slack_hz


def cut_band(scan: Scan, frequency_hz: float, bandwidth_hz: float | None) -> Band:
    """Return the band centred on the frequency; with no bandwidth, the widest that the scan holds."""
    _check_even(scan)
    widest_hz = max(2 * _room_hz(scan, frequency_hz), 0.0)
    if bandwidth_hz is None:
        bandwidth_hz = widest_hz
    elif not covers(scan, frequency_hz, bandwidth_hz):
        narrower = f"use a bandwidth of at most {format_hz(widest_hz)}, or " if widest_hz > _step_hz(scan) else ""
        raise InputError(
            f"the scan ({_span(scan)}) does not cover a band of {format_hz(bandwidth_hz)} around "
            f"{format_hz(frequency_hz)}; {narrower}measure a wider sweep"
        )
    offset_hz = scan.frequency_hz - frequency_hz
    reach_hz = bandwidth_hz / 2 + EDGE_TOLERANCE_STEPS * _step_hz(scan)
    inside = np.flatnonzero(np.abs(offset_hz) <= max(reach_hz, np.abs(offset_hz).min()))
    return _band(scan, frequency_hz, bandwidth_hz, slice(inside[0], inside[-1] + 1))


def whole_band(scan: Scan, frequency_hz: float) -> Band:
    """Return all of the scan, for a method that can use more on one side of the frequency than on the other."""
    _check_even(scan)
    return _band(scan, frequency_hz, float(np.ptp(scan.frequency_hz)), slice(None))


def _band(scan: Scan, frequency_hz: float, bandwidth_hz: float, inside: slice) -> Band:
    angles_deg, s21 = fold(scan.angle_deg, scan.s21[:, inside])
    if (empty := ~s21.any(axis=1)).any():
        raise InputError(
            f"angle {angles_deg[empty.argmax()]:g}° has no sweep around {format_hz(frequency_hz)}, only zeros; "
            "measure it again or leave it out"
        )
    return Band(frequency_hz, bandwidth_hz, scan.frequency_hz[inside] - frequency_hz, angles_deg, s21, scan.reflection)


def _room_hz(scan: Scan, frequency_hz: float) -> float:
    return float(min(frequency_hz - scan.frequency_hz[0], scan.frequency_hz[-1] - frequency_hz))


def _step_hz(scan: Scan) -> float:
    return float(scan.frequency_hz[-1] - scan.frequency_hz[0]) / max(len(scan.frequency_hz) - 1, 1)


def _span(scan: Scan) -> str:
    return f"{format_hz(scan.frequency_hz[0])} to {format_hz(scan.frequency_hz[-1])}"


def _check_even(scan: Scan) -> None:
    if len(scan.frequency_hz) < 3:
        return
    index = np.arange(len(scan.frequency_hz))
    off = (scan.frequency_hz - scan.frequency_hz[0]) / _step_hz(scan) - index
    if np.abs(off).max() <= MAX_GRID_ERROR_STEPS:
        return
    # The end points may be the ones that are off, so try the grid that fits best too.
    off = np.abs(off - np.polyval(np.polyfit(index, off, 1), index))
    if off.max() > MAX_GRID_ERROR_STEPS:
        raise InputError(
            f"the frequency axis is uneven: {format_hz(scan.frequency_hz[off.argmax()])} lies {off.max():.2f} steps "
            f"off an even grid, and at most {MAX_GRID_ERROR_STEPS} is allowed; measure with one linear sweep"
        )
