"""The default method, which needs no setting."""

import numpy as np

from correction.band import Band
from correction.delay import find_direct_path, phasor, require_points
from correction.methods.auto.track import follow_delay_s
from correction.methods.protocol import Estimate, Options
from correction.pattern import FLOOR_DB

WIDEST_HZ = 1.5e9


def estimate(band: Band, options: Options) -> Estimate:
    require_points(band)
    direct = find_direct_path(band)
    delay_s = follow_delay_s(band, direct.delay_s)
    aligned = band.s21 * phasor(np.outer(delay_s, band.offset_hz))
    width_hz = min(band.bandwidth_hz, WIDEST_HZ)
    windows = np.cos(np.pi * np.clip(band.offset_hz[:, None] / [width_hz, width_hz / 2], -0.5, 0.5)) ** 2
    field, narrow = (aligned @ (windows / windows.sum(axis=0))).T
    level = np.abs(field) / np.abs(field).max()
    margin = 2 * np.sqrt(np.mean((np.abs(narrow) / np.abs(narrow).max() - level) ** 2))
    low_db, high_db = 20 * np.log10(np.clip([level - margin, level + margin], 10 ** (FLOOR_DB / 20), 1))
    delay_ns, half_ns = delay_s * 1e9, 1e9 / width_hz
    start_ns, stop_ns = float(delay_ns.min() - half_ns), float(delay_ns.max() + half_ns)
    return Estimate(field, direct.warnings, start_ns, stop_ns, delay_ns, low_db, high_db, width_hz)
