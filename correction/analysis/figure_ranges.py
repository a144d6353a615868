"""The range of each beam figure that a pattern's 95 % band allows. docs/reports/report.md gives the rules."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from correction.model.angles import arc
from correction.model.beam_figures import HALF_POWER_DB, TOP_DB
from correction.model.pattern import Pattern

Vector = NDArray[np.float64]

DEEPEST_BOUND_DB = -80.0  # a lower edge below this has reached zero field, and bounds nothing


class Range(NamedTuple):
    """An end is infinite if the band does not bound it."""

    low: float
    high: float


def figure_ranges(pattern: Pattern) -> dict[str, Range]:
    """By the names of `pattern.figures`. A pattern with no band has none."""
    if pattern.low_db is None or pattern.high_db is None:
        return {}
    figures, (order, closed) = pattern.figures, arc(pattern.angles_deg)
    angles_deg = np.unwrap(pattern.angles_deg[order], period=360)
    level, low, high = (curve[order] for curve in (pattern.level_db, pattern.low_db, pattern.high_db))
    low = np.where(low < DEEPEST_BOUND_DB, -np.inf, low)
    moves: dict[str, tuple[float, float]] = {}
    if "beam_deg" in figures:
        moves |= _beam_moves(angles_deg, closed, level, low, high)
    if "front_to_back_db" in figures:
        back_deg = figures["beam_deg"] + 180
        least, found, most = (
            _db(np.interp(back_deg, angles_deg, 10 ** (curve / 20), period=360)) for curve in (low, level, high)
        )
        moves["front_to_back_db"] = (found - most, found - least)
    if "side_lobe_db" in figures:
        tops = (level >= np.roll(level, 1)) & (level >= np.roll(level, -1)) & (level <= figures["side_lobe_db"] + 0.5)
        if tops.any():
            moves["side_lobe_db"] = (low[tops].max() - level[tops].max(), high[tops].max() - level[tops].max())
    if "ripple_db" in figures:
        moves["ripple_db"] = (level.min() - high.min(), level.min() - low.min())
    # The figures are read from a finer curve than the band's, so the band gives only how far each may move.
    floors = {"front_to_back_db": 0.0, "ripple_db": 0.0}
    return {
        name: Range(max(float(figures[name] + down), floors.get(name, -math.inf)), float(figures[name] + up))
        for name, (down, up) in moves.items()
        if name in figures and not (math.isnan(down) or math.isnan(up))
    }


def _beam_moves(
    angles_deg: Vector, closed: bool, level: Vector, low: Vector, high: Vector
) -> dict[str, tuple[float, float]]:
    peak, count = int(level.argmax()), len(level)
    if closed:
        sides = [(peak + sign * np.arange(count)) % count for sign in (-1, 1)]
    else:
        sides = [np.arange(peak, -1, -1), np.arange(peak, count)]
    away_deg = [(sign * (angles_deg[side] - angles_deg[peak])) % 360 for sign, side in zip((-1, 1), sides, strict=True)]

    def edges_deg(curve: Vector, depth_db: float) -> tuple[float, float]:
        left, right = (_fall_deg(away, curve[side], -depth_db) for away, side in zip(away_deg, sides, strict=True))
        return left, right

    narrow, width, wide = (sum(edges_deg(curve, HALF_POWER_DB)) for curve in (low, level, high))
    (near_left, near_right), (left, right), (far_left, far_right) = (edges_deg(c, TOP_DB) for c in (low, level, high))
    beam = ((near_right - right - far_left + left) / 2, (far_right - right - near_left + left) / 2)
    within = np.concatenate(
        [side[away <= edge] for away, side, edge in zip(away_deg, sides, edges_deg(high, HALF_POWER_DB), strict=True)]
    )
    if (np.delete(high, within) >= low[peak]).any():  # another lobe may be the highest
        beam = (-math.inf, math.inf)
    return {"beam_deg": beam, "beamwidth_deg": (narrow - width, wide - width)}


def _fall_deg(away_deg: Vector, curve_db: Vector, level_db: float) -> float:
    """How far from the peak a curve first falls below a level."""
    if not (below := np.flatnonzero(curve_db < level_db)).size:
        return math.inf
    if below[0] == 0:
        return 0.0
    pair = [below[0], below[0] - 1]
    return float(np.interp(10 ** (level_db / 20), 10 ** (curve_db[pair] / 20), away_deg[pair]))


def _db(field: float) -> float:
    return 20 * math.log10(field) if field > 0 else -math.inf
