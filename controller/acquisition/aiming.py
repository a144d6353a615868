"""The direct path's level while somebody aims, one sweep at a time."""

import time
from typing import NamedTuple

import numpy as np

from correction.analysis.aiming import SWING_CELLS
from correction.model.band import Band
from correction.timedomain.impulse_response import find_direct_path, hann, impulse_response
from firmware_host import Sweep

FORGET_S = 10.0  # after so long without a look, the range may have been rebuilt
APART_CELLS = 1.5
ECHO_RISE = 5.0  # of a path's magnitude between looks; more than this, and it is a new path


class _Sighting(NamedTuple):
    band: Band
    delay_s: float


class DirectMeter:
    """In a deep null a lone sweep shows an echo as its first path, so the direct path's delay is remembered."""

    def __init__(self) -> None:
        self._seen: _Sighting | None = None
        self._looked_at = 0.0

    def read(self, sweep: Sweep) -> float | None:
        """Returns |S21| of the direct path, or None if no path stands out."""
        axis_hz, centre_hz = sweep.frequency_hz, float(sweep.frequency_hz.mean())
        band = Band(centre_hz, float(np.ptp(axis_hz)), axis_hz - centre_hz, np.zeros(1), sweep.s21[None])
        seen = self._seen if time.monotonic() - self._looked_at < FORGET_S else None
        self._looked_at = time.monotonic()
        first = find_direct_path(band)
        if any(warning.code == "no_direct_path" for warning in first.warnings):
            self._seen = None
            return None
        now = _Sighting(band, first.delay_s)
        self._seen = seen if seen and _was_an_echo(now, seen) else now
        return _level(band, self._seen.delay_s)


def _was_an_echo(now: _Sighting, before: _Sighting) -> bool:
    band = now.band
    if (band.centre_hz, band.points) != (before.band.centre_hz, before.band.points):
        return False
    is_later = APART_CELLS * band.cell_s < (now.delay_s - before.delay_s) % band.period_s < band.period_s / 2
    return is_later and _level(band, now.delay_s) < ECHO_RISE * _level(before.band, now.delay_s)


def _level(band: Band, delay_s: float) -> float:
    return float(np.abs(impulse_response(band, delay_s + SWING_CELLS * band.cell_s, hann(band.points))).max())
