"""Fit one band of a cut, and read the direct path from it at any of its frequencies."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from correction.methods.auto import confidence_interval, modes
from correction.methods.auto.filters import DirectFilter
from correction.methods.auto.position import advanced, locate, neighbours, phase_centre_m
from correction.methods.protocol import Estimate
from correction.model.band import SPEED_OF_LIGHT_M_PER_S, Band
from correction.model.blocks import row_blocks
from correction.timedomain.direct_path import isolate
from correction.timedomain.impulse_response import phasor


class CutFit:
    def __init__(self, band: Band, range_m: float | None) -> None:
        unit = float(np.abs(band.s21).max())  # so that no power overflows
        band, self._direct = isolate(replace(band, s21=np.divide(band.s21, unit, order="C"), unit=unit))
        self._band, radians, rows = band, np.radians(band.angles_deg), np.arange(len(band.angles_deg))
        self._directions = np.column_stack([np.cos(radians), np.sin(radians)])
        self._pairs = neighbours(self._directions, rows, np.roll(rows, -1))
        self._position = position = locate(band, self._directions, self._pairs, self._direct.delay_s, range_m)
        self._delay_s = position.delay_s(self._directions)
        hz = band.centre_hz + band.offset_hz
        self._modes = modes.AngularFilter(band.angles_deg, position, hz[-1])
        # The aligned sweeps are made twice, so that a large scan need not hold them while the filter is learnt.
        smoothed = self._modes.smoothed(advanced(band.s21, self._delay_s, hz), band.centre_hz)
        self._filter = DirectFilter(replace(band, s21=smoothed))
        self._rows = np.concatenate(
            [self._filter.binned(advanced(band.s21[at], self._delay_s[at], hz)) for at in row_blocks(band.s21)]
        )

    def field(self, frequency_hz: NDArray[np.float64]) -> NDArray[np.complex128]:
        """Return the direct path's S21 [angle, frequency], over frequencies that are close together."""
        within_hz = np.clip(frequency_hz, *(self._band.centre_hz + self._band.offset_hz[[0, -1]]))
        direct = self._modes.far_field(self._filter.direct(self._rows, within_hz), float(within_hz.mean()))
        return np.asarray(direct * self._restoring(frequency_hz))

    def estimate(self, frequency_hz: float) -> Estimate:
        views, position = self._filter.views(self._rows, frequency_hz), self._position
        stacked = np.column_stack([views.best, views.frozen, views.alternatives])
        best, frozen, *alternatives = self._modes.far_field(stacked, frequency_hz).T
        stray = np.abs(views.best) - np.abs(self._modes.smoothed(views.best, frequency_hz))
        views = views._replace(best=best, frozen=frozen, alternatives=np.column_stack(alternatives))
        errors = confidence_interval.errors(views, self._filter, stray, phase_counts=False)
        level = np.abs(best) / np.abs(best).max()
        parallax = self._modes.parallax_error(level)
        low_db, high_db = confidence_interval.bounds_db(
            level, errors.variance, parallax * (position.range_m is not None)
        )

        warnings, located = self._direct.warnings, False
        if not confidence_interval.direct_path_unsure(warnings):
            warnings += confidence_interval.warnings(self._band, frequency_hz, self._filter, errors)
            located = self._modes.sees_offset
            warnings += confidence_interval.offset_warnings(position, parallax, located=located)
        centre_m = position.offset_m + phase_centre_m(best, self._directions, self._pairs, frequency_hz)
        before_s, after_s = self._filter.gate_s
        return Estimate(
            field=best * self._restoring(np.array([frequency_hz]))[:, 0],
            warnings=warnings,
            gate_start_ns=float(self._delay_s.min() + before_s) * 1e9,
            gate_stop_ns=float(self._delay_s.max() + after_s) * 1e9,
            delay_ns=self._delay_s * 1e9,
            low_db=low_db,
            high_db=high_db,
            bandwidth_hz=self._band.bandwidth_hz,
            level_doubt_db=errors.level_db,
            offset_m=tuple(position.offset_m.round(4).tolist()) if located else None,
            phase_centre_m=tuple(centre_m.round(4).tolist()) if located else None,
        )

    def _restoring(self, frequency_hz: NDArray[np.float64]) -> NDArray[np.complex128]:
        """Give back the unit, and the phase of a far field about the axis."""
        delay_s = self._position.axis_delay_s - self._directions @ self._position.offset_m / SPEED_OF_LIGHT_M_PER_S
        return self._band.unit * phasor(-np.outer(delay_s, frequency_hz))
