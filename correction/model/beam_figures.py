"""The figures of a datasheet, read off one cut. docs/reports/numbers.md defines each."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from correction.model.angles import arc, fold, gaps_deg
from correction.model.errors import InputError, real_vector

HALF_POWER_DB = 10 * np.log10(2)
TOP_DB = 0.5
MAIN_LOBE_DB = 1.0  # a lobe this near the peak is another main lobe
LOBE_RISE_DB = 1.0  # out of the dips on both sides
LOBE_RISE = 0.002  # of the peak's field, however quiet the cut
NOISE_RISE = 6.0  # standard deviations
EDGE_NOISE = 4.0
MAX_NOISE = 0.016  # of the peak; a rougher cut is more likely coarse than noisy
NULL_DEPTH_DB = 3.0  # below the lobes on both sides
NULL_LEVEL_DB = -10.0
DEEPEST_DB = -100.0
MIN_ANGLES = 5
FINE_STEPS = 16  # between two samples
FINE_POINTS = 7200  # in all, past which the samples are close enough
NUMBERS = ("beam_deg", "beamwidth_deg", "front_to_back_db", "side_lobe_db", "ripple_db")


@dataclass(frozen=True, eq=False)
class _Cut:
    """Samples in turning order. A whole turn starts and ends at its peak."""

    angles_deg: NDArray[np.float64]
    field: NDArray[np.float64]
    closed: bool
    fine_deg: NDArray[np.float64]
    fine_db: NDArray[np.float64]
    noise: float

    def extreme(self, index: int, sign: int) -> tuple[float, float]:
        """Return the angle and level of the top (+1) or the bottom (−1) that lies beside a sample."""
        last = len(self.field) - 1
        near = (self.fine_deg >= self.angles_deg[max(index - 1, 0)]) & (
            self.fine_deg <= self.angles_deg[min(index + 1, last)]
        )
        if self.closed and index == 0:
            near |= self.fine_deg >= self.angles_deg[-2]
        best = np.flatnonzero(near)[np.argmax(sign * self.fine_db[near])]
        return float(self.fine_deg[best]), float(self.fine_db[best])


def beam_figures(angles_deg: ArrayLike, level_db: ArrayLike) -> dict[str, Any]:
    """Return the figures of a datasheet, read from one cut.

    Parameters
    ----------
    angles_deg : array
        The angles, in degrees.
    level_db : array
        The level at each angle, in dB from any reference.

    Returns
    -------
    dict
        `beam_deg`, `beamwidth_deg`, `front_to_back_db`, `side_lobe_db`, `nulls` and `ripple_db`. A figure that the
        pattern does not have, or that the angles do not show, is left out.

    Examples
    --------
    >>> angles_deg = np.arange(0, 360, 5)
    >>> level_db = 20 * np.log10(0.55 + 0.45 * np.cos(np.radians(angles_deg)))
    >>> round(correction.beam_figures(angles_deg, level_db)["front_to_back_db"])
    20
    """
    angles, level = real_vector(angles_deg, "angles_deg"), real_vector(level_db, "level_db")
    if len(angles) != len(level):
        raise InputError(f"there are {len(angles)} angles_deg and {len(level)} level_db; give a level for each angle")
    angles, field = fold(angles, 10 ** (np.maximum(level - level.max(), DEEPEST_DB) / 20))
    if len(angles) < MIN_ANGLES:
        return {}
    cut = _unroll(angles, field / field.max())
    peak = int(cut.field.argmax())
    peak_deg, peak_db = cut.extreme(peak, 1)
    lobes = _lobes(cut)
    nulls = _nulls(cut, lobes)
    figures: dict[str, Any] = {}
    # The highest point of a broad beam wanders with the noise, and the middle of its top does not.
    top_deg = _edges_deg(cut, peak_deg, peak_db - TOP_DB)
    if top_deg and (edges_deg := _edges_deg(cut, peak_deg, peak_db - HALF_POWER_DB)):
        beam_deg = round(float(np.mean(top_deg)), 3) % 360
        figures |= {"beam_deg": beam_deg, "beamwidth_deg": edges_deg[1] - edges_deg[0]}
    elif top_deg and cut.fine_db.min() < peak_db - HALF_POWER_DB:  # a part turn that shows one flank
        figures["beam_deg"] = round(float(np.mean(top_deg)), 3) % 360
    if "beam_deg" in figures:
        back_deg = cut.angles_deg[0] + (figures["beam_deg"] + 180 - cut.angles_deg[0]) % 360
        if back_deg <= cut.angles_deg[-1] and not _in_a_hole(cut, back_deg):
            figures["front_to_back_db"] = peak_db - float(np.interp(back_deg, cut.fine_deg, cut.fine_db))
        tops_db = [cut.extreme(index, 1)[1] - peak_db for index in lobes if 0 < index < len(cut.field) - 1]
        if side_db := [top_db for top_db in tops_db if top_db < -MAIN_LOBE_DB]:
            figures["side_lobe_db"] = max(side_db)
    if cut.closed:
        figures["ripple_db"] = float(20 * np.log10(1 / cut.field.min()))
    figures = {name: round(value, 3) + 0.0 for name, value in figures.items()}
    return figures | ({"nulls": nulls} if nulls else {})


def _unroll(angles_deg: NDArray[np.float64], field: NDArray[np.float64]) -> _Cut:
    order, closed = arc(angles_deg)
    if closed:
        order = np.roll(order, -int(field.argmax()))
    turned_deg = angles_deg[order[0]] + np.r_[0, np.cumsum(gaps_deg(angles_deg)[order])]
    turned_deg, field = (turned_deg, field[np.r_[order, order[0]]]) if closed else (turned_deg[:-1], field[order])
    steps = int(np.clip(FINE_POINTS // len(field), 1, FINE_STEPS))
    fine_deg = np.interp(np.arange((len(field) - 1) * steps + 1) / steps, np.arange(len(field)), turned_deg)
    return _Cut(turned_deg, field, closed, fine_deg, _between_db(turned_deg, field, fine_deg, closed), _noise(field))


def _between_db(
    angles_deg: NDArray[np.float64], field: NDArray[np.float64], at_deg: NDArray[np.float64], closed: bool
) -> NDArray[np.float64]:
    """Pass a cubic through the four nearest powers. Power is smooth through a null, unlike field or decibels."""
    power = field**2
    if closed:
        angles_deg = np.r_[angles_deg[-2] - 360, angles_deg, angles_deg[1] + 360]
        power = np.r_[power[-2], power, power[1]]
    left = np.clip(np.searchsorted(angles_deg, at_deg, "right") - 1, 0, len(power) - 2)
    near = np.clip(left - 1, 0, len(power) - 4)[:, None] + np.arange(4)
    knots_deg, cubic = angles_deg[near], np.zeros(len(at_deg))
    for own in range(4):
        others_deg = np.delete(knots_deg, own, axis=1)
        weight = np.prod((at_deg[:, None] - others_deg) / (knots_deg[:, [own]] - others_deg), axis=1)
        cubic += weight * power[near[:, own]]
    # Close samples beside a wide gap would throw the cubic far off, and no depth below the samples' is known.
    steps_deg = np.diff(knots_deg, axis=1)
    wild = steps_deg.max(axis=1) > 4 * steps_deg.min(axis=1)
    between = np.where(wild, np.interp(at_deg, angles_deg, power), cubic)
    return np.asarray(10 * np.log10(np.maximum(between, np.minimum(power[left], power[left + 1]))))


def _in_a_hole(cut: _Cut, angle_deg: float) -> bool:
    steps_deg = np.diff(cut.angles_deg)
    step_deg = steps_deg[np.clip(np.searchsorted(cut.angles_deg, angle_deg) - 1, 0, len(steps_deg) - 1)]
    return bool(step_deg > 45 and np.abs(cut.angles_deg - angle_deg).min() > 1)


def _edges_deg(cut: _Cut, peak_deg: float, level_db: float) -> tuple[float, float] | None:
    """Return where the pattern first falls to a level on each side of its peak, if it does."""
    angles_deg, fine_db = cut.fine_deg, cut.fine_db
    if cut.closed:
        angles_deg = np.r_[angles_deg[:-1] - 360, angles_deg[:-1], angles_deg[:-1] + 360]
        fine_db = np.tile(fine_db[:-1], 3)
    sure_db = 20 * np.log10(max(10 ** (level_db / 20) - EDGE_NOISE * cut.noise, 1e-9))
    sides = np.flatnonzero(angles_deg <= peak_deg)[::-1], np.flatnonzero(angles_deg >= peak_deg)
    low_deg, high_deg = (_fall_deg(angles_deg[side], fine_db[side], level_db, sure_db) for side in sides)
    return None if low_deg is None or high_deg is None else (low_deg, high_deg)


def _fall_deg(
    angles_deg: NDArray[np.float64], fine_db: NDArray[np.float64], level_db: float, sure_db: float
) -> float | None:
    """Noise crosses a level early, so take the middle of the first and last crossings before it is surely past."""
    past = np.flatnonzero(fine_db < sure_db)
    above = fine_db[: past[0] + 1 if past.size else None] >= level_db
    falls = np.flatnonzero(above[:-1] & ~above[1:])
    if not falls.size:
        return None
    pairs = ([fall + 1, fall] for fall in falls[[0, -1 if past.size else 0]])
    return float(np.mean([np.interp(level_db, fine_db[pair], angles_deg[pair]) for pair in pairs]))


def _noise(field: NDArray[np.float64]) -> float:
    """The field's standard deviation, from its fourth differences. The lower quartile leaves out the nulls' kinks."""
    rough = np.sort(np.abs(np.diff(field, 4)))
    return min(float(rough[len(rough) // 4] / (0.319 * np.sqrt(70))), MAX_NOISE)


def _lobes(cut: _Cut) -> list[int]:
    """Return the tops that stand clear of the dips beside them. An end of the cut may be one."""
    field = cut.field.tolist()
    least, ratio = max(LOBE_RISE, NOISE_RISE * cut.noise), 10 ** (LOBE_RISE_DB / 20)

    def clear(top: float, dip: float) -> bool:
        return top > max(dip + least, dip * ratio)

    tops, top, dip, rising = [], 0, 0, True
    for index, value in enumerate(field):
        if rising and value > field[top]:
            top = index
        elif rising and clear(field[top], value):
            tops.append(top)
            dip, rising = index, False
        elif not rising and value < field[dip]:
            dip = index
        elif not rising and clear(value, field[dip]):
            top, rising = index, True
    tops += [top] if rising else []
    if tops[0] and not clear(field[tops[0]], min(field[: tops[0]])):
        tops[0] = 0  # it is not seen to fall on that side, so it may go on rising past the end
    if rising:
        tops[-1] = len(field) - 1
    return tops


def _nulls(cut: _Cut, lobes: list[int]) -> list[dict[str, float]]:
    nulls = []
    for left, right in pairwise(lobes):
        index = left + int(cut.field[left : right + 1].argmin())
        level_db = 20 * np.log10(cut.field[index])
        sides = min(cut.field[left : index + 1].max(), cut.field[index : right + 1].max())
        if level_db <= min(NULL_LEVEL_DB, 20 * np.log10(sides) - NULL_DEPTH_DB):
            angle_deg = round(_null_deg(cut, index), 3) % 360
            nulls.append({"angle_deg": round(angle_deg, 3), "level_db": round(float(level_db), 3)})
    return sorted(nulls, key=lambda null: null["angle_deg"])


def _null_deg(cut: _Cut, index: int) -> float:
    """The bottom of the parabola through three powers, or the middle of a flat floor."""
    last = index
    while cut.field[last + 1] == cut.field[index] and last + 2 < len(cut.field):
        last += 1
    if last > index:
        return float(cut.angles_deg[[index, last]].mean())
    near = slice(index - 1, index + 2)
    curve, slope, _ = np.polyfit(cut.angles_deg[near] - cut.angles_deg[index], cut.field[near] ** 2, 2)
    return float(cut.angles_deg[index] - slope / (2 * curve))
