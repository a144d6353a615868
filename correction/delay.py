"""The band in the time domain: impulse responses, and where the direct path arrives."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from correction.band import Band
from correction.errors import InputError, format_hz
from correction.pattern import Caveat

MIN_POINTS = 16
MIN_PERIOD_S = 15e-9  # 4.5 m of path: the first echoes of any room lie beyond it
SAFE_PERIOD_S = 30e-9
AMPLE_POINTS = 64  # so many points over so short a period mean a bench-top range, not a coarse sweep
MIN_PEAK_OVER_FLOOR = 4.0
MAX_LEAKAGE_DELAY_S = 1.5e-9
BLOCK_SAMPLES = 1 << 15  # transformed at once: few enough to stay in the cache


@dataclass(frozen=True)
class DirectPath:
    delay_s: float  # known only modulo the band's period
    warnings: tuple[Caveat, ...]


def hann(points: int) -> NDArray[np.float64]:
    return np.hanning(points)


def phasor(cycles: NDArray[np.float64]) -> NDArray[np.complex128]:
    """Return exp(2πj cycles) to 1 part in 10⁶, several times faster than the complex exponential."""
    radians = (2 * np.pi * (cycles - np.rint(cycles))).astype(np.float32)
    result = np.empty(cycles.shape, np.complex128)
    result.real, result.imag = np.cos(radians), np.sin(radians)
    return result


def impulse_response(band: Band, delays_s: NDArray[np.float64], window: NDArray | None = None) -> NDArray:
    """Return the response [angle, delay], in which a lone path peaks at its own S21.

    This is the zero-padded inverse FFT of the papers, taken only at the delays that are wanted.
    """
    window = np.ones(band.points) if window is None else window
    steering = phasor(np.outer(band.offset_hz, delays_s))
    return band.s21 @ (steering * (window / window.sum())[:, None])


def peak_position(values: NDArray[np.float64], grid: NDArray[np.float64]) -> float:
    """Return where `values` peaks between the points of an even grid, from a parabola through three."""
    index = int(values.argmax())
    if index in (0, len(values) - 1):
        return float(grid[index])
    before, top, after = values[index - 1 : index + 2]
    return float(grid[index] + (grid[1] - grid[0]) * (before - after) / (2 * (before - 2 * top + after)))


def require_points(band: Band, period_s: float = 0.0) -> None:
    """Refuse a band whose impulse response wraps round before `period_s`, or too soon for any room."""
    if band.bandwidth_hz == 0:
        raise InputError(
            f"the scan does not cover a band around {format_hz(band.centre_hz)}, which is at its edge; "
            "choose a frequency further in, or measure a wider sweep"
        )
    period_s = max(period_s, MIN_PERIOD_S if band.points < AMPLE_POINTS else 0)
    if band.points >= MIN_POINTS and band.period_s >= period_s:
        return
    advised = max(MIN_POINTS, math.ceil(max(period_s, SAFE_PERIOD_S) * band.bandwidth_hz) + 1)
    raise InputError(
        f"too few points for the delay: the {format_hz(band.bandwidth_hz)} around {format_hz(band.centre_hz)} hold "
        f"{band.points}, so echoes would fold onto the direct path; measure at least {advised} points in that band"
    )


def find_direct_path(band: Band) -> DirectPath:
    """Return the delay at which the power, summed over all angles, peaks.

    At one angle an echo may be the stronger, but not over the turn. The whole period is searched,
    so that long cables and wrapped delays do no harm.
    """
    size = 1 << (2 * band.points - 1).bit_length()
    window, power, rows = hann(band.points), np.zeros(size), max(1, BLOCK_SAMPLES // size)
    for first in range(0, len(band.s21), rows):
        response = np.fft.ifft(band.s21[first : first + rows] * window, size)
        power += (response.real**2 + response.imag**2).sum(axis=0)
    # Twofold padding samples the power without loss, so its one row can be refined in place of every angle's.
    fine = np.fft.irfft(np.fft.rfft(power), 8 * size)
    index = int(fine.argmax())
    around = index + np.arange(-1, 2)
    delay_s = peak_position(fine[around % len(fine)], around * band.period_s / len(fine))
    if delay_s > band.period_s - band.cell_s:
        delay_s -= band.period_s  # a path that was calibrated to zero may land just before it
    return DirectPath(delay_s, _doubts(band, delay_s, power))


def _doubts(band: Band, delay_s: float, power: NDArray) -> tuple[Caveat, ...]:
    doubts = []
    at_peak = impulse_response(band, np.array([delay_s]), hann(band.points))
    unchanging = np.var(at_peak) < 0.01 * np.mean(np.abs(at_peak) ** 2)
    if power.max() < MIN_PEAK_OVER_FLOOR * np.median(power):
        message = "No direct path stands out of the noise. Check the cables, and raise the power or the averaging."
        doubts.append(Caveat("no_direct_path", message))
    elif unchanging and abs(delay_s) < MAX_LEAKAGE_DELAY_S:
        message = (
            "The strongest signal arrives at once and does not change with angle, so it may be leakage between "
            "the ports and not the antenna. Check the cables, and keep them apart."
        )
        doubts.append(Caveat("possible_leakage", message))
    if band.period_s < SAFE_PERIOD_S:
        message = (
            f"The frequency step is so coarse that echoes {band.period_s * 1e9:.0f} ns late fold onto the direct "
            "path. Measure more points."
        )
        doubts.append(Caveat("echoes_may_alias", message))
    return tuple(doubts)
