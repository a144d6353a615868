"""Bridge a lone empty or NaN cell of a pattern from the angles on either side of it."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from correction.formats.labels import ANGLE_UNITS
from correction.formats.patterns.csv_columns import Series
from correction.model.solver_grid import SAME_ANGLE_DEG

MAX_GAPS = 10
ROWS_A_GAP = 20
MAX_STEP_DEG = 45


def bridged(series: Series, angles_deg: list[NDArray], lines: NDArray[np.int64], notes: list[str]) -> Series:
    """Fill what can be filled, and add a note for each cell. A gap that is left is refused later."""
    gaps = np.flatnonzero(np.isnan(series.values))
    if not 0 < len(gaps) <= min(MAX_GAPS, max(1, len(lines) // ROWS_A_GAP)):
        return series
    values = series.values.copy()
    moving_deg, *fixed = sorted(angles_deg, key=lambda each: -len(np.unique(each)))
    for gap in gaps.tolist():
        rows = np.flatnonzero(fixed[0] == fixed[0][gap]) if fixed else np.arange(len(lines))
        if (found := _neighbours(moving_deg, rows[rows != gap], gap)) is None:
            continue
        before, after, share = found
        first, second = float(series.values[before]), float(series.values[after])
        if series.title.role == "phase":
            turn = 360 / ANGLE_UNITS.get(series.title.unit, 1)
            second = first + (second - first + turn / 2) % turn - turn / 2
        values[gap] = first * (1 - share) + second * share
        notes.append(
            f"line {lines[gap]} has no number in {series.title.label[:60]!r}, "
            f"so the value at {moving_deg[gap]:g}° is interpolated from its neighbours"
        )
    return replace(series, values=values)


def _neighbours(angles_deg: NDArray, rows: NDArray, gap: int) -> tuple[int, int, float] | None:
    """Return the rows on either side, and how far along the gap lies. The end of a part turn has only one."""
    if len(rows) < 3:
        return None
    ahead_deg, behind_deg = ((sign * (angles_deg[rows] - angles_deg[gap])) % 360 for sign in (1, -1))
    after, before = rows[ahead_deg.argmin()], rows[behind_deg.argmin()]
    if ahead_deg.min() < SAME_ANGLE_DEG:  # 360° repeats 0°
        return after, after, 0.5
    reach_deg = min(MAX_STEP_DEG, 2 * np.median(np.diff(np.sort(angles_deg[rows])))) + SAME_ANGLE_DEG
    if max(ahead_deg.min(), behind_deg.min()) > reach_deg:
        return None
    return before, after, float(behind_deg.min() / (ahead_deg.min() + behind_deg.min()))
