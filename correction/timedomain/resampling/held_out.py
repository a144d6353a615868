"""Compare sweeps that a fit has not seen with what it predicts for them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from correction.model.motion import MovingSweeps, TurnTiming
from correction.model.scan import Scan
from correction.timedomain.resampling.fit import LEAST_DRIFT, AngleFit, spread_points
from correction.timedomain.resampling.samples import STILL, placed, usual_spacing_deg
from correction.timedomain.resampling.spectrum import Spectrum, learn_spectrum

POINTS = 40
MAX_NUMBERS = 2_000_000
MAX_STILL, MAX_OPPOSITE = 12, 8
MIN_SWEEPS = 4
NUDGE_DEG = 0.05
BURST = 12.0  # in power, over the median of a sweep
REACH_SPACINGS = 2.5  # a sweep that is further than this from the fitted ones tests nothing


class Residuals(NamedTuple):
    """All are [held-out sweep, point], in units of the RMS signal."""

    residual: NDArray[np.complex128]
    predicted: NDArray[np.complex128]
    slope: NDArray[np.complex128]  # of the prediction, in one degree
    variance: NDArray[np.float64]  # that the residual should have
    noise: NDArray[np.float64]  # the part of that which is the sweep's own
    doubt_deg: NDArray[np.float64]


class HeldOut:
    """The passes of each direction predict the still sweeps, and the rising ones predict some falling ones."""

    def __init__(
        self, passes: Sequence[MovingSweeps], still: Scan | None, spectrum: Spectrum, points: int = POINTS
    ) -> None:
        self.passes, self.still = passes, still
        self._points = spread_points(len(spectrum.unit), points)
        self._spectrum = spectrum.points(self._points)
        self.unit = self._spectrum.unit
        samples = placed(passes, still, TurnTiming(), self._points)
        direction = np.array([*(each.motion.direction for each in passes), 0])[samples.source]
        reach_deg = REACH_SPACINGS * usual_spacing_deg([each.angle_deg for each in passes])
        along_deg = samples.angle_deg.mean(axis=1)
        self._tests = []
        for sign in (1, -1):
            if len(fitted := np.flatnonzero(direction == sign)) < MIN_SWEEPS:
                continue
            near = np.abs((along_deg[:, None] - along_deg[fitted] + 180) % 360 - 180).min(axis=1) <= reach_deg
            held = _some(near & (samples.source == STILL), MAX_STILL)
            if sign > 0:
                held = np.append(held, _some(near & (direction < 0), MAX_OPPOSITE))
            if held.size:
                self._tests.append((fitted, held))

    def __bool__(self) -> bool:
        return bool(self._tests)

    def against_noise(self, wanted: int) -> "HeldOut":
        """The same tests on `wanted` frequencies, as far as memory allows, with a fit that does not follow noise."""
        widest = max(sum(len(each.s21) for each in self.passes), 2 * self._spectrum.modes.shape[1])
        points = max(POINTS, min(wanted, MAX_NUMBERS // widest**2))
        samples = placed(self.passes, self.still, TurnTiming())
        spectrum = learn_spectrum(self.passes[0].frequency_hz, samples, 360 / len(samples.s21), prefer_noise=True)
        return HeldOut(self.passes, self.still, spectrum, points)

    def residuals(self, timing: TurnTiming) -> Residuals:
        samples, unit, parts = placed(self.passes, self.still, timing, self._points), self.unit, []
        for fitted, held in self._tests:
            fit, test = AngleFit(samples.rows(fitted), self._spectrum, 3 * LEAST_DRIFT), samples.rows(held)
            both = fit.predict(np.concatenate([test.angle_deg, test.angle_deg + NUDGE_DEG]))
            predicted, nudged = np.split(both.s21 / unit, 2)
            noise = np.broadcast_to(self._spectrum.noise, predicted.shape)
            variance, slope = both.variance[: len(held)] + noise, (nudged - predicted) / NUDGE_DEG
            doubt_deg = np.hypot(test.doubt_deg, np.median(samples.doubt_deg[fitted]))
            parts.append((test.s21 / unit - predicted, predicted, slope, variance, noise, doubt_deg))
        return Residuals(*(np.concatenate(each) for each in zip(*parts, strict=True)))


def no_burst(power: NDArray[np.float64]) -> NDArray[np.bool_]:
    return np.asarray(power <= BURST * np.median(power, axis=-1, keepdims=True))


def _some(marked: NDArray[np.bool_], most: int) -> NDArray[np.intp]:
    rows = np.flatnonzero(marked)
    return rows[spread_points(len(rows), most)] if rows.size else rows
