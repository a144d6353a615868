"""Find where the antenna stands, from how the phase of its signal changes as it turns."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from correction.methods.auto.track import fit_delay_s
from correction.model.band import SPEED_OF_LIGHT_M_PER_S, Band
from correction.model.blocks import row_blocks
from correction.timedomain.impulse_response import phasor

SUB_BANDS = np.linspace(0.25, 0.75, 5)  # their centres, in spans; each is half a span wide
ITERATIONS = 4
PULL = 1e-3  # towards no change: it settles what an arc or a narrow beam leaves open
MAX_STEP_DEG = 31.0
BEAM_DB = 6.0  # the phase centre is fitted to what lies this near the peak


@dataclass(frozen=True, eq=False)
class Position:
    """The point about which the antenna's field changes most slowly, in the antenna's own frame."""

    offset_m: NDArray[np.float64]
    size_m: float  # the RMS distance of the antenna's currents from that point, seen from the side; infinite if unknown
    axis_delay_s: float  # of a point on the axis
    range_m: float | None

    def delay_s(self, directions: NDArray[np.float64]) -> NDArray[np.float64]:
        """Return the direct path's delay with the probe in each direction."""
        return self.axis_delay_s + extra_path_m(self.offset_m, directions, self.range_m) / SPEED_OF_LIGHT_M_PER_S


def extra_path_m(offset_m: NDArray, directions: NDArray, range_m: float | None) -> NDArray[np.float64]:
    """Return how much further the probe is from the offset point than from the axis."""
    if range_m is None or range_m <= np.linalg.norm(offset_m):
        return np.asarray(-directions @ offset_m)
    return np.asarray(np.linalg.norm(range_m * directions - offset_m, axis=1) - range_m)


def locate(band: Band, directions: NDArray, pairs: NDArray[np.intp], delay_s: float, range_m: float | None) -> Position:
    """Return the point that packs the field into the lowest angular modes. `pairs` [2, pair] are neighbouring sweeps.

    The delay gives it to some centimetres, which is near enough for the phase between neighbours not to wrap.
    """
    axis_s, *swing_s = fit_delay_s(band, delay_s, directions)
    tracked = Position(-SPEED_OF_LIGHT_M_PER_S * np.array(swing_s), np.inf, axis_s, range_m)
    return _refined(band, directions, pairs, tracked) if pairs.size else tracked


def advanced(s21: NDArray, delay_s: NDArray[np.float64], frequency_hz: NDArray[np.float64]) -> NDArray[np.complex128]:
    """Return the sweeps, each with its own delay taken out."""
    if len(blocks := row_blocks(s21)) == 1:
        return np.asarray(s21 * phasor(np.outer(delay_s, frequency_hz)))
    result = np.empty(s21.shape, np.complex128)
    for rows in blocks:
        result[rows] = s21[rows] * phasor(np.outer(delay_s[rows], frequency_hz))
    return result


def neighbours(directions: NDArray[np.float64], first: NDArray[np.intp], second: NDArray[np.intp]) -> NDArray[np.intp]:
    """Keep the pairs of rows that are apart, but near enough to follow the phase between them."""
    apart = np.linalg.norm(directions[first] - directions[second], axis=1)
    return np.array([first, second])[:, (apart > 1e-6) & (apart <= np.radians(MAX_STEP_DEG))]


def _refined(band: Band, directions: NDArray, pairs: NDArray[np.intp], start: Position) -> Position:
    """Move the point until the phase no longer runs one way between neighbours."""
    steps = directions[pairs[1]] - directions[pairs[0]]
    hz = band.centre_hz + band.offset_hz
    place = (hz - hz[0]) / (hz[-1] - hz[0])
    windows = np.cos(np.pi * np.clip(2 * (place[:, None] - SUB_BANDS), -0.5, 0.5)) ** 2
    wavenumber = 2 * np.pi * (hz @ windows) / windows.sum(axis=0) / SPEED_OF_LIGHT_M_PER_S
    found = start
    for _ in range(ITERATIONS):
        fields = advanced(band.s21, found.delay_s(directions), hz) @ windows
        fields /= np.sqrt(np.linalg.norm(fields, axis=0)) + 1e-300  # a resonance must not silence the rest
        first, second = fields[pairs]
        move_m = _phase_slope_m(second * first.conj(), steps, wavenumber)
        found = replace(found, offset_m=found.offset_m + move_m)
    change = np.abs(second - first) ** 2 / wavenumber**2
    power = np.sum(steps**2, axis=1) @ (np.abs(first) ** 2 + np.abs(second) ** 2).sum(axis=1) / 2
    return replace(found, size_m=float(np.sqrt(change.sum() / power)))


def phase_centre_m(field: NDArray, directions: NDArray, pairs: NDArray[np.intp], frequency_hz: float) -> NDArray:
    """Return the point about which the phase is flattest in the beam, from the point that `field` refers to."""
    first, second = field[pairs]
    in_beam = np.minimum(np.abs(first), np.abs(second)) >= np.abs(field).max() * 10 ** (-BEAM_DB / 20)
    wavenumber = np.array([2 * np.pi * frequency_hz / SPEED_OF_LIGHT_M_PER_S])
    turns = (second * first.conj() * in_beam)[:, None]
    return _phase_slope_m(turns, directions[pairs[1]] - directions[pairs[0]], wavenumber)


def _phase_slope_m(turns: NDArray, steps: NDArray, wavenumber: NDArray) -> NDArray[np.float64]:
    """Fit k d·Δu to the phases of `turns` [pair, frequency] by least squares, weighted by their size."""
    weight = np.abs(turns)
    normal = steps.T * (weight @ wavenumber**2) @ steps
    normal += (PULL * np.trace(normal) + 1e-300) * np.eye(len(normal))
    return np.linalg.solve(normal, steps.T @ (weight * np.angle(turns) @ wavenumber))
