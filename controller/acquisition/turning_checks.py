"""Ask a row's sweeps whether they are enough, and where more would help most."""

from collections.abc import Sequence

import numpy as np

from controller.acquisition.row_sweeps import RowSweeps
from correction import check_turn, find_turn_timing

LAG_UNKNOWN = "lag_unknown"
ALIASING = frozenset({"angles_alias", "moving_sweeps_disagree"})
EXTRA_STILLS = 2


def row_warnings(rows: Sequence[RowSweeps], checked: Sequence[RowSweeps]) -> list[set[str]]:
    """The codes of each row's warnings, with the timing that the `checked` rows show."""
    missing = [[index for index in each.row.indices if index not in each.at_rest] for each in rows]
    if not any(missing):
        return [set() for _ in rows]
    timing = find_turn_timing([band for each in checked for band in each.bands()])
    return [
        {
            warning.code
            for passes, still in (each.bands() if indices else ())
            for warning in check_turn(passes, still, list(map(each.position_deg, indices)), timing=timing)
        }
        for each, indices in zip(rows, missing, strict=True)
    ]


def steepest_indices(sweeps: RowSweeps) -> list[int]:
    """A lag shows best where the sweep changes fastest with angle. One from each part of the row."""
    indices = [index for index in sweeps.row.indices if index not in sweeps.at_rest]
    placed = sorted((each for each in sweeps.usable if each.moving.band == 0), key=lambda each: each.middle_deg)
    if len(placed) < 3 or len(indices) < EXTRA_STILLS:
        return []
    middles_deg, s21 = np.array([each.middle_deg for each in placed]), np.array([e.moving.sweep.s21 for e in placed])
    slopes = np.linalg.norm(s21[2:] - s21[:-2], axis=1) / np.maximum(middles_deg[2:] - middles_deg[:-2], 1e-3)
    return [
        int(part[np.argmax(np.interp(list(map(sweeps.position_deg, part)), middles_deg[1:-1], slopes))])
        for part in np.array_split(indices, EXTRA_STILLS)
    ]
