"""Find the turn that lines a reference up with a measured pattern."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from correction.model.angles import gaps_deg
from correction.model.errors import InputError, real_vector
from correction.model.reference import Reference


def best_turn_deg(reference: Reference, frequency_hz: float, angles_deg: ArrayLike, level_db: ArrayLike) -> float:
    """Return the turn, in (-180, 180], for which `reference.turned` best fits a measured pattern.

    The fit is by least squares on linear magnitudes, with a free scale. Of equally good turns, the smallest wins.
    """
    cut = reference.cut_at(frequency_hz)
    angles, level = real_vector(angles_deg, "angles_deg"), real_vector(level_db, "level_db")
    if len(angles) != len(level):
        raise InputError(f"there are {len(angles)} angles_deg and {len(level)} level_db; give a level for each")
    measured = 10 ** (np.maximum(level - level.max(), -1000) / 20)
    step_deg = float(np.clip(np.median(gaps_deg(cut.angles_deg)) / 2, 0.1, 0.5))
    turns_deg = np.linspace(-180, 180, round(360 / step_deg), endpoint=False)
    blocks = np.array_split(turns_deg, min(len(turns_deg), 1 + len(turns_deg) * len(angles) // 500_000))
    most = max(int(cut.covers(angles - block[:, None]).sum(axis=1).max()) for block in blocks)
    if most < 3:
        raise InputError("fewer than 3 angles are both measured and in the reference; give more, or do not turn it")

    def misfit(tried_deg: NDArray[np.float64]) -> NDArray[np.float64]:
        at_deg = angles - tried_deg[:, None]
        covered = cut.covers(at_deg)
        known = np.interp(at_deg, cut.angles_deg, cut.magnitude, period=360) * covered
        scale = known @ measured / np.maximum((known**2).sum(axis=1), 1e-300)
        residual = ((scale[:, None] * known - measured * covered) ** 2).sum(axis=1)
        # A short overlap fits anything, so it must fit better to win, and under half does not count.
        share = covered.sum(axis=1) / most
        return np.where(share >= 0.5, residual / np.maximum(covered @ measured**2 * share**2, 1e-300), np.inf)

    coarse = np.concatenate([misfit(block) for block in blocks])
    dips = np.flatnonzero((coarse <= np.roll(coarse, 1)) & (coarse <= np.roll(coarse, -1)) & np.isfinite(coarse))
    found_deg = [0.0]
    for turn_deg in turns_deg[dips[np.argsort(coarse[dips], kind="stable")[:24]]]:
        for span_deg in step_deg / 10.0 ** np.arange(3):
            near_deg = turn_deg + np.linspace(-span_deg, span_deg, 21)
            turn_deg = near_deg[misfit(near_deg).argmin()]
        found_deg.append(180 - (180 - round(float(turn_deg), 3)) % 360)
    misfits = misfit(np.array(found_deg))
    as_good = np.array(found_deg)[misfits <= 1.01 * misfits.min() + 1e-9]
    return round(float(min(as_good, key=lambda each_deg: (round(abs(each_deg), 2), -each_deg))), 3)
