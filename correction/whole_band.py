"""`auto` over a whole sweep, for patterns against frequency."""

import math
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from correction.band import as_scan, cut_band
from correction.delay import MIN_POINTS, phasor
from correction.direct_path import isolate
from correction.errors import InputError, format_hz, positive
from correction.figures import beam_figures
from correction.pattern import Caveat, Pattern, normalised_db
from correction.pipeline import correct
from correction.scan import Scan

USUAL_BANDWIDTH_HZ = 1e9  # that a frequency needs around it to be valid, unless the caller says
ANCHORS_PER_BANDWIDTH = 8
MAX_ANCHOR_STEP_HZ = 200e6


@dataclass(frozen=True, eq=False)
class CorrectedBand:
    """The direct path's `s21[angle, frequency]`. Trust only the frequencies where `valid` is true."""

    frequency_hz: NDArray[np.float64]
    angles_deg: NDArray[np.float64]
    s21: NDArray[np.complex128]
    valid: NDArray[np.bool_]
    warnings: tuple[Caveat, ...] = ()

    @cached_property
    def figures(self) -> list[dict[str, Any]]:
        """`frequency_hz` and the beam figures, for each valid frequency."""
        return [
            {"frequency_hz": float(f_hz)} | beam_figures(self.angles_deg, normalised_db(field))
            for f_hz, field in zip(self.frequency_hz[self.valid], self.s21.T[self.valid], strict=True)
        ]

    def to_json(self) -> dict[str, Any]:
        """Return it as plain JSON values."""
        return {
            "frequency_hz": self.frequency_hz.tolist(),
            "angles_deg": self.angles_deg.tolist(),
            "s21_re": self.s21.real.tolist(),
            "s21_im": self.s21.imag.tolist(),
            "valid": self.valid.tolist(),
            "figures": self.figures,
            "warnings": [asdict(warning) for warning in self.warnings],
        }


def correct_band(scan: Scan, *, bandwidth_hz: float | None = None) -> CorrectedBand:
    """Remove the room's echoes at every frequency of a scan.

    An estimate from a band B wide (`bandwidth_hz`) changes little over B/8, so `correct` runs that often and the
    rest is interpolated. Within half a bandwidth of either end the band is one-sided, and the result is not valid;
    nor is it where there is no direct path. The sweep is never extended past its ends.
    """
    scan = as_scan(scan)
    if not isinstance(scan, Scan):
        raise InputError("expected a Scan; read a file with load_scan")
    hz = scan.frequency_hz
    if len(hz) < 2 * MIN_POINTS:
        raise InputError(f"a whole band needs at least {2 * MIN_POINTS} points, not {len(hz)}; measure more")
    span_hz = float(hz[-1] - hz[0])
    step_hz = span_hz / (len(hz) - 1)
    if bandwidth_hz is None:
        width_hz = max(min(USUAL_BANDWIDTH_HZ, span_hz / 2), MIN_POINTS * step_hz)
    else:
        width_hz = positive(bandwidth_hz, "bandwidth_hz")
    inside = np.flatnonzero(np.minimum(hz - hz[0], hz[-1] - hz) >= width_hz / 2 - step_hz / 4)
    if not inside.size:
        raise InputError(
            f"no frequency has {format_hz(width_hz)} around it in a sweep of {format_hz(span_hz)}; "
            "use a narrower bandwidth, or measure a wider sweep"
        )
    stride = max(1.0, min(width_hz / ANCHORS_PER_BANDWIDTH, MAX_ANCHOR_STEP_HZ) / step_hz)
    first, last = inside[0], inside[-1]
    anchors = np.unique(np.rint(np.linspace(first, last, math.ceil((last - first) / stride) + 1)).astype(int))
    patterns = [correct(scan, float(hz[index]), method="auto", bandwidth_hz=bandwidth_hz) for index in anchors]

    s21 = np.empty((len(patterns[0].angles_deg), len(hz)), np.complex128)
    s21[:, :first] = _edge(scan, patterns[0], hz[:first], width_hz)
    s21[:, last + 1 :] = _edge(scan, patterns[-1], hz[last + 1 :], width_hz)
    s21[:, last] = patterns[-1].field
    for left in range(len(anchors) - 1):
        between = slice(anchors[left], anchors[left + 1])
        s21[:, between] = _interpolate(patterns, left, hz[between], 1 / step_hz)
    lost = [float(any(warning.code == "no_direct_path" for warning in each.warnings)) for each in patterns]
    valid = np.interp(np.arange(len(hz)), anchors, lost, left=1, right=1) == 0
    return CorrectedBand(hz, patterns[0].angles_deg, s21, valid, _gather(patterns))


def _delay_s(pattern: Pattern) -> NDArray[np.float64]:
    assert pattern.delay_ns is not None  # auto always follows it
    return pattern.delay_ns * 1e-9


def _interpolate(patterns: list[Pattern], left: int, hz: NDArray[np.float64], period_s: float) -> NDArray:
    """Pass a cubic through the nearest anchors, with the delay's fast turn of phase taken out."""
    delay_s = _delay_s(patterns[left])
    delay_s = delay_s + ((_delay_s(patterns[left + 1]) - delay_s + period_s / 2) % period_s - period_s / 2) / 2
    nearest = patterns[max(left - 1, 0) : left + 3]
    at_hz = np.array([each.frequency_hz for each in nearest]) - hz[0]
    slow = np.column_stack([each.field for each in nearest]) * phasor(np.outer(delay_s, at_hz))
    scale_hz = np.ptp(at_hz)
    lagrange = np.vander((hz - hz[0]) / scale_hz, len(at_hz)) @ np.linalg.inv(np.vander(at_hz / scale_hz))
    return slow @ lagrange.T * phasor(-np.outer(delay_s, hz - hz[0]))


def _edge(scan: Scan, anchor: Pattern, hz: NDArray[np.float64], width_hz: float) -> NDArray:
    """Return a Hann-weighted mean along the delay, over as much of the window as was measured."""
    band, _ = isolate(cut_band(scan, anchor.frequency_hz, width_hz))
    delay_s, offset_hz = _delay_s(anchor), hz - anchor.frequency_hz
    aligned = band.s21 * phasor(np.outer(delay_s, band.offset_hz))
    knots_hz = np.linspace(-0.5, 0.5, 65) * width_hz
    windows = np.cos(np.pi * np.clip((band.offset_hz[:, None] - knots_hz) / width_hz, -0.5, 0.5)) ** 2
    means = aligned @ (windows / windows.sum(axis=0))
    return np.array([np.interp(offset_hz, knots_hz, row) for row in means]) * phasor(-np.outer(delay_s, offset_hz))


def _gather(patterns: list[Pattern]) -> tuple[Caveat, ...]:
    """Give each kind of warning once, with the frequencies that raised it."""
    raised: dict[str, list[tuple[float, str]]] = {}
    for pattern in patterns:
        for warning in pattern.warnings:
            raised.setdefault(warning.code, []).append((pattern.frequency_hz, warning.message))
    warnings = []
    for code, found in raised.items():
        (low_hz, message), high_hz = found[0], found[-1][0]
        where = (
            f"At {format_hz(low_hz)}" if low_hz == high_hz else f"Within {format_hz(low_hz)} to {format_hz(high_hz)}"
        )
        warnings.append(Caveat(code, f"{where}: {message}"))
    return tuple(warnings)
